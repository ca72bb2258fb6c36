// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Decimal, field } from "eddy";
import { openPostgresSink } from "../../runtime/connectors/postgres/sink.ts";
import { createPostgresLoader } from "../../runtime/connectors/postgres/table_loader.ts";
import { SharedRows } from "../../runtime/connectors/tables/shared_rows.ts";
import { layoutOf, SEED } from "../formats/support.ts";
import { serviceTest } from "../services/mod.ts";
import { outbox, publishAll, sinkOptions } from "../sinks/support.ts";
import { nestedValues, spelled } from "../support/nested.ts";
import { scratchTable } from "./support.ts";

const test = (name, body) => serviceTest(name, ["postgres"], ({ postgres }) => body(postgres.url));

function write({ url }, fields, rows, options = sinkOptions()) {
  return publishAll(openPostgresSink(url, { fields }, options), outbox(1, rows));
}

async function load({ url }, fields, columns = {}) {
  const layout = { ...layoutOf(fields, { columns }), keyField: "id" };
  const rows = await createPostgresLoader(url, { layout, signal: new AbortController().signal })();
  return SharedRows.of(layout).replacedBy([rows.image()]);
}

test("any nested value comes back from the table that a sink made for it", async (url) => {
  const property = fc.asyncProperty(nestedValues, async ({ field: made, values }) => {
    const table = await scratchTable(url), fields = { id: field.text(), value: made };
    await write(table, fields, values.map((value, at) => ({ id: `${at}`, value })));
    const rows = await load(table, fields), found = values.map((_, at) => rows.get(`${at}`).value);
    // `jsonb` keeps keys in an order of its own.
    const [a, b] = [found, values].map((it) => spelled(made, it).map((text) => JSON.parse(text)));
    assert.deepEqual(a, b);
  });
  await fc.assert(property, { seed: SEED, numRuns: 40 });
});

const Item = field.object({ sku: field.text(), price: field.decimal() });
const FIELDS = {
  tags: field.array(field.text().optional()),
  days: field.array(field.date()),
  items: field.array(Item),
  labels: field.map(field.text()),
};
const ROW = {
  tags: ['a"\\,{}', null, "NULL", ""],
  days: [0],
  items: [{ sku: "a\0b", price: Decimal.from("8999999999999999.999999") }],
  labels: new Map([["__proto__", "\\u0000"]]),
};

test("a new table has arrays for single values, and jsonb for the rest", async (url) => {
  const table = await scratchTable(url), options = sinkOptions();
  await write(table, FIELDS, [ROW], options);
  assert.deepEqual(
    await table.run(`SELECT pg_typeof(tags), pg_typeof(days), pg_typeof(items), tags[1],
      tags[2], tags[3], tags[4], days[1], items->0->>'sku', items->0->>'price', labels->>'__proto__' FROM $T`),
    [[
      ...["text[]", "date[]", "jsonb", ...ROW.tags, "1970-01-01"],
      ...["a\ufffdb", "8999999999999999.999999", "\\u0000"],
    ]],
  );
  assert.match(options.notices.join(), /items/);
});

test("a table that exists takes nested values in any type that holds them", async (url) => {
  const table = await scratchTable(
    url,
    "tags jsonb, days varchar(10)[], items jsonb[], labels text",
  );
  await write(table, FIELDS, [ROW]);
  assert.deepEqual(await table.run("SELECT tags->>2, days, items[1]->>'price', labels FROM $T"), [
    ["NULL", "{1970-01-01}", "8999999999999999.999999", '{"__proto__":"\\\\u0000"}'],
  ]);
  const unfit = await scratchTable(url, "tags text, days int[], items jsonb, labels text[]");
  await assert.rejects(
    write(unfit, FIELDS, [ROW]),
    /days is integer\[\], where date\[\] is needed; column labels is text\[\], where jsonb is/,
  );
  const short = await scratchTable(url, "tags varchar(2)[]");
  await assert.rejects(write(short, { tags: FIELDS.tags }, [ROW]), /column tags .* cannot hold/);
});

test("an array of an enum takes an array of text", async (url) => {
  const table = await scratchTable(url, "id int"), fields = { tags: FIELDS.tags };
  const type = `"Size ${crypto.randomUUID()}"`;
  await table.run(`CREATE TYPE ${type} AS ENUM ('small', 'x, "large"')`);
  await table.run(`ALTER TABLE $T ADD tags ${type}[]`);
  await write(table, fields, [{ tags: ['x, "large"', null, "small"] }, { tags: [] }]);
  assert.deepEqual(await table.run("SELECT tags[1], cardinality(tags) FROM $T ORDER BY 2"), [
    [null, "0"],
    ['x, "large"', "3"],
  ]);
  const other = await scratchTable(url, `tags ${type}[]`);
  await assert.rejects(write(other, fields, [{ tags: ["huge"] }]), /huge/);
});

test("a table's paths go into json, arrays and text", async (url) => {
  const table = await scratchTable(url, "id int, doc json, grid int[], note text");
  await table.run(`INSERT INTO $T VALUES (2, 'null', NULL, NULL),
    (1, '{"owner": {"id": 9007199254740993}}', '{{1,2},{3,4}}', '{"tags": ["x"]}')`);
  const text = field.text().optional();
  const rows = await load(
    table,
    { id: field.text(), owner: text, corner: field.integer().optional(), tag: text },
    { owner: "doc.owner.id", corner: "grid[1][1]", tag: "note.tags[0]" },
  );
  assert.deepEqual([rows.get("1"), rows.get("2")], [
    { id: "1", owner: "9007199254740993", corner: 4, tag: "x" },
    { id: "2", owner: null, corner: null, tag: null },
  ]);
});
