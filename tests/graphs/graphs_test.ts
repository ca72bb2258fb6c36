// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import * as fc from "fast-check";
import { cacheGeneratedCode } from "../simulation/code_cache.ts";
import { scheduleFaults } from "../simulation/faults.ts";
import { simulate } from "../simulation/simulate.ts";
import { graphWorkload } from "../simulation/workloads.ts";
import { deliveries } from "../support/deliveries.ts";
import { tune, tunings } from "../support/tunings.ts";
import { casesOf, recordsOver } from "./arbitraries.ts";
import { assertMatchesBatch } from "./check.ts";

/** For a longer search: `GRAPHS_SEED=7 GRAPHS_TIMES=100 deno test -A tests/graphs`. */
const seed = Number(Deno.env.get("GRAPHS_SEED") ?? 1);
const times = Number(Deno.env.get("GRAPHS_TIMES") ?? 1);

const cases = casesOf(recordsOver(25, { maxLength: 50 }));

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
  const plain = { isLive: false, hasIdlePartition: false, hasStragglers: false, hasFlood: false };
  const property = fc.property(
    cases,
    fc.noShrink(fc.nat()),
    async ({ graph, records }, seed) => {
      const scenario = { ...plain, workload: graphWorkload(graph, records), inputMs: 1500 };
      await simulate(seed, { scenario, scheduleFaults });
    },
  );
  await fc.assert(property, { seed, numRuns: 60 * times });
});
