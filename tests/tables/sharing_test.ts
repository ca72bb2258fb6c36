// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { IdTable } from "../../runtime/codec/id_table.ts";
import { SharedRows } from "../../runtime/connectors/tables/shared_rows.ts";
import { followTables } from "../../runtime/connectors/tables/table_follower.ts";
import { TablePublisher } from "../../runtime/connectors/tables/table_publisher.ts";
import { TableRows } from "../../runtime/connectors/tables/table_rows.ts";
import { TableCache } from "../../runtime/engine/table_cache.ts";
import { Decimal } from "../../runtime/model/decimal.ts";
import { field } from "../../runtime/model/schema.ts";
import { layoutOf } from "../formats/support.ts";
import { scratchTable } from "../postgres/support.ts";
import { serviceTest, waitFor } from "../services/mod.ts";
import { Workspace } from "../support/eddy.ts";
import { parseLines } from "../support/rows.ts";

const layoutFor = (fields) => ({ ...layoutOf(fields), source: "things", keyField: "key" });
const NAMES = layoutFor({ key: field.text(), name: field.text() });

function imageOf(layout, rows) {
  const loaded = new TableRows(layout);
  for (const row of rows) loaded.add(row);
  return loaded.image();
}

Deno.test("shared rows give what a Map would, to the last digit", async () => {
  const layout = layoutFor({
    name: field.text().optional(),
    key: field.text(),
    price: field.decimal().optional(),
    weight: field.number().optional(),
    sold: field.boolean().optional(),
  });
  const text = fc.oneof(
    fc.string({ unit: "grapheme", maxLength: 3 }),
    fc.stringMatching(/^[ab]{0,2}$/),
    fc.string({ minLength: 201, maxLength: 300 }),
    fc.constantFrom("\ufeffa", "é".repeat(300)),
  );
  const price = fc.tuple(fc.bigInt(-(10n ** 21n), 10n ** 21n), fc.nat(6))
    .map(([units, scale]) => new Decimal(units, scale));
  const row = fc.record({
    name: fc.option(text),
    key: text,
    price: fc.option(price),
    weight: fc.option(fc.double({ noNaN: true })),
    sold: fc.option(fc.boolean()),
  }, { noNullPrototype: true });
  const rows = fc.array(row, { maxLength: 60, size: "max" });
  const property = fc.property(rows, fc.array(text), (rows, others) => {
    const expected = new Map(rows.map((row) => [row.key, row]));
    const shared = SharedRows.of(layout).replacedBy([imageOf(layout, rows)]);
    assert.deepEqual([...new Set(shared.keys())], [...expected.keys()]);
    assert.equal(shared.size, expected.size);
    for (const key of [...expected.keys(), ...others, 7, null]) {
      assert.deepEqual(shared.get(key), expected.get(key));
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
});

Deno.test("a large table finds each row, and takes no room for rows that were replaced", () => {
  const rows = Array.from({ length: 100_000 }, (_, at) => ({ key: `k${at}`, name: `n${at}` }));
  const image = imageOf(NAMES, [...rows, ...rows]),
    shared = SharedRows.of(NAMES).replacedBy([image]);
  assert.deepEqual(rows.filter(({ key, name }) => shared.get(key).name !== name), []);
  assert.deepEqual(rows.filter(({ name }) => shared.has(name)), []);
  assert.equal(image.records.length, imageOf(NAMES, rows).records.length);
});

Deno.test("a follower reads the publisher's own memory, through each change", async () => {
  const publisher = new TablePublisher(), missed = [];
  const [loaded, fetched] = ["a", "b"].map((key) => imageOf(NAMES, [{ key, name: key }]));
  publisher.publish({ table: "things", images: [loaded], wantsMisses: true });
  const { port, close } = publisher.connect((...miss) => missed.push(miss));
  const [table] = await followTables(port, [NAMES]);
  table.noteMissing("b");
  assert.deepEqual(await waitFor("the miss", () => missed[0]), ["things", "b"]);
  publisher.publish({ table: "things", images: [loaded, fetched], wantsMisses: true });
  await waitFor("the fetched row", () => table.rows.get("b"));
  assert.equal(table.rows.get("a").name, "a");
  loaded.records[0] = 99;
  assert.equal(table.rows.images[0].records[0], 99);
  close();
  port.close();
});

Deno.test("TableCache gives no row of an id that has been freed", () => {
  const ids = new IdTable(), cache = new TableCache(ids), rows = new Map([["a", { key: "a" }]]);
  const table = {
    key: "key",
    rows: () => rows,
    get: (key) => rows.get(key),
    count: { lookups: 0 },
  };
  const handle = ids.ofText("a");
  assert.equal(cache.find(table, handle).key, "a");
  ids.sweep(() => {});
  cache.forgetFreedIds();
  assert.equal(ids.ofText("b"), handle);
  assert.equal(cache.find(table, handle), undefined);
});

Deno.test("TableCache gives each id its own values, however many rows agree in them", () => {
  const prices = [new Decimal(15, 1), new Decimal(150, 2), null];
  const rows = new Map(Array.from({ length: 6000 }, (_, at) => [
    `k${at}`,
    { key: `k${at}`, price: prices[at % 3], weight: at % 2 ? 0 : -0, name: `n${at}` },
  ]));
  const ids = new IdTable(), cache = new TableCache(ids);
  let reads = 0;
  const get = (key) => (reads++, rows.get(key));
  const table = { key: "key", rows: () => rows, get, count: { lookups: 0 } };
  for (
    const [columns, readsMax] of [[["price", "weight"], 6000], [["name"], 8000], [undefined, 8000]]
  ) {
    reads = 0;
    for (const [key, row] of [...rows, ...rows]) {
      const found = cache.find(table, ids.ofText(key), columns);
      for (const name of columns ?? Object.keys(row)) assert.deepEqual(found[name], row[name]);
    }
    assert.ok(reads <= readsMax);
  }
});

// The lookup follows a keyed stage, so each thread makes its share.
const JOB = `import { actor, defineJob, field } from "eddy";
  import { lookUp } from "eddy/actors";
  const Item = { key: field.id(), at: field.time() };
  export default defineJob({
    name: "named",
    sources: { items: { fields: Item, time: "at" } },
    tables: { things: { fields: { key: field.text(), name: field.text() }, key: "key" } },
    delayMs: () => 0,
    flow({ items }, _, { things }) {
      const spread = actor({
        id: "spread", inputs: { item: items }, key: ["key"], state: { n: field.integer() },
        output: Item, on: { item: (self, item) => self.send(item) },
      });
      return lookUp(spread, { id: "names", table: things, by: "key", take: ["name"] });
    },
  });`;

for (const [change, refresh] of [["a refresh", "50ms"], ["a missing key", "1h"]]) {
  serviceTest(
    `threads share one load of a table, and ${change}`,
    ["postgres"],
    async ({ postgres }) => {
      await using space = new Workspace();
      space.write("named.ts", JOB);
      const source = await scratchTable(postgres.url, "key TEXT, name TEXT");
      await source.run("INSERT INTO $T VALUES ('twice', 'a'), ('twice', 'b')");
      const run = space.start([
        ...["run", "named.ts", "--source=items=-", "--sink=jsonl:-", "--workers=3", "--http=off"],
        ...[
          `--table=things=${source.url}`,
          `--table-refresh=${refresh}`,
          "--checkpoint-every=50ms",
        ],
      ]);
      let sent = 0;
      const rows = () => parseLines(run.stdout.slice(0, run.stdout.lastIndexOf("\n") + 1));
      /** The names that thirty keys have. Each is always looked up on the same thread. */
      async function names() {
        const at = 1.7e12 + sent * 1000;
        await run.feed(Array.from({ length: 30 }, (_, id) => ({ key: `k${id}`, at })));
        sent += 30;
        await waitFor("rows", () => run.exited || rows().length === sent);
        return rows().slice(-30).map(({ name }) => name);
      }
      assert.deepEqual(await names(), Array(30).fill(null), run.stderr);
      await source.run("INSERT INTO $T SELECT 'k' || n, 'new' FROM generate_series(0, 29) n");
      await waitFor("the new rows", async () => (await names()).every((name) => name === "new"));
      const { stderr } = await run.stop("SIGINT");
      assert.equal(stderr.match(/several rows for one key/g).length, 1);
      const misses = rows().filter(({ name }) => name === null).length;
      const [missed, asked] = [misses, sent].map((count) => count.toLocaleString("en"));
      assert.match(stderr, RegExp(`things: ${missed} of ${asked} lookups missed`));
    },
  );
}
