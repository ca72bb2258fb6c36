// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { describeFields } from "../../runtime/checkpoint/signature.ts";
import { parseFields } from "../../runtime/checkpoint/version_1.ts";
import { Workspace } from "../support/eddy.ts";
import { assertSameRows } from "../support/rows.ts";

const KINDS = ["text", "integer", "number", "decimal", "boolean", "time", "date", "idSet"];

Deno.test("parseFields gives back the schema that format 1 stored as text", async () => {
  const name = fc.stringMatching(/^[a-z][a-z :,?{}é\n]{0,8}$/).filter((it) => !it.includes(": "));
  const scalar = fc.record({ name, kind: fc.constantFrom(...KINDS), nullable: fc.boolean() });
  const list = fc.record({
    name,
    kind: fc.constant("list"),
    nullable: fc.boolean(),
    items: fc.array(scalar),
  });
  const property = fc.property(fc.array(fc.oneof(scalar, list)), (fields) => {
    assert.deepEqual(parseFields(describeFields(fields)), JSON.parse(JSON.stringify(fields)));
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
  assert.deepEqual(parseFields("{a: b: text?}"), [{ name: "a: b", kind: "text", nullable: true }]);
});

/** Two stages with the same schemas, so that only their ids tell whose actors are whose. */
const jobWith = (inputs) =>
  `import { actor, defineJob, field } from "eddy";
  const key = field.text(), Total = { key, stage: field.text(), sum: field.integer() };
  const summing = (id, event, factor) => actor({
    id, inputs: { event }, key: ["key"], state: { sum: field.integer() }, output: Total,
    on: { event(self, { n }) { self.state.sum += n * factor; self.wakeAt(2e12); } },
    onTimer(self) { self.send({ key: self.key.key, stage: id, sum: self.state.sum }); },
  });
  export default defineJob({
    name: "sums",
    sources: { events: { fields: { key, n: field.integer(), at: field.time() }, time: "at" } },
    delayMs: () => 0,
    flow({ events }) {
      const ones = summing("ones", events, 1), tens = summing("tens", events, 10);
      const pass = (self, total) => self.send(total);
      return actor({
        id: "both", inputs: { ${inputs} }, key: ["key"], state: {}, output: Total,
        on: { ones: pass, tens: pass },
      });
    },
  });`;

Deno.test("stored actors are found by their stage's id when the stages change places", async () => {
  await using space = new Workspace();
  const args = ["run", "./sums.ts", "--source", "events=-", "--state", "state"];
  args.push("--sink", "jsonl:rows.jsonl", "--http", "off");
  const event = (n) => [{ key: "a", n, at: 1.7e12 }];
  for (const [n, inputs] of [[1, "ones, tens"], [2, "tens, ones"]]) {
    space.write("sums.ts", jobWith(inputs));
    const env = { CRASH_AT: "checkpoint committed" }, script = "tests/support/crashing_eddy.ts";
    const run = space.start(args, { env, script });
    await run.feed(event(n));
    assert.equal((await run.ended).signal, "SIGKILL", run.stderr);
  }
  await space.run(args, { input: event(4) });
  assertSameRows(await space.rows("rows.jsonl"), [
    { key: "a", stage: "ones", sum: 7 },
    { key: "a", stage: "tens", sum: 70 },
  ]);
});
