// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { serviceTest } from "../services/mod.ts";
import { Workspace } from "../support/eddy.ts";
import { assertSameRows } from "../support/rows.ts";
import { placesOf, readRecording, restoreFiles } from "./stored/places.ts";
import { INPUTS, placesIn, SINKS } from "./stored/runs.ts";

const RECORDINGS = ["version_1.json.gz"];

for (const recording of RECORDINGS) {
  Deno.test(`runs stored in ${recording} go on to the right rows`, async () => {
    await using space = new Workspace();
    restoreFiles(space, readRecording(recording));
    const rowsIn = async (name) =>
      (await space.rows(name)).map(({ processed_at: _, ...row }) => row);
    for (const [job, input] of Object.entries(INPUTS)) {
      const args = ["run", job, ...input(space)], before = await rowsIn(`runs/${job}/csv`);
      await space.run([...args, "--sink", `jsonl:expected-${job}.jsonl`]);
      const expected = await rowsIn(`expected-${job}.jsonl`);
      assert.ok(before.length > 0 && before.length < expected.length);
      await space.run([...args, ...placesIn(`runs/${job}`)], { says: /Going on from checkpoint/ });
      for (const name of Object.values(SINKS)) {
        assertSameRows(await rowsIn(`runs/${job}/${name}`), expected);
      }
    }
  });
}

serviceTest(
  "runs that the release d5021fa left halfway end with exact rows in every kind of sink",
  ["kafka", "postgres", "redis", "nats"],
  async (services, t) => {
    await using plain = new Workspace();
    await plain.run(["run", "ctr", ...INPUTS.ctr(plain), "--sink", "jsonl:expected.jsonl"]);
    const expected = await plain.rows("expected.jsonl");

    for (const [index, recorded] of readRecording("d5021fa.json.gz").entries()) {
      const { store, step } = recorded, asNode = ["--nats", services.nats.url];
      const sizes = [store === "sqlite" ? [] : asNode, [], ["--workers", "2"]];
      const size = sizes[(index + Math.floor(index / 3) + 1) % 3];
      await t.step(`${store}, killed at ${step}, then ${size[0] ?? "alone"}`, async () => {
        await using space = new Workspace();
        const places = await placesOf(space, services, store);
        await places.restore(recorded);
        const { length } = recorded.topics.rows;
        assert.ok(length > 0 && length < expected.length);
        await space.run(["run", "ctr", ...INPUTS.ctr(space), ...places.flags, ...size], {
          says: /Going on from checkpoint/,
        });
        for (const rows of Object.values(await places.rows())) assertSameRows(rows, expected);
      });
    }
  },
);
