import assert from "node:assert/strict";
import * as fc from "fast-check";
import { openCsvSink } from "../support/folder_sinks.ts";
import { readResults } from "../../runtime/connectors/files/read_results.ts";
import { Table } from "../../runtime/connectors/terminal/table.ts";
import { Conventions, NO_CONVENTIONS } from "../../runtime/formats/values/conventions.ts";
import { plainDecimalAt } from "../../runtime/formats/values/decimal_bytes.ts";
import { FieldReader } from "../../runtime/formats/values/field_reader.ts";
import { formatLine } from "../../runtime/formats/csv/flink_csv.ts";
import { createRowFormatter } from "../../runtime/formats/json/row_writer.ts";
import { Decimal } from "../../runtime/model/decimal.ts";
import { field, type ScalarField } from "../../runtime/model/schema.ts";
import { BadRecord } from "../../runtime/model/source.ts";
import { outbox, publishAll, sinkOptions } from "../sinks/support.ts";
import { scratch } from "../sources/support.ts";
import { layoutOf, SEED, utf8 } from "./support.ts";

const LONG = "-8999999999999999.999999";
const DAY_MS = Date.UTC(2025, 10, 24);

function read(kind: ScalarField<unknown>, text: string) {
  const reader = new FieldReader("x", kind, layoutOf({}, { timezone: "Asia/Tokyo" }));
  const value = reader.fromText(text, NO_CONVENTIONS, true);
  return value instanceof BadRecord ? value.error : value;
}

Deno.test("FieldReader reads a decimal from its digits, rounded and within its limit", () => {
  const texts = [LONG, "1.234,50 €", "0.0000005", "-0.0000004", "1e3"];
  assert.deepEqual(
    texts.map((text) => String(read(field.decimal(), text))),
    [LONG, "1234.5", "0.000001", "0", "1000"],
  );
  for (const text of ["9e15", "-9000000000000000", "8999999999999999.9999995"]) {
    assert.match(String(read(field.decimal(), text)), /out of range/);
  }
  assert.equal(read(field.integer(), "2.0"), 2);
});

Deno.test("FieldReader reads a date as the day that is written", () => {
  const texts = ["2025-11-24", "20251124", "24.11.2025", "2025-11-24T00:30:00+09:00", "1763981405"];
  for (const text of texts) assert.equal(read(field.date(), text), DAY_MS, text);
  for (const text of ["45985", "soon"]) {
    assert.match(String(read(field.date(), text)), /not a date/);
  }
});

Deno.test("plainDecimalAt agrees with its reference implementation, in value and in what it notes", async () => {
  let taken = 0;
  const texts = fc.stringMatching(/^-?[0-9]{0,12}([.,][0-9]{0,7}0?)?[.e-]?$/);
  const marks = fc.constantFrom(undefined, "." as const, "," as const);
  const property = fc.property(texts, marks, (text, decimalMark) => {
    const reader = new FieldReader("x", field.decimal(), layoutOf({}, { decimalMark }));
    const [fast, plain] = [new Conventions(), new Conventions()];
    fast.learn();
    plain.learn();
    const isClear = (decimals: number) => reader.isClearPoint(decimals, fast);
    const value = plainDecimalAt(utf8(`-${text}5`), 1, text.length + 1, isClear);
    if (value === undefined) return;
    taken++;
    assert.deepEqual(value, reader.fromText(text, plain, false));
    assert.deepEqual(fast.agreed(), plain.agreed());
  });
  await fc.assert(property, { seed: SEED, numRuns: 5000 });
  assert.ok(taken > 200, `only ${taken} texts were taken`);
});

Deno.test("decimals and dates are written and read back with every digit", async () => {
  const fields = { day: field.date(), total: field.decimal() };
  const rows = [LONG, "0.30"].map((total) => ({ day: DAY_MS, total: Decimal.from(total) }));
  const lines = [`{"day":"2025-11-24","total":${LONG}}`, `{"day":"2025-11-24","total":0.3}`];
  assert.deepEqual(rows.map(createRowFormatter(fields)), lines);
  const columns = Object.entries(fields).map(([name, rest]) => ({ name, ...rest }));
  assert.equal(formatLine(columns, rows[0]), `2025-11-24,${LONG}`);

  using folder = scratch();
  const parts = `${folder.path}/parts`;
  const opening = openCsvSink(parts, { fields, partitionBy: "day" }, sinkOptions());
  await publishAll(opening, outbox(1, rows));
  for (const path of [parts, folder.write("rows.jsonl", lines.join("\n"))]) {
    const results = await readResults(path);
    assert.deepEqual(results.rows.map((row) => JSON.stringify(row)), lines);
    const { body } = new Table(["total"]).layOut(results.rows.map(({ total }) => [total]));
    assert.deepEqual(body, [LONG, "0.3".padStart(LONG.length)]);
  }
});
