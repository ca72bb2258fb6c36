import assert from "node:assert/strict";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { openParquetSink } from "../support/folder_sinks.ts";
import { locate } from "../../runtime/connectors/list.ts";
import { openTable } from "../../runtime/connectors/tables/open_table.ts";
import { field, type Row } from "../../runtime/model/schema.ts";
import { SKIPPED } from "../../runtime/model/source.ts";
import { layoutOf, SALES } from "../formats/support.ts";
import { outbox, publishAll, sinkOptions } from "../sinks/support.ts";
import { FIELDS, open, scratch } from "./support.ts";

/** Has another program write a query's rows as Parquet. */
async function exported(path: string, query: string, options = ""): Promise<string> {
  const database = await DuckDBInstance.create(":memory:", { threads: "1" });
  const connection = await database.connect();
  await connection.run(`COPY (${query}) TO '${path}' (FORMAT parquet${options})`);
  connection.closeSync();
  database.closeSync();
  return path;
}

Deno.test("openFileSource reads Parquet columns by loose names, and converts them", async () => {
  using folder = scratch();
  const file = await exported(
    join(folder.path, "sales"),
    `SELECT 9007199254740993 AS "Sale ID", 0.1::FLOAT AS sum, 3.00::DECIMAL(30, 2) AS count,
      'yes' AS "PAID", TIMESTAMP '2025-07-01 12:00:00' AS "at", [1] AS extra,
      TIMESTAMPTZ '2025-07-01 12:00:00+00' AS sent, DATE '2025-07-02' AS due`,
    ", COMPRESSION zstd",
  );
  const fields = { ...SALES, sent: field.time(), due: field.date() };
  const layout = layoutOf(fields, { columns: { amount: "sum" }, timezone: "Europe/Berlin" });
  await using source = await open(file, { layout });
  assert.deepEqual((await source.drain()).rows, [{
    sale_id: "9007199254740993",
    buyer: null,
    amount: 0.1,
    count: 3,
    paid: true,
    at: Date.parse("2025-07-01T10:00:00Z"),
    sent: Date.parse("2025-07-01T12:00:00Z"),
    due: Date.parse("2025-07-02"),
  }]);
  assert.match(layout.notices.join(), /no column for buyer, and nothing reads "extra"/);
  await assert.rejects(
    open(file, { layout: layoutOf({ ...FIELDS, shop: field.text() }) }),
    /no column for shop.*"Sale ID".*--field sales\.shop=COLUMN/,
  );
});

Deno.test("openFileSource settles a Parquet column's date order, and names bad rows", async () => {
  using folder = scratch();
  const file = await exported(
    join(folder.path, "sales.parquet"),
    `FROM (VALUES ('a', '03/04/2025 00:00'), (NULL, '04/24/2025 00:00'), ('c', 'soon')) t(sale_id, "at")`,
  );
  await using source = await open(file);
  const { rows, bad } = await source.drain();
  assert.deepEqual(rows, [{ sale_id: "a", amount: null, at: Date.parse("2025-03-04") }]);
  assert.deepEqual(bad.map(({ line }) => line), [2, 3]);
  assert.equal(bad[1].raw, `{"sale_id":"c","at":"soon"}`);
  await assert.rejects(open(file, { failOnBadRecord: true }), /sales\.parquet, \w+ 2: sale_id/);

  const only = { field: "sale_id", values: ["a"] };
  await using ruled = await open(file, { layout: layoutOf(FIELDS, { only }) });
  assert.equal((await ruled.next()).records[2], SKIPPED);
});

Deno.test("openFileSource keeps a Parquet file's floors, and resumes inside a row group", async () => {
  using folder = scratch();
  const write = (count: number) =>
    exported(
      join(folder.path, "sales.parquet"),
      `SELECT i AS sale_id, if(i = 3000, 5, i) AS "at" FROM range(${count}) t(i)`,
      ", ROW_GROUP_SIZE 2048",
    );
  const file = await write(6000);
  await using source = await open(file);
  const floors = [source.partitions[0].floorMs];
  for (let batch = 0; batch < 3; batch++) {
    await source.next();
    floors.push(source.partitions[0].floorMs);
  }
  assert.deepEqual(floors, [0, 5, 5, 3072]);
  const cursors = source.cursors();
  await using resumed = await open(file, { cursors });
  const ids = (await resumed.drain()).rows.map(({ sale_id }) => Number(sale_id));
  assert.deepEqual(ids, Array.from({ length: 6000 - 3072 }, (_, index) => 3072 + index));
  await using finished = await open(file, { cursors: resumed.cursors() });
  assert.deepEqual((await finished.drain()).rows, []);

  await write(6001);
  await assert.rejects(source.drain(), /changed while it was being read/);
  await assert.rejects(open(file, { cursors }), /changed since it was read up to row 3072/);
  Deno.truncateSync(file, 5000);
  await assert.rejects(open(file), { name: "RunError", message: /damaged or cut short/ });
});

Deno.test("openFileSource reads Hive folders by folder or glob, and only the files it owns", async () => {
  using folder = scratch();
  const root = await exported(
    join(folder.path, "sales"),
    `FROM (VALUES ('a', 1, 'Köln'), ('b', 2, NULL), ('c', 3, 'x/y')) t(sale_id, "at", buyer)`,
    ", PARTITION_BY buyer",
  );
  const buyers = async (where: string, owns?: (index: number) => boolean) => {
    await using source = await open(where, { layout: layoutOf(SALES), owns });
    return (await source.drain()).rows.map(({ buyer }) => buyer);
  };
  assert.deepEqual(await buyers(root), ["Köln", null, "x/y"]);
  assert.deepEqual(await buyers(root, (index) => index === 2), ["x/y"]);
  assert.deepEqual(await buyers(`${root}/buyer=x%2Fy/*.parquet`), ["x/y"]);
});

Deno.test("a source and a table read back the Parquet sink's awkward partition values", async () => {
  using folder = scratch();
  const buyers = ["../x", "a*b", "=SUM(A1)", "\0", "\x1b[2J", "x".repeat(300), "007", "%41", null];
  const fields = { sale_id: field.text(), buyer: field.text().optional(), at: field.time() };
  const rows: Row[] = buyers.map((buyer, at) => ({ sale_id: `s${at}`, buyer, at }));
  const sink = openParquetSink(folder.path, { fields, partitionBy: "buyer" }, sinkOptions());
  await publishAll(sink, outbox(1, rows));
  await using source = await open(folder.path, { layout: layoutOf(fields) });
  assert.deepEqual((await source.drain()).rows.sort((a, b) => Number(a.at) - Number(b.at)), rows);

  const table = await openTable(locate("table", folder.path, "--table"), {
    layout: { ...layoutOf(fields), keyField: "sale_id" },
    refreshEveryMs: Infinity,
    signal: new AbortController().signal,
  });
  assert.deepEqual(rows.map(({ sale_id }) => table.rows.get(String(sale_id))), rows);
});
