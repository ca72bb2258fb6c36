// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { testJob } from "eddy/testing";
import job from "../../jobs/orders.ts";
import { assertGives, delays, ids, lettersOf, many, orNull, T0, times } from "../actors/support.ts";
import { deliveries } from "../support/deliveries.ts";
import { batchOrders, unstamped } from "../support/job_batches.ts";
import { assertSameRows, iso } from "../support/rows.ts";

const wallClock = "2030-05-06T07:08:09Z";
const order = (order_id, ms, total_amount, user_id = null) => ({
  order_id,
  user_id,
  total_amount,
  created_at: T0 + ms,
});

Deno.test("orders equals a batch query, over any disorder, repeats and restores", async () => {
  const property = fc.property(
    many({
      order_id: ids("o", 20),
      user_id: orNull(ids("u", 9)),
      total_amount: fc.constantFrom(0.1, 0.2, 0.005, -3.335, 123_456.789012),
      event_type: fc.constantFrom("order.created", "order.created", "order.paid", "", null),
      created_at: times,
    }),
    fc.constantFrom(5000, 60_000),
    delays,
    deliveries,
    (drawn, window, delayMs, delivery) => {
      // The rules do not say which of two orders with one id and time stands.
      const orders = drawn.map((it) =>
        drawn.find((other) => other.order_id === it.order_id && other.created_at === it.created_at)
      );
      const expected = batchOrders({ orders }, {}, { window }).map((row) => ({
        ...row,
        processed_at: wallClock,
      }));
      const params = { window: `${window}ms`, delay: `${delayMs}ms` };
      assertGives(job, { orders }, expected, {
        delayMs,
        delivery,
        params,
        wallClock,
        time: "created_at",
      });
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 120 });
});

Deno.test("orders skips other events whatever they lack, and keeps the earliest of an id", () => {
  const driver = testJob(job, { wallClock });
  driver.send("orders", [
    order(1, 5000, 99, "bo"),
    { event_type: "order.shipped" },
    order("1", 0, 0.02, "al"),
    order(2, 0, 0.01),
  ]);
  assert.deepEqual(driver.end(), [{
    ...{ window_start: iso(T0), window_end: iso(T0 + 60_000), unique_users: 1, total_orders: 2 },
    ...{ total_revenue: 0.03, avg_order_value: 0.02, processed_at: wallClock },
  }]);
  assert.deepEqual(driver.accounts.orders.skipped, { "other event_type": 1, "repeat": 1 });
});

Deno.test("orders counts an order behind the delay until its minute closes", () => {
  const driver = testJob(job);
  driver.send("orders", [order("a", 9000, 100)]);
  driver.advanceEventTime(T0 + 89_999);
  driver.send("orders", [order("a", 0, 1), order("b", 0, 2)]);
  driver.crashAndRestore();
  driver.advanceEventTime(T0 + 90_000);
  driver.send("orders", [order("c", 59_999, 4)]);
  assert.deepEqual(driver.end().map((row) => [row.total_orders, row.total_revenue]), [[2, 3]]);
  assert.deepEqual(lettersOf(driver), [["late", order("c", 59_999, 4)]]);
});

Deno.test("orders stays exact while the ids of 150,000 orders and their users come and go", () => {
  const orders = Array.from(
    { length: 150_000 },
    (_, n) =>
      order(`o${n % 50 === 49 ? n - 7 : n}`, n * 4, n % 777 / 100, `u${n % 9 ? n : n % 100}`),
  );
  const driver = testJob(job, { partitions: 3 });
  driver.send("orders", orders.slice(0, 120_000));
  driver.crashAndRestore();
  driver.send("orders", orders.slice(120_000));
  assertSameRows(unstamped(driver.end()), batchOrders({ orders }));
  assert.equal(driver.liveActors, 0);
});
