// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { cacheGeneratedCode } from "../simulation/code_cache.ts";
import { scheduleFaults } from "../simulation/faults.ts";
import { simulate } from "../simulation/simulate.ts";
import { graphWorkload } from "../simulation/workloads.ts";
import { deliver, deliveries } from "../support/deliveries.ts";
import { tune, tunings } from "../support/tunings.ts";
import { casesOf, recordsOver } from "./arbitraries.ts";
import { assertMatchesBatch, assertSoundDespiteLateness, eventsOf } from "./check.ts";
import { expectedRows } from "./expected.ts";
import { jobOf } from "./job.ts";

/** For a longer search: `GRAPHS_SEED=7 GRAPHS_TIMES=100 deno test -A tests/graphs`. */
const seed = Number(Deno.env.get("GRAPHS_SEED") ?? 1);
const times = Number(Deno.env.get("GRAPHS_TIMES") ?? 1);

const cases = casesOf(recordsOver(25, { maxLength: 50 }));
const PLAIN = {
  inputMs: 1500,
  isLive: false,
  hasIdlePartition: false,
  hasLateRecords: false,
  hasFlood: false,
};

Deno.test("any graph of reusable actors gives the batch result, each row when it is due", async () => {
  using _cache = cacheGeneratedCode();
  const property = fc.property(
    cases,
    deliveries,
    fc.boolean(),
    tunings,
    (given, delivery, checksEachBurst, tuning) => {
      using _tuning = tune(tuning);
      assertMatchesBatch(given, delivery, { checksEachBurst });
    },
  );
  await fc.assert(property, { seed, numRuns: 600 * times });
});

Deno.test("any graph gives the same rows on several workers that crash, join and leave", async () => {
  const property = fc.property(
    cases,
    fc.noShrink(fc.nat()),
    async ({ graph, records }, seed) => {
      const scenario = { ...PLAIN, workload: graphWorkload(graph, records) };
      await simulate(seed, { scenario, scheduleFaults });
    },
  );
  await fc.assert(property, { seed, numRuns: 60 * times });
});

Deno.test("records behind the delay stop no graph, and open no window again", async () => {
  using _cache = cacheGeneratedCode();
  let letters = 0;
  const disorders = fc.constantFrom(6000, 12_000, 30_000);
  const property = fc.property(
    cases,
    deliveries,
    disorders,
    tunings,
    ({ graph, records }, delivery, disorderMs, tuning) => {
      using _tuning = tune(tuning);
      const driver = deliver(jobOf(graph), eventsOf(records), disorderMs, delivery);
      assertSoundDespiteLateness(graph, driver.rows, driver.deadLetters);
      assert.equal(driver.liveActors, 0);
      letters += driver.deadLetters.length;
    },
  );
  await fc.assert(property, { seed, numRuns: 300 * times });
  assert.ok(letters > 300, `only ${letters} records were late`);
});

Deno.test("records behind the delay stop no graph on several workers either", async () => {
  let letters = 0;
  // A sparse partition is slow to believe its times, and so finds few records late.
  const dense = casesOf(recordsOver(60, { minLength: 60, maxLength: 120 }));
  const property = fc.property(dense, fc.noShrink(fc.nat()), async ({ graph, records }, seed) => {
    const workload = graphWorkload(graph, records);
    const scenario = { ...PLAIN, workload, inputMs: 8000, hasLateRecords: true, staysOpen: false };
    function judge({ rows, deadLetters }) {
      const late = deadLetters.items.map((line) => JSON.parse(line)).filter(({ raw }) =>
        raw !== "{broken"
      );
      assertSoundDespiteLateness(graph, workload.plain(rows.items), late);
      letters += late.length;
    }
    await simulate(seed, { scenario, scheduleFaults, judge });
  });
  await fc.assert(property, { seed, numRuns: 40 * times });
  assert.ok(letters > 30, `only ${letters} records were late`);
});

Deno.test("the drawn graphs have chains on every kind of time column, and give rows", async () => {
  const drawn = await fc.sample(cases, { seed, numRuns: 600 });
  const giving = drawn.filter(({ graph, records }) =>
    expectedRows(graph, records)(Infinity).length > 0
  );
  assert.ok(giving.length > drawn.length / 2, `only ${giving.length} graphs give rows`);
  const stages = giving.flatMap(({ graph }) => graph.stages);
  const columns = {
    "a window's start": /^window_start$/,
    "a window's end": /^window_end$/,
    "a min or max": /^s\d_time$/,
    "a renamed time": /^s\d_ts$/,
    "a join's right time": /^s\dr_ts$/,
  };
  for (const [what, pattern] of Object.entries(columns)) {
    for (const kind of ["window", "deduplicate", "join"]) {
      const goesBy = (stage) => stage.kind === kind && pattern.test(stage.time ?? stage.leftTime);
      assert.ok(stages.some(goesBy), `no ${kind} goes by ${what}`);
    }
  }
});
