// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { testJob } from "eddy/testing";
import revenue from "../../jobs/revenue.ts";
import { assertGives, delays, ids, lettersOf, many, orNull, T0, times } from "../actors/support.ts";
import { deliveries } from "../support/deliveries.ts";
import { batchRevenue } from "../support/job_batches.ts";
import { assertSameRows, iso } from "../support/rows.ts";

const tables = {
  users: [
    { user_id: "u0", segment: "club", is_premium: true },
    { user_id: "u1", segment: "club", is_premium: false },
    { user_id: "u2", is_premium: true },
  ],
};
const event = (event_id, ms, amount = 1) => ({ event_id, amount, event_time: T0 + ms });
const totals = (rows) =>
  rows.map((row) => [Date.parse(row.window_start) - T0, row.total_amount]).sort(([a], [b]) =>
    a - b
  );

Deno.test("revenue equals a batch query, over any disorder, repeats and restores", async () => {
  const property = fc.property(
    many({
      event_id: ids("e", 20),
      user_id: orNull(ids("u", 3)),
      amount: orNull(fc.constantFrom(0.1, 0.2, -4.5, 0.000001, 999_999.99)),
      country: fc.constantFrom("fr", " FR ", "jp", " ", "", null),
      event_time: times,
    }),
    fc.record({
      window: fc.constantFrom(30_000, 60_000),
      slide: fc.constantFrom(12_500, 30_000),
      dedup: fc.constantFrom(0, 10_000, 600_000),
    }),
    delays,
    deliveries,
    (drawn, rules, delayMs, delivery) => {
      // The rules do not say which of two events with one id and time stands.
      const events = drawn.map((it) =>
        drawn.find((other) => other.event_id === it.event_id && other.event_time === it.event_time)
      );
      const params = Object.fromEntries(
        Object.entries({ ...rules, delay: delayMs }).map(([name, ms]) => [name, `${ms}ms`]),
      );
      const expected = batchRevenue({ events }, tables, rules);
      assertGives(revenue, { events }, expected, {
        delayMs,
        delivery,
        tables,
        params,
        time: "event_time",
      });
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 120 });
});

Deno.test("revenue cleans, splits off premium users, and dates a window by its end", () => {
  const driver = testJob(revenue, { tables });
  driver.send("events", [
    { ...event("a", 0, 0.1), user_id: "u0", country: " fr" },
    {
      ...event("b", 0, 0.2),
      user_id: "u1",
      country: "Fr",
      event_time: "2025-03-10T01:59:10.250999+02:00",
    },
    { ...event("c", 0, null), user_id: "u1", country: "FR" },
  ]);
  const figures = {
    country: "FR",
    segment: "club",
    total_amount: 0.3,
    premium_amount: 0.1,
    unique_events: 3,
  };
  assertSameRows(
    driver.end(),
    [[-30_000, "2025-03-09"], [0, "2025-03-10"]].map(([ms, event_date]) => ({
      ...{ window_start: iso(T0 + ms), window_end: iso(T0 + ms + 60_000) },
      ...{ ...figures, max_event_time: iso(T0 + 10_250), event_date },
    })),
  );
});

Deno.test("revenue counts an event behind the delay once, in the windows that are open", () => {
  const driver = testJob(revenue, { params: { delay: "0s" } });
  driver.send("events", [event("a", 1000)]);
  driver.advanceEventTime(T0 + 59_999);
  driver.crashAndRestore();
  driver.send("events", [event("a", 1000), event("b", 0, 10), event("b", 0, 10), event("c", -1)]);
  assert.deepEqual(totals(driver.openRows), [[0, 11]]);
  assert.deepEqual(totals(driver.end()), [[-30_000, 1], [0, 11]]);
  assert.deepEqual(lettersOf(driver), [["late", event("b", 0, 10)], ["late", event("c", -1)]]);
  assert.deepEqual(driver.accounts.events.skipped, { repeat: 2 });
});

Deno.test("revenue stays exact and small while 300,000 ids come and go", () => {
  const events = Array.from({ length: 330_000 }, (_, n) => ({
    ...event(`event-${n % 11 === 10 ? Math.max(n - 2001, 0) : n}`, n * 5, n % 1000 / 100),
    user_id: `u${n % 4}`,
    country: `land ${Math.floor(n / 50_000) + n % 3}`,
  }));
  const driver = testJob(revenue, { tables, params: { dedup: "20s", delay: "1s", slide: "1m" } });
  for (let from = 0; from < events.length; from += 30_000) {
    driver.send("events", events.slice(from, from + 30_000));
    assert.ok(driver.liveActors < 20_000);
    if (from === 90_000) driver.checkpoint();
    if (from === 270_000) driver.crashAndRestore();
  }
  assertSameRows(driver.end(), batchRevenue({ events }, tables, { dedup: 20_000, slide: 60_000 }));
  assert.equal(driver.liveActors, 0);
});
