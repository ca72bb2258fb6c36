import assert from "node:assert/strict";
import { type Marker, MarkerRules } from "../../runtime/connectors/marker_rules.ts";
import { TakeoverPending } from "../../runtime/model/sink.ts";
import { resumedAt, sinkOptions } from "./support.ts";

const OUT = { place: "out", deletes: "rows" };
const HISTORY = { fencedRuns: [] };
const holding = (hasData = true) => ({ holdsData: () => hasData });

Deno.test("MarkerRules decides each finding at the start", async () => {
  const { runId } = sinkOptions(), bad = { fault: "torn" };
  const released = { runId: "other", sequence: 9 }, other = { ...released, history: HISTORY };
  const successor = { ...released, history: { fencedRuns: [runId] } };
  const mixed = { ...holding(), findObstacle: () => Promise.resolve("it is mixed") };
  const unfit = { ...holding(), misfit: "other columns" };
  const NO_OVERWRITE = /^(?!.*--overwrite).*--append.*--delete-all-output/;
  const each = (outcome: string | RegExp) => [outcome, outcome, outcome, outcome];
  for (
    // The marker, the contents, and the outcome with no flag and with each of the three.
    const [found, contents, ...expected] of [
      [{ runId, sequence: 2 }, holding(), ...each("resume")],
      [{ runId, sequence: 0 }, holding(false), ...each("resume")],
      [{ runId, sequence: 3 }, holding(), ...each(/ahead.*--on-data-loss continue/)],
      [
        other,
        holding(),
        /--append \(and --results-from.*Eddy wrote with --overwrite/,
        "add",
        "delete own",
        "delete all",
      ],
      [other, mixed, NO_OVERWRITE, "add", /it is mixed.*--append.*--delete-all/, "delete all"],
      [other, unfit, /other columns/, /^(?!.*--append).*other col/, "delete own", "delete all"],
      [other, holding(false), ...each("start")],
      [released, mixed, /whoever wrote them, with --overwrite/, "add", "delete all", "delete all"],
      [successor, holding(), ...each(/no longer this run's/)],
      [undefined, holding(), NO_OVERWRITE, "add", NO_OVERWRITE, "delete all"],
      [undefined, holding(false), ...each("start")],
      [bad, holding(), NO_OVERWRITE, "add", /torn/, "delete all"],
      [bad, holding(false), /torn/, "start", "start", "start"],
    ] as const
  ) {
    const flags = [undefined, "append", "overwrite", "deleteAllOutput"] as const;
    for (const [index, ifOccupied] of flags.entries()) {
      const decide = (isTrial: boolean) =>
        new MarkerRules(OUT, resumedAt(2, { ifOccupied, isTrial })).decideClaim(found, contents);
      const outcome = expected[index];
      for (const isTrial of [false, true]) {
        if (typeof outcome !== "string") {
          await assert.rejects(decide(isTrial), { message: outcome });
        } else if (isTrial && !["resume", "start"].includes(outcome)) {
          await assert.rejects(decide(isTrial), TakeoverPending);
        } else assert.equal(await decide(isTrial), outcome);
      }
    }
  }
  const adding = new MarkerRules(
    { ...OUT, addsToUnmarked: true },
    sinkOptions({ ifOccupied: "overwrite" }),
  );
  assert.equal(await adding.decideClaim(undefined, holding()), "add");
});

Deno.test("MarkerRules overwrites only what was there at the start", async () => {
  const rules = new MarkerRules(OUT, sinkOptions({ ifOccupied: "overwrite" }));
  rules.claimed(0);
  await assert.rejects(
    rules.decideClaim({ runId: "other", sequence: 1 }, holding()),
    /another run/,
  );
});

Deno.test("MarkerRules shuts out a process that still has a lost state", async () => {
  const old = new MarkerRules(OUT, resumedAt(5));
  const resumed = new MarkerRules(OUT, resumedAt(2, { onDataLoss: "continue" }));
  let stored: Marker = { runId: "runA", sequence: 5 };
  const publish = (rules: MarkerRules, sequence: number, followsLoss = false) =>
    rules.publishOnce({ sequence, followsLoss }, () => Promise.resolve(stored), (marker) => {
      stored = marker;
      return Promise.resolve();
    });
  assert.equal(await resumed.decideClaim(stored, holding()), "resume");
  resumed.claimed(5);
  assert.deepEqual([await publish(resumed, 7, true), await publish(resumed, 7, true)], [
    true,
    false,
  ]);
  await assert.rejects(publish(old, 6), /another process has taken the run/);
  stored = { runId: "runA", sequence: 9 };
  await assert.rejects(publish(resumed, 9, true), /another process has taken the run/);
});

Deno.test("MarkerRules writes each outbox once, and tells of each gap once", async () => {
  const options = sinkOptions(), rules = new MarkerRules(OUT, options), written: number[] = [];
  let stored = { runId: options.runId, sequence: 0 };
  const publish = (sequence: number, fails = false) =>
    rules.publishOnce({ sequence }, () => Promise.resolve(stored), (marker) => {
      if (fails) return Promise.reject(new Error("down"));
      written.push((stored = marker).sequence);
      return Promise.resolve();
    });
  for (const sequence of [1, 1, 2, 1, 3]) await publish(sequence);
  assert.deepEqual([written, options.notices], [[1, 2, 3], []]);
  assert.equal(await rules.decideClaim(stored, holding()), "resume");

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
