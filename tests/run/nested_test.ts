// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { serviceTest, waitFor } from "../services/mod.ts";
import { Workspace } from "../support/eddy.ts";
import { parseLines } from "../support/rows.ts";
import { scratchTopic } from "./support.ts";

const JOB = `
import { actor, defineJob, Decimal, field } from "eddy";
import { deduplicate } from "eddy/actors";
const items = field.array(field.object({ sku: field.id(), price: field.decimal() }));
const Cart = { items, spent: field.map(field.decimal()) };
export default defineJob({
  name: "carts",
  sources: {
    orders: { fields: { id: field.id(), user: field.id(), items, ts: field.time() }, time: "ts" },
  },
  delayMs: () => 0,
  flow: ({ orders }) => actor({
    id: "cart",
    inputs: { order: deduplicate(orders, { id: "once", key: ["id"], time: "ts", horizonMs: 0 }) },
    key: ["user"],
    state: Cart,
    output: { user: field.id(), cart: field.object(Cart) },
    on: {
      order(self, { items }) {
        const { spent } = self.state;
        self.state.items.push(...items);
        for (const { sku, price } of items) {
          const shelf = self.text(sku).split("-")[0];
          spent.set(shelf, (spent.get(shelf) ?? Decimal.ZERO).plus(price));
        }
        self.wakeAt(2e12);
      },
    },
    onTimer(self) {
      self.state.items.sort((a, b) => self.text(a.sku) < self.text(b.sku) ? -1 : 1);
      self.send({ user: self.key.user, cart: self.state });
    },
  }),
});`;

const USERS = 50, ORDERS = 12_000;
const orders = Array.from({ length: ORDERS }, (_, n) => ({
  ...{ id: `order-${n}`, user: `u${n % USERS}`, ts: 1.7e12 + n * 1000 },
  items: n % 7 > 0 ? [] : [{ sku: `__proto__-${n}`, price: 0.25 }, { sku: `é-${n}`, price: 1 }],
}));
const expected = [...Map.groupBy(orders, ({ user }) => user)].map(([user, own]) => {
  const items = own.flatMap(({ items }) => items).sort((a, b) => a.sku < b.sku ? -1 : 1);
  const spent = Object.fromEntries([["__proto__", items.length / 8], ["é", items.length / 2]]);
  return { user, cart: { items, spent } };
});

function assertCarts(rows) {
  const byUser = (a, b) => a.user < b.user ? -1 : 1;
  assert.deepEqual(rows.toSorted(byUser), expected.toSorted(byUser));
}

Deno.test("nested values reach every file sink, across a crash and a second worker", async () => {
  await using space = new Workspace();
  space.write("carts.ts", JOB);
  const args = [
    ...["run", "carts.ts", ...space.sources({ orders }), "--state", "state"],
    ...["csv:csv", "parquet:parquet", "jsonl:rows.jsonl"].flatMap((sink) => ["--sink", sink]),
  ];
  const env = { CRASH_AT: "checkpoint committed", CRASH_TURN: "5" };
  const crashed = await space.start(args, { script: "tests/support/crashing_eddy.ts", env }).ended;
  assert.equal(crashed.signal, "SIGKILL", crashed.stderr);

  space.write(
    "carts.ts",
    JOB.replace("price: field.decimal()", "price: field.decimal().optional()"),
  );
  await space.run(args, { code: 2, says: /the state of stage cart was .*price: decimal\}/ });
  space.write("carts.ts", JOB);
  await space.run([...args, "--workers", "2"], { says: /orders: 12,000 read/ });
  assertCarts(await space.rows("rows.jsonl"));
  assertCarts(await space.rows("csv"));
  const { stdout } = await space.run(["results", "parquet", "--format", "jsonl"]);
  assertCarts(parseLines(stdout));
});

serviceTest(
  "nested values go from topic to topic, and a live actor shows them",
  ["kafka"],
  async ({ kafka }) => {
    await using space = new Workspace();
    await using input = await scratchTopic(kafka.brokers);
    await using output = await scratchTopic(kafka.brokers);
    space.write("carts.ts", JOB);
    for (const some of [orders.slice(0, 6000), orders.slice(6000)]) await input.send(some);
    const args = ["run", "carts.ts", "--source", `orders=${input.url}`, "--sink", output.url];
    const live = space.start([...args, "--state", "state", "--http", "127.0.0.1:0"]);
    const [, url] = await waitFor("the console", () => /Console: (http:\S+)/.exec(live.stderr));
    const state = await waitFor("an actor with items", async () => {
      const { code, stdout } = await space.start(["inspect", "cart", "u0", "--http", url]).ended;
      return code === 0 && JSON.parse(stdout).state;
    });
    assert.deepEqual(state.items[0], { sku: "__proto__-0", price: 0.25 });
    assert.deepEqual(Object.keys(state.spent), ["__proto__", "é"]);
    await live.stop();
    await space.run([...args, "--state", "state", "--until-end", "--workers", "2"]);
    assertCarts(await output.rows());
  },
);
