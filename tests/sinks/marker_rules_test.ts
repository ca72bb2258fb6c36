import assert from "node:assert/strict";
import { MarkerRules } from "../../runtime/connectors/marker_rules.ts";
import { resumedAt, sinkOptions } from "./support.ts";

const OUT = { place: "out" };

Deno.test("MarkerRules decides each finding at the start", async () => {
  const { runId } = sinkOptions(), other = { runId: "other", sequence: 9 }, bad = { fault: "torn" };
  const UNMARKED = /no record of writing/;
  for (
    // The marker, whether there is data, and the decisions without and with leave to overwrite.
    const [found, hasData, ...expected] of [
      [{ runId, sequence: 2 }, true, "resume", "resume"],
      [{ runId, sequence: 0 }, false, "resume", "resume"],
      [{ runId, sequence: 3 }, true, /ahead/, /ahead/],
      [other, true, /another run/, "take over"],
      [other, false, "start", "start"],
      [undefined, true, UNMARKED, "take over"],
      [undefined, false, "start", "start"],
      [bad, true, /torn/, "take over"],
      [bad, false, /torn/, "start"],
    ] as const
  ) {
    for (const [index, outcome] of expected.entries()) {
      const rules = new MarkerRules(OUT, { ...resumedAt(2), overwrite: index === 1 });
      const decision = rules.decideClaim(found, () => hasData);
      if (typeof outcome === "string") assert.equal(await decision, outcome);
      else {
        // Other sinks are overwritten on the promise that this one can be too.
        const code = typeof expected[1] === "string" ? "outputOccupied" : undefined;
        await assert.rejects(decision, { message: outcome, code });
      }
    }
  }
  const adding = new MarkerRules(
    { ...OUT, addsToUnmarked: true },
    sinkOptions({ overwrite: true }),
  );
  assert.equal(await adding.decideClaim(undefined, () => true), "add");
});

Deno.test("MarkerRules overwrites only what was there at the start", async () => {
  const rules = new MarkerRules(OUT, sinkOptions({ overwrite: true }));
  rules.claimed(0);
  await assert.rejects(
    rules.decideClaim({ runId: "other", sequence: 1 }, () => true),
    /another run/,
  );
});

Deno.test("MarkerRules writes each outbox once, and tells of each gap once", async () => {
  const options = sinkOptions(), rules = new MarkerRules(OUT, options), written: number[] = [];
  let stored = { runId: options.runId, sequence: 0 };
  const publish = (sequence: number, fails = false) =>
    rules.publishOnce(sequence, () => Promise.resolve(stored), (marker) => {
      if (fails) return Promise.reject(new Error("down"));
      written.push((stored = marker).sequence);
      return Promise.resolve();
    });
  for (const sequence of [1, 1, 2, 1, 3]) await publish(sequence);
  assert.deepEqual([written, options.notices], [[1, 2, 3], []]);
  assert.equal(await rules.decideClaim(stored, () => true), "resume");

  stored = { ...stored, sequence: 2 };
  await assert.rejects(publish(4, true), /down/);
  for (const sequence of [4, 5]) await publish(sequence);
  assert.equal(options.notices.length, 1);
  assert.match(options.notices[0], /out lacks some earlier rows/);

  stored = { runId: "other", sequence: 0 };
  await assert.rejects(publish(6), /no longer this run's/);
  assert.deepEqual(written, [1, 2, 3, 4, 5]);
});

Deno.test("MarkerRules ranks only the coordinators of its own run", () => {
  const options = sinkOptions({ generation: 2 }), { runId } = options;
  const others = [1, 2, 3, undefined].map((generation) => ({ runId, generation }));
  const ranks = (rules: MarkerRules) =>
    [...others, { runId: "other", generation: 1 }].map((other) => rules.rank(other));
  assert.deepEqual(ranks(new MarkerRules(OUT, options)), [
    "earlier",
    "same",
    "later",
    "rival",
    "rival",
  ]);
  assert.deepEqual(ranks(new MarkerRules(OUT, sinkOptions())), Array(5).fill("rival"));
});
