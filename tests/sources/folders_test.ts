// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { zstdCompressSync } from "node:zlib";
import * as fc from "fast-check";
import { createFileLoader } from "../../runtime/connectors/files/table_loader.ts";
import { SharedRows } from "../../runtime/connectors/tables/shared_rows.ts";
import { field } from "../../runtime/model/schema.ts";
import { SKIPPED } from "../../runtime/model/source.ts";
import { layoutOf, SEED } from "../formats/support.ts";
import { open, scratch } from "./support.ts";

const AT = 1_756_627_801_000, DAY = Date.parse("2025-03-01");
const SALE = { id: field.text(), shop: field.text(), at: field.time() };

async function read(where, layout, changes) {
  await using source = await open(where, { layout, ...changes });
  return { ...await source.drain(), partitionCount: source.partitions.length };
}

function loadTable(where, fields, changes) {
  const layout = { ...layoutOf(fields, changes), keyField: "id" };
  const options = { layout, refreshEveryMs: Infinity, signal: new AbortController().signal };
  return createFileLoader(where, options)()
    .then((rows) => SharedRows.of(layout).replacedBy([rows.image()]));
}

Deno.test("column=value folders give fields to CSV and JSON Lines, of any kind", async () => {
  using folder = scratch();
  folder.write("Shop=a%2Fb %C3%A9/due=2025-03-01/n=7/0.csv", `id,at\n1,${AT}\n`);
  folder.write("Shop=b/due=__HIVE_DEFAULT_PARTITION__/n=/0.jsonl", `{"id":2,"at":${AT}}\n`);
  folder.write(
    "Shop=c/due=2025-03-01/n=1/0.csv.zst",
    zstdCompressSync(`id,at,shop\n3,${AT},own\n`),
  );
  const fields = { ...SALE, due: field.date().optional(), count: field.integer().default(5) };
  const layout = layoutOf(fields, { columns: { count: "n" } });
  assert.deepEqual((await read(folder.path, layout)).rows, [
    { id: "1", shop: "a/b é", at: AT, due: DAY, count: 7 },
    { id: "2", shop: "b", at: AT, due: null, count: 5 },
    { id: "3", shop: "own", at: AT, due: DAY, count: 1 },
  ]);
  assert.deepEqual(layout.notices, []);
  const table = await loadTable(join(folder.path, "*/*/*/0.*"), { id: SALE.id, shop: SALE.shop });
  assert.deepEqual(["1", "2", "3"].map((id) => table.get(id).shop), ["a/b é", "b", "own"]);
});

Deno.test("any text comes back from an escaped folder name", async () => {
  const shops = fc.string({ unit: "grapheme", minLength: 1, maxLength: 8 });
  const property = fc.asyncProperty(shops, fc.boolean(), async (shop, isCsv) => {
    using folder = scratch();
    const content = isCsv ? `id,at\n1,${AT}\n` : `{"id":1,"at":${AT}}\n`;
    const file = folder.write(`shop=${encodeURIComponent(shop)}/sales`, content);
    assert.deepEqual((await read(file, layoutOf(SALE))).rows, [{ id: "1", shop, at: AT }]);
  });
  await fc.assert(property, { seed: SEED, numRuns: 40 });
});

Deno.test("a folder may give the time, or a value that is bad", async () => {
  using folder = scratch();
  folder.write("at=2025-03-01/shop=a/0.csv", "id\n1\n");
  folder.write("at=2025-03-01/shop=__HIVE_DEFAULT_PARTITION__/0.csv", "id\n2\n");
  folder.write("at=soon/shop=a/0.jsonl", '{"id":3}\n');
  const { rows, bad } = await read(folder.path, layoutOf(SALE));
  assert.deepEqual(rows, [{ id: "1", shop: "a", at: DAY }]);
  assert.match(bad[0].error, /^shop: is required, but is missing or empty, in its folder's name/);
  assert.match(bad[1].error, /^at: "soon" is not a time.*in its folder's name/);
});

Deno.test("a source's rule goes by a folder's value, whatever the records lack", async () => {
  using folder = scratch();
  folder.write("shop=a/0.jsonl", `{"id":1,"at":${AT}}\n`);
  folder.write(
    "shop=b/0.jsonl",
    `{"id":2,"at":${AT}}\n{"other":1}\n{"id":3,"shop":"a","at":${AT}}\n`,
  );
  const layout = layoutOf(SALE, { only: { field: "shop", values: ["a"] } });
  const { rows, bad } = await read(folder.path, layout, { failOnBadRecord: true });
  assert.deepEqual(rows.map(({ id }) => id), ["1", "3"]);
  assert.deepEqual(bad.map(({ error }) => error), [SKIPPED.error, SKIPPED.error]);
});

Deno.test("every stripe of a large file has its folder's values", async () => {
  using folder = scratch();
  const line = (_, n) => `{"id":"${String(n).padStart(200, "x")}","at":${AT + n}}\n`;
  folder.write("shop=a/0.jsonl", Array.from({ length: 20_000 }, line).join(""));
  const { rows, partitionCount } = await read(folder.path, layoutOf(SALE), { isShared: true });
  assert.ok(partitionCount > 1);
  assert.deepEqual([rows.length, new Set(rows.map(({ shop }) => shop))], [20_000, new Set(["a"])]);
});

Deno.test("a table format is refused by name, however its files are reached", async () => {
  for (
    const [title, ...marks] of [
      ["a Delta Lake", "_delta_log/00000000000000000000.json"],
      ["an Iceberg", "metadata/00001-a.metadata.json"],
      ["a Hudi", ".hoodie/hoodie.properties"],
      ["a Paimon", "snapshot/snapshot-1", "schema/schema-0"],
    ]
  ) {
    using folder = scratch();
    for (const mark of marks) folder.write(`lake/sales/${mark}`, "{}");
    const file = folder.write("lake/sales/shop=a/0", `id,at\n1,${AT}\n`);
    symlinkSync(join(folder.path, "lake/sales/shop=a"), join(folder.path, "link"));
    const says = new RegExp(`lake/sales is ${title} table, .* Export its current rows`);
    for (const where of ["lake", "lake/sales", "lake/sales/shop=a", "lake/*/shop=*/*", "link"]) {
      await assert.rejects(read(join(folder.path, where), layoutOf(SALE)), says);
    }
    await assert.rejects(loadTable(file, SALE), says);
  }
  using folder = scratch();
  folder.write("metadata/shop=a/0.csv", `id,at\n1,${AT}\n`);
  folder.write("snapshot/snapshot-1", `id,shop,at\n2,b,${AT}\n`);
  assert.equal((await read(folder.path, layoutOf(SALE))).rows.length, 2);
});

Deno.test("parts that Spark's streaming sink never committed are left out, with a notice", async () => {
  using folder = scratch();
  const part = (n) => `shop=a/part-0000${n}-0e6d6c52-7d3c-4c1b-9a55-5a0f3c1d2e4f.c000.json`;
  for (const n of [1, 2, 3]) folder.write(part(n), `{"id":${n},"at":${AT}}\n`);
  const log = (n) => `v1\n${JSON.stringify({ path: `file:///old/${part(n)}`, action: "add" })}`;
  folder.write("_spark_metadata/9.compact", log(1));
  folder.write("_spark_metadata/10", log(3));
  const layout = layoutOf(SALE), { rows } = await read(join(folder.path, "shop=a"), layout);
  assert.deepEqual(rows.map(({ id }) => id), ["1", "3"]);
  assert.match(layout.notices.join(), /by Spark's log, these were never committed .*part-00002/);
});

Deno.test("parts that Databricks never committed, or has replaced, are left out", async () => {
  using folder = scratch();
  const part = (write, n) => `part-0000${n}-tid-${write}-4c1b-1-c000.json`;
  for (const [write, n] of [[11, 1], [22, 2], [22, 3], [33, 4], [44, 5]]) {
    folder.write(`shop=a/${part(write, n)}`, `{"id":${n},"at":${AT}}\n`);
  }
  for (const write of [22, 33]) folder.write(`shop=a/_started_${write}`, "");
  const commit = { added: [part(22, 2)], removed: [part(11, 1)] };
  folder.write("shop=a/_committed_22", JSON.stringify(commit));
  const layout = layoutOf(SALE), { rows } = await read(folder.path, layout);
  assert.deepEqual(rows.map(({ id }) => id), ["2", "5"]);
  assert.match(layout.notices.join(), /and 2 more/);
});
