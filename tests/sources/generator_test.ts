// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import ctr from "../../jobs/ctr.ts";
import { Traffic } from "../../runtime/connectors/generator/traffic.ts";
import { planJob } from "../../runtime/model/plan.ts";

const plan = planJob(ctr);

function arrivals(seed, ticks, restartAt = -1) {
  const eras = [{ firstTick: 0, startMs: 1e12, ratePerSecond: 5, seed }], all = [];
  let traffic = new Traffic(plan, { eras, nextTick: 0, replayFromTick: 0 });
  while (traffic.nextTick < ticks) {
    if (traffic.nextTick === restartAt) traffic = new Traffic(plan, traffic.cursor());
    traffic.tick((arrival) => all.push(arrival));
  }
  return all;
}

Deno.test("Traffic follows from its seed, and goes on from any cursor with the same records", async () => {
  const property = fc.property(fc.nat(), fc.nat(199), (seed, restartAt) => {
    assert.deepEqual(arrivals(seed, 200, restartAt), arrivals(seed, 200));
    assert.notDeepEqual(arrivals(seed + 1, 1), arrivals(seed, 1));
  });
  await fc.assert(property, { seed: 1, numRuns: 30 });
});

Deno.test("the ad traffic is in time order, with a quarter clicked within 10 s", () => {
  const all = arrivals(1, 20_000), times = all.map(({ record }) => record.ts);
  assert.deepEqual(times, times.toSorted((a, b) => a - b));
  const { impressions, clicks } = Object.groupBy(all, ({ source }) => source);
  const shownAt = new Map(impressions.map(({ record }) => [record.impr_id, record.ts]));
  assert.equal(shownAt.size, 20_000);
  assert.equal(new Set(impressions.map(({ record }) => record.campaign_id)).size, 3);
  assert.ok(Math.abs(clicks.length - 5000) < 250);
  const waits = clicks.map(({ record }) => record.ts - shownAt.get(record.impr_id));
  assert.ok(waits.every((waitMs) => waitMs >= 0 && waitMs <= 10_000));
});
