// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { actor, field } from "eddy";
import { map } from "eddy/actors";
import { testJob } from "eddy/testing";
import { Preview } from "../../runtime/execution/preview.ts";
import { jobOf, T0 } from "../actors/support.ts";
import { waitFor } from "../services/mod.ts";
import { Workspace } from "../support/eddy.ts";
import { parseLines } from "../support/rows.ts";

const Count = { items: field.integer(), ids: field.integer() };

function countingJob(onPeek, after = (counts) => counts) {
  const send = ({ state, send }) => send({ items: state.items.length, ids: state.ids.size });
  return jobOf({ id: field.id() }, ({ events }) =>
    after(actor({
      id: "count",
      inputs: { event: events },
      key: [],
      state: { items: field.list({ ts: field.time() }), ids: field.idSet() },
      output: Count,
      on: {
        event(self, { id, ts }) {
          self.state.items.push({ ts });
          self.state.ids.add(id);
          self.wakeAt(T0 + 1000);
        },
      },
      onTimer: send,
      onPeek(self) {
        onPeek(self);
        send(self);
      },
    })));
}

Deno.test("what onPeek changes reaches no row, account or dead letter", () => {
  const driver = testJob(countingJob((self) => {
    self.state.items.pop();
    for (const id of ["a", "extra", "extra"]) self.state.ids.add(id);
    self.skip("event", "peeked");
    self.late("peeked");
    self.drop();
  }));
  driver.send("events", [{ id: "a", ts: T0 }, { id: "b", ts: T0 }]);
  for (const _look of [1, 2]) assert.deepEqual(driver.openRows, [{ items: 1, ids: 3 }]);
  assert.deepEqual(driver.end(), [{ items: 2, ids: 2 }]);
  assert.deepEqual([driver.accounts.events.counted, driver.deadLetters], [2, []]);
});

Deno.test("a preview that failed leaves nothing in the next", () => {
  const picky = (row) => row.items > 1 ? row : assert.fail("too few");
  const driver = testJob(
    countingJob(() => {}, (counts) => map(counts, { id: "picky", output: Count, to: picky })),
  );
  driver.send("events", [{ id: "a", ts: T0 }]);
  assert.throws(() => driver.openRows, /too few/);
  driver.send("events", [{ id: "b", ts: T0 }]);
  assert.deepEqual(driver.openRows, [{ items: 2, ids: 2 }]);
});

Deno.test("previews take a tenth of the time, however often they are asked for", () => {
  let nowMs = 0, spentMs = 0;
  const dataflow = { preview: () => (nowMs += 500, spentMs += 500, [{ spentMs }]) };
  const preview = new Preview(dataflow, { clock: { elapsed: () => nowMs } });
  for (; nowMs < 1_000_000; nowMs += 10) assert.deepEqual(preview.rows(), [{ spentMs }]);
  assert.ok(spentMs > 90_000 && spentMs < 105_000, `${spentMs} ms`);
});

/** Its preview and chart fail, and until its timer its state does not fit its schema. */
const FRAGILE_JOB = `import { actor, defineJob, field } from "eddy";
  const Event = { key: field.text(), ts: field.time() };
  export default defineJob({
    name: "fragile",
    sources: { events: { fields: Event, time: "ts" } },
    delayMs: () => 0,
    flow: ({ events }) => actor({
      id: "hold", inputs: { event: events }, key: ["key"], output: Event,
      state: { keys: field.idSet(), items: field.list(Event) },
      on: { event(self, { ts }) { self.state.items.push(null); self.wakeAt(ts + 1000); } },
      onTimer(self, ts) { self.send({ ...self.key, ts }); self.drop(); },
      onPeek() { throw new Error("no peeking"); },
    }),
    charts: [{ title: "Keys", kind: "bar", time: "ts", where: (row) => row.missing.length > 0 }],
  });`;

for (const workers of ["1", "2"]) {
  Deno.test(`a run with --workers ${workers} outlives all that goes wrong in watching it`, async () => {
    await using space = new Workspace();
    space.write("fragile.ts", FRAGILE_JOB);
    const run = space.start([
      ...["run", "fragile.ts", "--source", "events=-", "--workers", workers],
      ...["--sink", "console", "--sink", "jsonl:rows.jsonl", "--http", "127.0.0.1:0"],
    ]);
    const url = new URL(await waitFor("the console", () => /Console: (\S+)/.exec(run.stderr)?.[1]));
    const ask = async (path) => (await fetch(`${url}api/jobs/fragile/${path}`)).json();
    await run.feed([{ key: "a", ts: T0 }, ...Array(200).fill({ key: "b", ts: T0 + 2000 })]);
    await waitFor("a row", async () => (await ask("results")).rows?.length === 1);
    assert.match((await ask("actor?stage=hold&key=b")).actor.state, /does not fit its schema/);
    assert.deepEqual((await ask("results")).openRows, []);

    // One client stops half-way through its request, and one never reads its answers.
    const request = "GET /chart.js HTTP/1.1\r\nHost: localhost\r\n\r\n";
    await using clients = new AsyncDisposableStack();
    for (const text of [request.slice(0, 20), request.repeat(100), request]) {
      const client = await Deno.connect({ hostname: url.hostname, port: Number(url.port) });
      await client.write(new TextEncoder().encode(text));
      if (text === request) client.close();
      else clients.use(client);
    }
    await run.feed([{ key: "c", ts: T0 + 4000 }]);
    await run.closeInput();
    const { code, stderr } = await run.ended;
    assert.equal(code, 0, stderr);
    const rows = parseLines(Deno.readTextFileSync(space.at("rows.jsonl")));
    assert.deepEqual(rows.map(({ key }) => key).sort(), ["a", "b", "c"]);
    assert.equal(stderr.match(/The chart Keys leaves out/g).length, 1);
    assert.equal(
      stderr.match(/cannot be shown.*no peeking/g)?.length,
      workers === "1" ? 1 : undefined,
    );
  });
}

Deno.test("the console sink's failed preview does not end the run", async () => {
  await using space = new Workspace();
  space.write("fragile.ts", FRAGILE_JOB);
  const run = space.start(["run", "fragile.ts", "--source", "events=-", "--http", "off"]);
  await run.feed([{ key: "a", ts: T0 }]);
  await waitFor("the preview", () => run.stderr.includes("no peeking"));
  await run.closeInput();
  const { code, stdout, stderr } = await run.ended;
  assert.equal(code, 0, stderr);
  assert.match(stdout, /^a +2025/m);
});
