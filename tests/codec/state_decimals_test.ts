// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { actor, Decimal, field } from "eddy";
import { testJob } from "eddy/testing";
import { createDecimalRounder } from "../../runtime/codec/state_decimals.ts";
import { jobOf } from "../actors/support.ts";

const Item = { amount: field.decimal() };
const third = (n) => Decimal.from(n).dividedBy(3, 9);

/** The ways in which a handler can put a decimal in its state. */
const CHANGES = {
  total: (state, n) => state.total = state.total.times(0.5).plus(third(n)),
  push: ({ items }, n) => items.push({ amount: third(n) }),
  frozen: ({ items }, n) => items.push(Object.freeze({ amount: third(n) })),
  unshift: ({ items }, n) => items.unshift({ amount: Decimal.from(n) }),
  splice: ({ items }, n) => items.splice(n % items.length, 1, { amount: third(n) }),
  assign: ({ items }, n) => items[n % items.length] = { amount: third(-n) },
  edit: ({ items }, n) => Reflect.set(items[n % items.length], "amount", third(n)),
  editAll: ({ items }) => items.forEach((it) => Reflect.set(it, "amount", it.amount.times(1.01))),
  replace: (state) => state.items = state.items.map((it) => ({ amount: it.amount.times(0.99) })),
};

const digitsOf = ({ total, items }) =>
  [total, ...items.map(({ amount }) => amount)].map((it) => `${it.units}e-${it.scale}`).join();

function apply(state, { change, n }, length) {
  while (state.items.length < length) state.items.push({ amount: third(state.items.length) });
  CHANGES[change](state, n);
}

function plainRows(events, length) {
  const six = (value) => new Decimal(value.unitsAt(6), 6);
  const state = { total: Decimal.ZERO, items: [] };
  return events.map((event) => {
    apply(state, event, length);
    state.total = six(state.total);
    state.items = state.items.map(({ amount }) => ({ amount: six(amount) }));
    return { digits: digitsOf(state) };
  });
}

Deno.test("a decimal in state has six decimals after each handler, however it is stored", async () => {
  const event = fc.record({
    change: fc.constantFrom(...Object.keys(CHANGES)),
    n: fc.nat(1000),
    restores: fc.nat(5).map((it) => it === 0),
  });
  const events = fc.array(event, { maxLength: 25, size: "max" });
  const property = fc.property(events, fc.constantFrom(1, 25, 60, 200), fc.boolean(), (
    events,
    length,
    hasSet,
  ) => {
    const job = jobOf({ change: field.text(), n: field.integer() }, ({ events }) =>
      actor({
        id: "keeper",
        inputs: { event: events },
        key: [],
        state: { total: Item.amount, items: field.list(Item), ...hasSet && { ids: field.idSet() } },
        output: { digits: field.text() },
        on: {
          event(self, event) {
            // A look reads every item, so it has a message of its own.
            if (event.change === "look") self.send({ digits: digitsOf(self.state) });
            else apply(self.state, event, length);
          },
        },
      }));
    const driver = testJob(job);
    for (const { change, n, restores } of events) {
      driver.send("events", [{ change, n, ts: 1e12 }]);
      if (restores) driver.crashAndRestore();
      driver.send("events", [{ change: "look", n, ts: 1e12 }]);
    }
    assert.deepEqual(driver.end(), plainRows(events, length));
  });
  await fc.assert(property, { seed: 1, numRuns: 150 });
});

Deno.test("rounding a long list looks only at the items that were touched", () => {
  const round = createDecimalRounder({ items: field.list(Item) }), state = { items: [] };
  let looks = 0;
  for (let count = 0; count < 5000; count++) {
    let amount = third(count);
    state.items.push({
      get amount() {
        return looks++, amount;
      },
      set amount(value) {
        amount = value;
      },
    });
    if (count % 3 === 2) state.items.shift();
    round(state);
  }
  assert.ok(looks < 15_000, `${looks} looks`);
  assert.ok(state.items.every(({ amount }) => amount.scale === 6));
});
