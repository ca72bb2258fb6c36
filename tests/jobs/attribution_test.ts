// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { testJob } from "eddy/testing";
import attribution from "../../jobs/attribution.ts";
import { assertGives, delays, ids, lettersOf, many, orNull, T0, times } from "../actors/support.ts";
import { deliveries } from "../support/deliveries.ts";
import { batchAttribution } from "../support/job_batches.ts";
import { assertSameRows, iso } from "../support/rows.ts";

const HOUR_MS = 3_600_000;
const tables = {
  users: [{ user_id: "u0", gender: "F" }, { user_id: "u1" }],
  products: [
    { product_id: "p0", category: "tea", price: 2.01, commission_rate: 0.125 },
    { product_id: "p1", category: "pots", price: 33.333333 },
    { product_id: "p2", commission_rate: 0.5 },
  ],
};
const click = (click_id, ms, user_id = "u0") => ({
  click_id,
  user_id,
  source: `from ${click_id}`,
  click_timestamp: T0 + ms,
});
const checkout = (checkout_id, ms, more = {}) => ({
  checkout_id,
  user_id: "u0",
  checkout_timestamp: T0 + ms,
  ...more,
});
const sources = (rows) => rows.map((row) => [row.checkout_id, row.source]).sort();

Deno.test("attribution equals a batch query, over any disorder, repeats and restores", async () => {
  const property = fc.property(
    many({ click_id: ids("c", 15), user_id: ids("u", 2), click_timestamp: times }),
    many({
      checkout_id: ids("k", 25),
      user_id: ids("u", 3),
      product_id: orNull(ids("p", 3)),
      quantity: orNull(fc.nat(5)),
      shipping_cost: orNull(fc.constantFrom(0.99, 40)),
      discount: orNull(fc.constantFrom(0.5, 0.15, 1)),
      payment_status: orNull(fc.constantFrom("Success", "Failed")),
      checkout_timestamp: times,
    }),
    fc.record({
      lookback: fc.constantFrom(0, 10_000, HOUR_MS),
      model: fc.constantFrom("first", "last"),
    }),
    delays,
    deliveries,
    (clicks, drawn, rules, delayMs, delivery) => {
      // The rules do not say which of two checkouts with one id and time stands.
      const twin = (it) =>
        drawn.find((other) =>
          other.checkout_id === it.checkout_id && other.checkout_timestamp === it.checkout_timestamp
        );
      const records = {
        clicks: clicks.map((it) => ({ ...it, source: it.click_id })),
        checkouts: drawn.map(twin),
      };
      assertGives(attribution, records, batchAttribution(records, tables, rules), {
        ...{ delayMs, delivery, tables },
        time: { clicks: "click_timestamp", checkouts: "checkout_timestamp" },
        params: { lookback: `${rules.lookback}ms`, model: rules.model, delay: `${delayMs}ms` },
      });
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 120 });
});

Deno.test("attribution rounds half a cent away from zero, and reads zoneless times as UTC", () => {
  const driver = testJob(attribution, { tables });
  driver.send("clicks", [{ ...click("a", 0), click_timestamp: "2025-03-09 23:58:59.125" }]);
  driver.send("checkouts", [
    checkout(7, 0, { product_id: "p0", discount: 0.5, shipping_cost: 1.05 }),
  ]);
  assert.deepEqual(driver.end(), [{
    ...{ checkout_id: "7", user_id: "u0", product_id: "p0", quantity: 1, total_amount: 1.01 },
    ...{ payment_method: null, payment_status: null, payment_description: null },
    ...{ gender: "F", category: "tea", profit: -0.01, source: "from a" },
    ...{ checkout_timestamp: iso(T0), click_timestamp: "2025-03-09T23:58:59.125Z" },
  }]);
});

Deno.test("attribution includes both ends of the lookback, and breaks ties by the id as text", () => {
  for (const [model, source] of [["first", "from 10"], ["last", "from 20"]]) {
    const driver = testJob(attribution, { params: { model, delay: "2h" } });
    driver.send("checkouts", [checkout("k", HOUR_MS)]);
    driver.send("clicks", [
      click(0, -1),
      click(9, 0),
      click(10, 0),
      click(3, HOUR_MS),
      click(20, HOUR_MS),
      click(1, HOUR_MS + 1),
    ]);
    assert.deepEqual(sources(driver.end()), [["k", source]]);
  }
});

Deno.test("attribution gives a checkout 15 minutes of grace, and never a second row", () => {
  const driver = testJob(attribution, { params: { delay: "0s" } });
  driver.send("clicks", [click("a", 0)]);
  driver.send("checkouts", [checkout("early", 0)]);
  driver.advanceEventTime(T0 + HOUR_MS + 900_000);
  driver.crashAndRestore();
  const tooOld = checkout("too old", HOUR_MS - 1);
  driver.send("checkouts", [checkout("slow", HOUR_MS), checkout("early", HOUR_MS), tooOld]);
  driver.advanceEventTime(T0 + 9 * HOUR_MS);
  driver.send("checkouts", [checkout("early", 0)]);
  assert.deepEqual(sources(driver.end()), [["early", "from a"], ["slow", "from a"]]);
  assert.deepEqual(lettersOf(driver), [["late", tooOld], ["late", checkout("early", 0)]]);
});

Deno.test("attribution uses a click behind the delay for the checkouts that are not out yet", () => {
  const driver = testJob(attribution, { params: { delay: "0s" } });
  driver.send("checkouts", [checkout("before", 2000)]);
  driver.advanceEventTime(T0 + HOUR_MS + 1000);
  driver.send("clicks", [click("slow", 1000), click("too old", 999)]);
  driver.send("checkouts", [checkout("after", HOUR_MS + 1000)]);
  assert.deepEqual(sources(driver.end()), [["after", "from slow"], ["before", null]]);
  assert.deepEqual(lettersOf(driver), [["late", click("too old", 999)]]);
});

Deno.test("attribution handles a user with 100,000 clicks, in order and reversed", () => {
  const clicks = Array.from({ length: 100_000 }, (_, n) => click(`c${n}`, n * 50));
  const checkouts = Array.from({ length: 10 }, (_, n) => checkout(`k${n}`, n * 555_555));
  const expected = batchAttribution({ clicks, checkouts }, tables);
  for (const order of [clicks, clicks.toReversed()]) {
    const driver = testJob(attribution, { tables, params: { delay: "2h" } });
    driver.send("clicks", order);
    driver.crashAndRestore();
    driver.send("checkouts", checkouts);
    assertSameRows(driver.end(), expected);
    assert.equal(driver.liveActors, 0);
  }
});
