// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { actor, Decimal, defineJob, field, transform } from "eddy";
import {
  count,
  countDistinct,
  deduplicate,
  filter,
  intervalJoin,
  lookUp,
  map,
  max,
  sum,
  tumbling,
  windowed,
} from "eddy/actors";
import { testJob } from "eddy/testing";
import { createRowFormatter } from "../../runtime/formats/json/row_writer.ts";
import { asJson, nestedValues } from "../support/nested.ts";
import { tune } from "../support/tunings.ts";

const Item = field.object({
  sku: field.id(),
  price: field.decimal(),
  count: field.integer().default(1),
});
const Order = {
  user: field.id(),
  ts: field.time(),
  items: field.array(Item).default([]),
  labels: field.map(field.text()).optional(),
};

function jobOf(flow, fields = Order, more = {}) {
  const sources = { orders: { fields, time: "ts" } };
  return defineJob({ name: "nested", sources, delayMs: () => 0, flow, ...more });
}

Deno.test("any nested value passes the reusable actors and a crash unchanged", async () => {
  const property = fc.property(nestedValues, ({ field: made, values }) => {
    const fields = { user: field.id(), ts: field.time(), value: made };
    const run = testJob(jobOf(({ orders }) => {
      const kept = filter(orders, { id: "all", keep: () => true });
      const firsts = deduplicate(kept, { id: "once", key: ["user"], time: "ts", horizonMs: 0 });
      const copies = map(orders, {
        id: "copies",
        output: { user: field.id(), at: field.time(), copy: made },
        to: ({ user, ts, value }) => ({ user, at: ts, copy: value }),
      });
      return intervalJoin(firsts, copies, {
        ...{ id: "join", key: ["user"], leftTime: "ts", rightTime: "at", fromMs: 0, toMs: 0 },
        ...{ join: "inner", match: "first", take: ["copy"] },
      });
    }, fields));
    const records = values.map((value, at) => ({
      user: `u${at}`,
      ts: 1e12,
      value: asJson(made, value),
    }));
    run.send("orders", [...records, ...records]);
    run.crashAndRestore();
    const format = createRowFormatter({ value: made, copy: made });
    assert.deepEqual(
      run.end().sort((a, b) => String(a.user) < String(b.user) ? -1 : 1)
        .map(({ value, copy }) => ({ value, copy })),
      values.map((value) => JSON.parse(format({ value, copy: value }))),
    );
  });
  await fc.assert(property, { seed: 12, numRuns: 60 });
});

Deno.test("a transform makes a row of each element, and a window adds them up", () => {
  const run = testJob(jobOf(({ orders }) => {
    const lines = transform({
      id: "lines",
      input: orders,
      output: { sku: field.id(), amount: field.decimal(), ts: field.time() },
      makesRows: true,
      each(self, { items, ts }) {
        for (const { sku, price, count } of items) {
          self.send({ sku, amount: price.times(count), ts });
        }
      },
    });
    const figures = { revenue: sum("amount") };
    return windowed(lines, {
      id: "w",
      time: "ts",
      window: tumbling(1000),
      groupBy: ["sku"],
      figures,
    });
  }));
  run.send("orders", [
    { user: "a", ts: 1e12, items: [{ sku: 7, price: "0.10", Count: 3 }, { sku: "x", price: 1 }] },
    { user: "b", ts: 1e12, items: '[{"sku": "7", "price": 0.2}]' },
    { user: "c", ts: 1e12 },
  ]);
  const revenues = Object.fromEntries(run.end().map(({ sku, revenue }) => [sku, revenue]));
  assert.deepEqual(revenues, { 7: 0.5, x: 1 });
  assert.equal(run.accounts.orders.counted, 3);
});

Deno.test("of repeats at one instant, the same stands in any order of arrival", () => {
  const orders = [[2], [1, 5], [1], [1, 4]].map((prices) => (
    { user: "a", ts: 1e12, items: prices.map((price) => ({ sku: "s", price })) }
  ));
  for (const arrived of [orders, orders.toReversed()]) {
    const run = testJob(
      jobOf(({ orders }) =>
        deduplicate(orders, { id: "once", key: ["user"], time: "ts", horizonMs: 0 })
      ),
    );
    run.send("orders", arrived);
    assert.deepEqual(run.end().map(({ items }) => items), [[{ sku: "s", price: 1, count: 1 }]]);
  }
});

Deno.test("a nested state is changed in place, and a restore changes nothing", () => {
  const State = {
    spent: field.map(field.decimal()),
    last: field.object({ sku: field.id(), thirds: field.array(field.decimal()) }),
  };
  const job = jobOf(({ orders }) =>
    actor({
      id: "user",
      inputs: { order: orders },
      key: ["user"],
      state: State,
      output: State,
      on: {
        order(self, { items: [{ sku, price }] }) {
          const { spent, last } = self.state, name = self.text(sku), third = price.dividedBy(3, 9);
          spent.set(name, (spent.get(name) ?? Decimal.ZERO).plus(third));
          last.sku = sku;
          last.thirds.push(third);
          last.thirds[0] = last.thirds[0].plus(third);
          self.wakeAt(2e12);
        },
      },
      onTimer: (self) => self.send(self.state),
    })
  );
  const [straight, crashed] = [false, true].map((crashes) => {
    const run = testJob(job);
    for (let n = 0; n < 400; n++) {
      const sku = n % 100 === 0 ? "__proto__" : `s${n % 100}`;
      run.send("orders", [{ user: "a", ts: 1e12, items: [{ sku, price: 1 }] }]);
      if (crashes && n % 37 === 0) run.crashAndRestore();
    }
    return run.end();
  });
  assert.deepEqual(crashed, straight);
  const [{ spent, last }] = straight;
  assert.deepEqual([...new Set(Object.values(spent))], [1.333332]);
  assert.ok(Object.hasOwn(spent, "__proto__"));
  assert.deepEqual([last.sku, last.thirds[0]], ["s99", 133.666534]);
});

Deno.test("ids that only a nested state holds outlast the sweeps of all others", () => {
  using _ = tune({ cellsBetweenSweepsMin: 1 });
  const ids = field.array(field.id());
  const State = { byShelf: field.map(field.object({ ids })), all: field.list({ ids }) };
  const run = testJob(jobOf(({ orders }) =>
    actor({
      id: "shop",
      inputs: { order: orders },
      key: [],
      state: State,
      output: { byShelf: State.byShelf, all: field.array(field.object({ ids })) },
      on: {
        order(self, { items, ts }) {
          if (ts % 2 === 0) self.state.byShelf.set(`${ts}`, { ids: [items[0].sku] });
          else self.state.all.push({ ids: [items[0].sku] });
          self.wakeAt(2e12);
        },
      },
      onTimer: (self) => self.send(self.state),
    })
  ));
  // Each order brings far more ids than are kept.
  const orderOf = (n) => ({
    ...{ user: "a", ts: 1e12 + n },
    items: Array.from(
      { length: 50 },
      (_, at) => ({ sku: `${n}-${at}`, price: 1 }),
    ),
  });
  for (let n = 0; n < 6; n++) run.send("orders", [orderOf(n)]);
  const [{ byShelf, all }] = run.end();
  assert.deepEqual(
    [...Object.values(byShelf), ...all].flatMap(({ ids }) => ids),
    ["0-0", "2-0", "4-0", "1-0", "3-0", "5-0"],
  );
});

Deno.test("an actor whose nested state is as it started ends by itself", () => {
  const run = testJob(jobOf(({ orders }) =>
    actor({
      id: "user",
      inputs: { order: orders },
      key: ["user"],
      state: { cart: field.object({ owner: field.id(), items: Order.items }) },
      output: {},
      on: { order: (self, { items }) => void (self.state.cart.items = items) },
    })
  ));
  run.send("orders", [{ user: "a", ts: 1e12, items: [{ sku: "s", price: 1 }] }]);
  assert.equal(run.liveActors, 1);
  run.send("orders", [{ user: "a", ts: 1e12 }]);
  assert.equal(run.liveActors, 0);
});

Deno.test("a handler that changes a default or a table's value changes only its own copy", () => {
  const tags = field.array(field.text());
  const run = testJob(
    jobOf(
      ({ orders }, _, { users }) => {
        const changed = map(orders, {
          id: "change",
          output: { user: field.id(), size: field.integer() },
          to: ({ user, items }, tools) => ({
            user,
            size: items.push({}) + tools.lookUp(users, user).tags.push("more"),
          }),
        });
        return lookUp(changed, { id: "tags", table: users, by: "user", take: ["tags"] });
      },
      Order,
      { tables: { users: { fields: { id: field.text(), tags }, key: "id" } } },
    ),
    { tables: { users: [{ id: "a", tags: ["new"] }] } },
  );
  run.send("orders", Array(3).fill({ user: "a", ts: 1e12 }));
  assert.deepEqual(run.end(), Array(3).fill({ user: "a", size: 3, tags: ["new"] }));
});

Deno.test("what a stage or a peek does to a nested value, nothing else sees", () => {
  const run = testJob(jobOf(({ orders }) => {
    const emptied = filter(orders, {
      id: "empty",
      keep: ({ items }) => items.splice(0).length < 0,
    });
    return actor({
      id: "user",
      inputs: { none: emptied, order: orders },
      key: ["user"],
      state: { cart: field.object({ items: Order.items }) },
      output: { size: field.integer() },
      on: {
        none() {},
        order(self, { items }) {
          self.state.cart.items = items;
          self.wakeAt(2e12);
        },
      },
      onTimer: (self) => self.send({ size: self.state.cart.items.length }),
      onPeek: (self) => self.send({ size: self.state.cart.items.splice(0).length }),
    });
  }));
  run.send("orders", [{ user: "a", ts: 1e12, items: [{ sku: "s", price: 1 }] }]);
  assert.deepEqual([run.openRows, run.end()], [[{ size: 1 }], [{ size: 1 }]]);
});

Deno.test("a nested field is refused as a key or a time when the job is built", () => {
  const window = { id: "w", time: "ts", window: tumbling(1000), groupBy: [], figures: {} };
  const keyed = { id: "a", key: ["items"], state: {}, output: {}, on: { order() {} } };
  const single = /items, which is a field\.array\(\) and not a single value/;
  const all = ({ orders }) => filter(orders, { id: "all", keep: () => true });
  let deep = field.array(field.text());
  for (let level = 1; level < 17; level++) deep = field.array(deep);
  for (
    const [job, says] of [
      [jobOf(({ orders }) => actor({ ...keyed, inputs: { order: orders } })), single],
      [jobOf(({ orders }) => windowed(orders, { ...window, groupBy: ["items"] })), single],
      [
        jobOf(({ orders }) => windowed(orders, { ...window, figures: { n: max("items") } })),
        single,
      ],
      [
        jobOf(({ orders }) =>
          windowed(orders, { ...window, figures: { n: countDistinct("items") } })
        ),
        single,
      ],
      [jobOf(all, Order, { partitionBy: "items" }), single],
      [jobOf(all, Order, { keyBy: "items" }), single],
      [
        jobOf(all, { ts: field.array(field.time()) }),
        /names ts, which must be a required field\.time/,
      ],
      [jobOf(all, { ...Order, deep }), /nested deeper than the limit of 16 levels/],
      [jobOf(all, { ...Order, any: field.object({}) }), /no field\. For any keys, use field\.map/],
      [jobOf(all, { ...Order, x: field.array(field.text) }), /an element of x in source/],
      [jobOf(all, { ...Order, x: field.map(Item).default({}) }), /must be a Map/],
    ]
  ) assert.throws(() => testJob(job), says);
  testJob(jobOf(({ orders }) => windowed(orders, { ...window, figures: { n: count("labels") } })));
});

Deno.test("a message that does not fit is refused with the place inside it", () => {
  for (
    const [change, says] of [
      [{ items: [{ sku: "s", price: 1, count: 1 }] }, /items\[\]\.price must be a Decimal/],
      [{ labels: { a: "b" } }, /labels must be a Map or null/],
      [{ labels: new Map([[1, "b"]]) }, /a key of labels must be text/],
      [{ items: Array(1_000_001) }, /items has 1000001 elements, more than the limit of 1000000/],
    ]
  ) {
    const run = testJob(
      jobOf(({ orders }) =>
        map(orders, { id: "m", output: Order, to: (order) => ({ ...order, ...change }) })
      ),
    );
    const order = { user: "a", ts: 1e12, labels: { from: "web" } };
    assert.throws(() => run.send("orders", [order]), says);
  }
});

Deno.test("a bad record names the place inside its nested field", () => {
  const run = testJob(jobOf(({ orders }) => filter(orders, { id: "all", keep: () => true })), {
    onBadRecord: "dead-letter",
  });
  const good = { sku: "s", price: 1 };
  run.send(
    "orders",
    [
      { items: [good, { sku: "s", price: "free" }] },
      { items: [good, good, null] },
      { items: good },
      { items: "[1" },
      { labels: { a: { b: 1 } } },
      { labels: 7 },
      { labels: { a: "", b: 1.50 } },
    ].map((order) => ({ user: "a", ts: 1e12, ...order })),
  );
  assert.deepEqual(run.deadLetters.map(({ error }) => error), [
    'items[1].price: "free" is not a number',
    "items[2]: is required, but is missing or empty",
    "items: is an object, not an array",
    'items: "[1" is not valid JSON: it ends early',
    'labels["a"]: is an object, not a single value',
    "labels: is a single value, not an object",
  ]);
  assert.deepEqual(run.end().map(({ labels }) => labels), [{ a: "", b: "1.5" }]);
});
