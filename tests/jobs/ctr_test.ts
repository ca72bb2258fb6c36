// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { testJob } from "eddy/testing";
import ctr from "../../jobs/ctr.ts";
import { adRecords, batchCtr, T0 } from "../support/ctr_batch.ts";
import { deliver, deliveries } from "../support/deliveries.ts";
import { assertSameRows, iso } from "../support/rows.ts";

const shown = (impr_id, atMs, campaign_id = "a") => ({ impr_id, campaign_id, ts: T0 + atMs });
const clicked = (click_id, impr_id, atMs) => ({ click_id, impr_id, ts: T0 + atMs });
const row = (campaign_id, startMs, impressions, clicks, ctr) => ({
  campaign_id,
  window_start: iso(T0 + startMs),
  window_end: iso(T0 + startMs + 30_000),
  impressions,
  clicks,
  ctr,
});

const CASES = {
  "counts impressions that were not clicked": {
    impressions: [shown("1", 1000), shown("2", 2000), shown("3", 3000), shown("4", 4000)],
    clicks: [clicked("x", "1", 4000)],
    rows: [row("a", 0, 4, 1, 0.25)],
  },
  "counts only clicked impressions with join=inner": {
    params: { join: "inner" },
    impressions: [shown("1", 1000), shown("2", 2000), shown("3", 3000, "b")],
    clicks: [clicked("x", "1", 4000), clicked("y", "1", 5000)],
    rows: [row("a", 0, 1, 2, 2)],
  },
  "counts a click in its impression's window": {
    impressions: [shown("1", 29_999), shown("2", 30_000)],
    clicks: [clicked("x", "1", 44_999)],
    rows: [row("a", 0, 1, 1, 1), row("a", 30_000, 1, 0, 0)],
  },
  "includes both ends of the interval and nothing beyond": {
    impressions: ["1", "2", "3", "4"].map((id) => shown(id, 1000)),
    clicks: [999, 1000, 16_000, 16_001, 16_002].map((ms, at) => clicked(`c${at}`, `${at + 1}`, ms)),
    rows: [row("a", 0, 4, 2, 0.5)],
  },
  "counts an id once in each campaign and window": {
    impressions: [
      shown("1", 1000),
      shown("1", 1000),
      shown("1", 2000),
      shown("2", 2000),
      shown("1", 2000, "b"),
      shown("1", 31_000),
    ],
    clicks: [
      clicked("x", "1", 3000),
      clicked("x", "1", 3000),
      clicked("x", "2", 4000),
      clicked("x", "1", 32_000),
    ],
    rows: [row("a", 0, 2, 1, 0.5), row("b", 0, 1, 1, 1), row("a", 30_000, 1, 1, 1)],
  },
  "groups a missing, null or empty campaign as null": {
    impressions: [shown("1", 0, null), shown("2", 0, ""), { impr_id: "3", ts: T0 }],
    clicks: [],
    rows: [row(null, 0, 3, 0, 0)],
  },
  "takes a numeric id for the same text": {
    impressions: [shown(7, 0), shown("7", 1)],
    clicks: [clicked(1, "7", 5), clicked("1", 7, 5)],
    rows: [row("a", 0, 1, 1, 1)],
  },
};

for (const [name, { params, impressions, clicks, rows }] of Object.entries(CASES)) {
  Deno.test(`ctr ${name}`, () => {
    for (const restores of [false, true]) {
      const driver = testJob(ctr, { params, partitions: 2 });
      driver.send("clicks", clicks);
      if (restores) driver.crashAndRestore();
      driver.send("impressions", impressions);
      if (restores) driver.crashAndRestore();
      assertSameRows(driver.end(), rows);
    }
  });
}

// Few ids and coarse times, so that repeats and the ends of intervals come up all the time.
const ids = (prefix, count) => fc.nat(count).map((number) => `${prefix}${number}`);
const times = fc.tuple(fc.nat(40), fc.constantFrom(-1, 0, 0, 0, 1)).map(([step, ms]) =>
  T0 + step * 2500 + ms
);
const many = (fields) => fc.array(fc.record(fields), { maxLength: 120, size: "max" });

async function assertEqualsBatch({ impressionIds, clickIds, numRuns }) {
  const property = fc.property(
    many({
      impr_id: ids("ï", impressionIds),
      campaign_id: fc.constantFrom("a", "b", null),
      ts: times,
    }),
    many({
      click_id: ids("c", clickIds),
      impr_id: ids("ï", Math.ceil(impressionIds * 1.1)),
      ts: times,
    }),
    fc.record({
      window: fc.constantFrom(5000, 30_000, 86_400_000),
      within: fc.constantFrom(0, 15_000, 40_000),
      delay: fc.constantFrom(0, 5000, 20_000),
      join: fc.constantFrom("left", "inner"),
    }),
    deliveries,
    (impressions, clicks, rules, delivery) => {
      const events = Object.entries({ impressions, clicks })
        .flatMap(([source, records]) =>
          records.map((record) => ({ source, record, timeMs: record.ts }))
        );
      const { window, within, delay, join } = rules;
      const params = { window: `${window}ms`, within: `${within}ms`, delay: `${delay}ms`, join };
      const driver = deliver(ctr, events, delay, delivery, { params });
      assertSameRows(driver.rows, batchCtr(impressions, clicks, rules));
      assert.deepEqual(driver.deadLetters, []);
      assert.equal(driver.liveActors, 0);

      const distinct = new Map(clicks.map((click) => [JSON.stringify(click), click]));
      const matched = [...distinct.values()].filter((click) =>
        impressions.some(({ impr_id, ts }) =>
          impr_id === click.impr_id && click.ts >= ts && click.ts <= ts + within
        )
      );
      assert.equal(driver.accounts.clicks.read, clicks.length);
      assert.equal(driver.accounts.clicks.counted, matched.length);

      const showings = new Map(impressions.map((it) => [JSON.stringify(it), it]));
      const counted = [...showings.values()].filter(({ impr_id, ts }) =>
        join === "left" ||
        clicks.some((it) => it.impr_id === impr_id && it.ts >= ts && it.ts <= ts + within)
      );
      assert.equal(driver.accounts.impressions.counted, counted.length);
    },
  );
  await fc.assert(property, { seed: 1, numRuns });
}

Deno.test("ctr equals a batch query, over any disorder, repeats, partitions and batches", async () => {
  await assertEqualsBatch({ impressionIds: 12, clickIds: 20, numRuns: 300 });
});

Deno.test("ctr equals a batch query where all events share an id", async () => {
  await assertEqualsBatch({ impressionIds: 0, clickIds: 20, numRuns: 150 });
  await assertEqualsBatch({ impressionIds: 0, clickIds: 0, numRuns: 150 });
});

/** The job with its handlers' work counted: what they send, and each look at a held event's time. */
function countingWork(work) {
  const watch = (event) => {
    if (Object.getOwnPropertyDescriptor(event, "ts").get) return;
    const { ts } = event;
    Object.defineProperty(event, "ts", { get: () => (work.steps++, ts) });
  };
  const count = (handler) => (self, argument) => {
    work.steps++;
    for (const list of Object.values(self.state).filter(Array.isArray)) {
      if (Object.hasOwn(list, "push")) continue;
      list.push = (event) => (watch(event), Array.prototype.push.call(list, event));
    }
    handler(self, argument);
  };
  const visit = ({ actor }) => {
    if (!actor) return;
    for (const name of Object.keys(actor.on)) actor.on[name] = count(actor.on[name]);
    actor.onTimer = count(actor.onTimer);
    Object.values(actor.inputs).forEach(visit);
  };
  return {
    ...ctr,
    flow(...args) {
      const results = ctr.flow(...args);
      visit(results);
      return results;
    },
  };
}

const HOT_STREAMS = {
  "in one window": { gapMs: 1, clickId: (at) => `c${at}` },
  "with one click id too": { gapMs: 1, clickId: () => "unknown" },
  "newest first over many windows": { gapMs: -5000, clickId: () => "unknown" },
};

for (const [name, { gapMs, clickId }] of Object.entries(HOT_STREAMS)) {
  Deno.test(`ctr does near linear work for a placeholder id ${name}`, () => {
    const stepsFor = (length) => {
      const work = { steps: 0 }, driver = testJob(countingWork(work), { params: { delay: "1d" } });
      const each = (make) => Array.from({ length }, (_, at) => make(at, at * gapMs));
      const impressions = each((at, ms) => shown("unknown", ms, `c${at % 3}`));
      const clicks = each((at, ms) => clicked(clickId(at), "unknown", ms));
      driver.send("impressions", impressions);
      driver.send("clicks", clicks);
      assertSameRows(driver.end(), batchCtr(impressions, clicks));
      return work.steps;
    };
    const growth = stepsFor(2000) / stepsFor(500);
    assert.ok(growth < 6, `four times the events took ${growth} times the steps`);
  });
}

Deno.test("ctr gives a row once no click can come for it, and not before", () => {
  const driver = testJob(ctr);
  driver.send("impressions", [shown("1", 29_999)]);
  driver.advanceEventTime(T0 + 49_999);
  assert.deepEqual(driver.rows, []);
  driver.advanceEventTime(T0 + 50_000);
  assert.deepEqual(driver.rows, [row("a", 0, 1, 0, 0)]);
  assert.equal(driver.liveActors, 0);
});

Deno.test("ctr counts records behind the delay while their window is open", () => {
  const driver = testJob(ctr);
  driver.send("impressions", [shown("1", 31_000)]);
  driver.advanceEventTime(T0 + 79_000);
  driver.send("clicks", [clicked("x", "1", 32_000), clicked("y", "2", 33_000)]);
  driver.crashAndRestore();
  driver.send("impressions", [shown("2", 32_000)]);
  assert.deepEqual(driver.end(), [row("a", 30_000, 2, 2, 1)]);
  assert.deepEqual(driver.deadLetters, []);
});

Deno.test("ctr makes dead letters of records whose window has closed", () => {
  const driver = testJob(ctr);
  driver.send("impressions", [shown("1", 25_000)]);
  driver.advanceEventTime(T0 + 50_000);
  const late = [shown("2", 1000), clicked("x", "1", 26_000), clicked("y", "1", 32_000)];
  driver.send("impressions", late.slice(0, 1));
  driver.send("clicks", late.slice(1));
  driver.crashAndRestore();
  assert.deepEqual(driver.end(), [row("a", 0, 1, 0, 0)]);
  assert.deepEqual(
    driver.deadLetters,
    [["impressions", 1], ["clicks", 0], ["clicks", 1]].map(([source, offset], at) => ({
      reason: "late",
      source,
      topic: source,
      partition: 0,
      offset,
      late_by_ms: T0 + 45_000 - late[at].ts,
      partition_was: "idle",
      error: "its window had closed",
      raw: JSON.stringify(late[at]),
    })),
  );
  assert.equal(driver.accounts.clicks.counted, 0);
});

Deno.test("ctr keeps its rows when ids are freed and actors moved between checkpoints", () => {
  // Enough ids for several sweeps, and enough ended actors for compactions.
  const { impressions, clicks } = adRecords(240_000, 1), driver = testJob(ctr);
  const partMs = 10_000;
  for (let part = 0; part * partMs < 260_000; part++) {
    const isInPart = ({ ts }) => Math.floor((ts - T0) / partMs) === part;
    driver.send("impressions", impressions.filter(isInPart));
    driver.send("clicks", clicks.filter(isInPart));
    if (part % 3 !== 1) driver.checkpoint();
    if (part === 16 || part === 22) driver.crashAndRestore({ checkpointFirst: part === 16 });
  }
  assertSameRows(driver.end(), batchCtr(impressions, clicks));
  assert.deepEqual(driver.deadLetters, []);
});
