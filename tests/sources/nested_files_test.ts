// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import * as fc from "fast-check";
import { ByteWriter, ParquetWriter } from "hyparquet-writer";
import { Decimal, field } from "eddy";
import { readResults } from "../../runtime/connectors/files/read_results.ts";
import { formatLine, parseCell } from "../../runtime/formats/csv/flink_csv.ts";
import { parseCsv } from "../../runtime/formats/csv/parse.ts";
import { createRowFormatter } from "../../runtime/formats/json/row_writer.ts";
import { PARQUET_PARTS } from "../../runtime/formats/parquet/parts.ts";
import { encodeParquet } from "../../runtime/formats/parquet/writer.ts";
import { columnsOf } from "../../runtime/model/columns.ts";
import { layoutOf, SEED } from "../formats/support.ts";
import { serviceTest } from "../services/mod.ts";
import { pythonWithPandas, readWithPandas } from "../services/pandas.ts";
import { runProgram } from "../services/program.ts";
import { nestedValues, spelled } from "../support/nested.ts";
import { open, readContent, scratch } from "./support.ts";

const AT = 1_756_627_801_000;

async function inDuckDb(sql) {
  const database = await DuckDBInstance.create(":memory:", { threads: "1" });
  const connection = await database.connect();
  try {
    return (await connection.runAndReadAll(sql)).getRowsJson();
  } finally {
    connection.closeSync();
    database.closeSync();
  }
}

async function read(file, fields, changes) {
  await using source = await open(file, {
    layout: layoutOf({ at: field.time(), ...fields }, changes),
  });
  return await source.drain();
}

/** The values of the field `value` in some rows, in a form to compare. */
const valuesIn = (made, rows) => spelled(made, rows.map(({ value }) => value));

Deno.test("any nested value comes back from JSON Lines and from a CSV cell", async () => {
  const property = fc.asyncProperty(nestedValues, async ({ field: made, values }) => {
    const fields = { at: field.time(), value: made }, columns = columnsOf(fields);
    const rows = values.map((value) => ({ at: AT, value })), expected = spelled(made, values);
    const csv = rows.map((row) => formatLine(columns, row)).join("\n");
    for (const content of [rows.map(createRowFormatter(fields)).join("\n"), `at,value\n${csv}`]) {
      const found = await readContent(content, { layout: layoutOf(fields) });
      assert.deepEqual([valuesIn(made, found.rows), found.bad], [expected, []]);
    }
    const cells = parseCsv(csv).map(([, cell]) => parseCell(columns[1], cell));
    assert.deepEqual(spelled(made, cells), expected);
  });
  await fc.assert(property, { seed: SEED, numRuns: 100 });
});

Deno.test("any nested value comes back from Parquet, also after DuckDB has rewritten it", async () => {
  using folder = scratch();
  const [own, theirs] = ["own", "theirs"].map((name) => join(folder.path, `${name}.parquet`));
  const property = fc.asyncProperty(nestedValues, async ({ field: made, values }) => {
    const columns = columnsOf({ at: field.time(), value: made }), expected = spelled(made, values);
    writeFileSync(own, await encodeParquet(columns, values.map((value) => ({ at: AT, value }))));
    await inDuckDb(`COPY (FROM '${own}') TO '${theirs}' (FORMAT parquet)`);
    for (const file of [own, theirs]) {
      assert.deepEqual(valuesIn(made, (await read(file, { value: made })).rows), expected);
      const bytes = new Uint8Array(readFileSync(file));
      const part = { byteLength: bytes.length, slice: (from, to) => bytes.slice(from, to).buffer };
      const groups = await Array.fromAsync(PARQUET_PARTS.read(part, { columns, shared: {} }));
      assert.deepEqual(valuesIn(made, groups.flat()), expected);
    }
  });
  await fc.assert(property, { seed: SEED, numRuns: 80 });
});

serviceTest(
  "DuckDB and pandas read nested columns as their own types, over many pages",
  ["pandas"],
  async () => {
    using folder = scratch();
    const file = join(folder.path, "carts.parquet");
    const fields = {
      items: field.array(field.object({ sku: field.text(), price: field.decimal().optional() })),
      counts: field.map(field.integer()).optional(),
    };
    const rowOf = (_, n) => ({
      items: Array.from({ length: n % 7 }, (_, at) => ({
        sku: `${n}-${at}`.padEnd(n < 10 ? 0 : 150, "."),
        price: at === 1 ? null : Decimal.from("0.25"),
      })),
      counts: n % 2 ? null : new Map([["__proto__", n]]),
    });
    const rows = Array.from({ length: 7000 }, rowOf);
    writeFileSync(file, await encodeParquet(columnsOf(fields), rows));
    assert.deepEqual(
      await inDuckDb(
        `SELECT any_value(typeof(items)), any_value(typeof(counts)), sum(len(items))::INT,
      sum(list_sum([item.price FOR item IN items]))::INT, sum(counts['__proto__'])::INT FROM '${file}'`,
      ),
      [[
        "STRUCT(sku VARCHAR, price DECIMAL(38,6))[]",
        "MAP(VARCHAR, BIGINT)",
        21_000,
        4000,
        12_246_500,
      ]],
    );
    const frame = await readWithPandas(file);
    assert.deepEqual(frame.dtypes, { items: "ndarray", counts: "list" });
    assert.deepEqual([frame.rows.length, frame.rows[2].counts], [7000, [["__proto__", 2]]]);
    assert.match(frame.rows[2].items, /'sku': '2-0', 'price': Decimal\('0.250000'\)/);
    const results = (await readResults(file)).rows;
    assert.deepEqual(results, rows.map(createRowFormatter(fields)).map((line) => JSON.parse(line)));
  },
);

const PATHS = {
  fields: { gross: field.decimal(), sku: field.text().optional(), sent: field.time().optional() },
  columns: { gross: "totals.gross", sku: "items[1].sku", sent: "times.sent" },
};

Deno.test("paths go into Parquet's structs, lists, maps and JSON", async () => {
  using folder = scratch();
  const file = join(folder.path, "sales");
  await inDuckDb(
    `COPY (SELECT TIMESTAMP '2025-07-01' AS "at", {'gross': 12.50, '__proto__': 1} AS totals,
    [{'sku': 1}, {'sku': 9007199254740993}] AS items, '{"id": 9007199254740993}'::JSON AS extra,
    MAP {'sent': TIMESTAMP '2025-07-01 12:00:00'} AS times, MAP {DATE '2025-01-02': 1.5::FLOAT} AS rates
    ) TO '${file}' (FORMAT parquet)`,
  );
  const numbers = field.map(field.number());
  const { rows: [row] } = await read(
    file,
    { ...PATHS.fields, id: field.text(), totals: numbers, rates: numbers },
    { columns: { ...PATHS.columns, id: "extra.id" }, timezone: "Europe/Berlin" },
  );
  assert.deepEqual({ ...row, gross: String(row.gross) }, {
    at: Date.parse("2025-06-30T22:00:00Z"),
    gross: "12.5",
    sku: "9007199254740993",
    sent: Date.parse("2025-07-01T10:00:00Z"),
    id: "9007199254740993",
    totals: new Map([["gross", 12.5], ["__proto__", 1]]),
    rates: new Map([["2025-01-02", 1.5]]),
  });
  const { bad } = await read(file, { items: field.array(field.object({ sku: field.integer() })) });
  assert.equal(bad[0].error, 'items[1].sku: "9007199254740993" is out of range');
  assert.match(bad[0].raw, /"items":\[\{"sku":1\},\{"sku":9007199254740993\}\]/);
});

Deno.test("paths go into CSV cells that hold JSON, and a column spelled so wins", async () => {
  using folder = scratch();
  const file = folder.write(
    "sales",
    `at,totals,items,times,times.sent
    ${AT},"{""gross"": 12.5}","[{}, {""sku"": ""é""}]","{""sent"": 1}",${AT}
    ${AT},"{""gross"": ""3""}",NULL,,
    ${AT},oops,[],,\n`,
  );
  const { rows, bad } = await read(file, PATHS.fields, { columns: PATHS.columns });
  assert.deepEqual(rows.map(({ gross, sku, sent }) => [String(gross), sku, sent]), [
    ["12.5", "é", AT],
    ["3", null, null],
  ]);
  assert.match(bad[0].error, /^gross .*"oops" is not valid JSON/);
});

/** A file of one row, with the column `at` and those of a schema that no writer of today gives. */
async function writtenWith(path, elements, data, change = () => {}) {
  const writer = new ByteWriter(), names = Object.keys(data);
  const at = { name: "at", type: "INT64", repetition_type: "REQUIRED" };
  const schema = [{ name: "root", num_children: names.length + 1 }, at, ...elements];
  const file = new ParquetWriter({ writer, schema });
  const columnData = Object.entries({ at: BigInt(AT), ...data })
    .map(([name, value]) => ({ name, data: [value] }));
  await file.write({ columnData });
  change(file);
  await file.finish();
  writeFileSync(path, new Uint8Array(writer.getBuffer()));
  return path;
}

Deno.test("a list of an older writer keeps the structs that it repeats", async () => {
  using folder = scratch();
  const file = await writtenWith(join(folder.path, "sales"), [
    { name: "items", repetition_type: "OPTIONAL", converted_type: "LIST", num_children: 1 },
    { name: "array", repetition_type: "REPEATED", num_children: 1 },
    { name: "count", repetition_type: "REQUIRED", type: "INT32" },
  ], { items: [1, 2] });
  const { rows } = await read(file, {
    items: field.array(field.object({ count: field.integer() })),
  });
  assert.deepEqual(rows, [{ at: AT, items: [{ count: 1 }, { count: 2 }] }]);
});

Deno.test("a date and a decimal with only the new annotation keep their units", async () => {
  using folder = scratch();
  const required = { repetition_type: "REQUIRED", type: "INT32" };
  const file = await writtenWith(
    join(folder.path, "sales"),
    [{ name: "due", ...required }, { name: "price", ...required }],
    { due: 20_148, price: 1250 },
    ({ schema }) => {
      schema[2].logical_type = { type: "DATE" };
      schema[3].logical_type = { type: "DECIMAL", precision: 9, scale: 2 };
    },
  );
  const { rows } = await read(file, { due: field.date(), price: field.number() });
  assert.deepEqual(rows, [{ at: AT, due: Date.parse("2025-03-01"), price: 12.5 }]);
});

Deno.test("a Parquet file's rows are those of its row groups, whatever its footer counts", async () => {
  using folder = scratch();
  const counting = (count) =>
    writtenWith(join(folder.path, "sales.parquet"), [], {}, (file) => file.num_rows = count);
  assert.deepEqual((await read(await counting(0n), {})).rows, [{ at: AT }]);
  assert.deepEqual((await readResults(await counting(0n))).rows, [{ at: AT }]);
  await assert.rejects(
    read(await counting(2n), {}),
    /footer counts 2 rows, but its row groups have 1/,
  );
});

serviceTest("a time of day is text and no instant, and pyarrow's other formats are named", [
  "pandas",
], async () => {
  using folder = scratch();
  const script = `
import datetime, sys, pyarrow as pa, pyarrow.feather, pyarrow.orc, pyarrow.parquet
noon, to = datetime.time(12, 30, 0, 250000), sys.argv[1] + "/sales."
types = {"ms": pa.time32("ms"), "us": pa.time64("us"), "ns": pa.time64("ns")}
plain = {"at": [${AT}]}
times = {unit: pa.array([noon], type) for unit, type in types.items()}
pyarrow.parquet.write_table(pa.table({**plain, **times, "all": [[noon]]}), to + "parquet")
pyarrow.feather.write_feather(pa.table(plain), to + "feather")
pyarrow.orc.write_table(pa.table(plain), to + "orc")
with pa.ipc.new_stream(to + "arrows", pa.table(plain).schema) as stream: stream.write(pa.table(plain))`;
  await runProgram(await pythonWithPandas(), ["-c", script, folder.path]);
  const at = (extension) => join(folder.path, `sales.${extension}`);
  for (const unit of ["ms", "us", "ns"]) {
    const { rows } = await read(at("parquet"), { [unit]: field.text() });
    assert.deepEqual(rows, [{ at: AT, [unit]: "12:30:00.25" }]);
    const { bad } = await read(at("parquet"), {}, { columns: { at: unit } });
    assert.match(bad[0].error, /"12:30:00.25" is a time of day, which has no date/);
  }
  const { bad } = await read(at("parquet"), { all: field.array(field.time()) });
  assert.match(bad[0].error, /^all\[0\]: "12:30:00.25" is not a time/);
  await assert.rejects(read(at("feather"), {}), /is an Arrow \(Feather\) file/);
  await assert.rejects(read(at("arrows"), {}), /is an Arrow stream/);
  await assert.rejects(read(at("orc"), {}), /is an ORC file/);
});
