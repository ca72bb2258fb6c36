// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { NO_CONVENTIONS } from "../../runtime/formats/values/conventions.ts";
import { findLineEnd } from "../../runtime/formats/text/framer.ts";
import { createLastTimeRun } from "../../runtime/formats/json/last_time.ts";
import { compileJsonLineRun } from "../../runtime/formats/json/line_run.ts";
import { createPlainJsonDecoder } from "../../runtime/formats/json/reference_decoder.ts";
import { createJsonDecoder, createJsonRowDecoder } from "../../runtime/formats/json/decoder.ts";
import { compileJsonScanner } from "../../runtime/formats/json/scanner.ts";
import { NESTING_MAX, RECORD_BYTES_MAX } from "../../runtime/formats/values/limits.ts";
import { RowShape } from "../../runtime/formats/values/row_shape.ts";
import { field } from "../../runtime/model/schema.ts";
import { BadRecord, SKIPPED } from "../../runtime/model/source.ts";
import { layoutOf, SALES, SEED, utf8 } from "./support.ts";

const BARE = { sale_id: "s", buyer: null, amount: null, count: 1, paid: null, at: 5 };

function decode(record: string | Uint8Array, layout = layoutOf(SALES)) {
  const bytes = typeof record === "string" ? utf8(record) : record;
  return createJsonDecoder(layout)(bytes, 0, bytes.length);
}

function errorOf(record: string | Uint8Array): string {
  const result = decode(record);
  assert.ok(result instanceof BadRecord);
  return result.error;
}

Deno.test("createJsonDecoder gives every field in schema order, with null and empty as missing", () => {
  const row = decode(`{"at":5,"buyer":"","count":null,"other":[{"at":9}],"sale_id":"s"}`);
  assert.deepEqual(row, BARE);
  assert.deepEqual(Object.keys(row), Object.keys(SALES));
});

Deno.test("createJsonDecoder keeps every digit of a numeric id", () => {
  for (const id of ["7", "90071992547409931234"]) {
    for (const spelling of [id, `"${id}"`, `${id}.0`]) {
      assert.deepEqual(decode(`{"sale_id":${spelling},"at":5}`), { ...BARE, sale_id: id });
    }
  }
});

Deno.test("createJsonDecoder reads loosely spelled keys, and prefers the exact one", () => {
  assert.deepEqual(decode(`{"saleId":"s","AT":5}`), BARE);
  assert.deepEqual(decode(`{"sale_id":"s","saleId":"t","at":5}`), BARE);
  assert.match(errorOf(`{"Sale ID":"s","saleId":"t","at":5}`), /sale_id: could be any of/);
});

Deno.test("createJsonDecoder takes any name for a field or its column", () => {
  const names = ["a", '"]); throw 1; ("', "${x}\n", "größe", "__proto__", "constructor"];
  const fields = Object.fromEntries(names.map((name) => [name, field.text()]));
  const row = Object.fromEntries(names.map((name) => [name, "x"]));
  assert.deepEqual(decode(JSON.stringify(row), layoutOf(fields)), row);
  const shared = layoutOf(SALES, { columns: { sale_id: "at" } });
  assert.deepEqual(decode(`{"at":5}`, shared), { ...BARE, sale_id: "5" });
});

Deno.test("createJsonDecoder names the field and the cause of a bad record", () => {
  assert.match(errorOf(`{"sale_id":"","at":5}`), /^sale_id: is required/);
  assert.match(errorOf(`{"nr":1,"at":5}`), /"nr".*--field sales\.sale_id=COLUMN/);
  assert.equal(errorOf(`{"sale_id":"s","at":"soon"}`), `at: "soon" is not a time`);
  assert.match(errorOf(`{"sale_id":{},"at":5}`), /^sale_id: is an object/);
  assert.match(errorOf(`{"sale_id":"\\ud800","at":5}`), /^sale_id: .*surrogate/);
  assert.match(errorOf(`{"sale_id":"s","at":5,}`), /not valid JSON/);
  assert.match(errorOf(`{"sale_id":"s","amount":NaN,"at":5}`), /^amount: NaN is not a finite/);
  assert.match(errorOf(`7`), /not a JSON object/);
  assert.match(errorOf(utf8(`{"x":"?","sale_id":"s","at":5}`).with(6, 0xe9)), /not UTF-8/);
  assert.ok(!errorOf("\x1b[2J").includes("\x1b"));
});

Deno.test("createJsonDecoder refuses a record just past each limit", () => {
  const nested = (depth: number) =>
    `{"sale_id":"s","at":5,"x":${"[".repeat(depth - 1)}${"]".repeat(depth - 1)}}`;
  assert.deepEqual(decode(nested(NESTING_MAX)), BARE);
  assert.match(errorOf(nested(NESTING_MAX + 1)), /nested deeper/);
  assert.match(errorOf(nested(1_000_000)), /nested deeper/);
  const sized = (size: number) => `{"sale_id":"s","at":5,"x":"`.padEnd(size - 2, "x") + `"}`;
  assert.deepEqual(decode(sized(RECORD_BYTES_MAX)), BARE);
  assert.match(errorOf(sized(RECORD_BYTES_MAX + 1)), /16 MiB/);
});

Deno.test("compileJsonScanner needs no help with ordinary variety", () => {
  const scan = compileJsonScanner(RowShape.of(layoutOf(SALES)));
  for (
    const record of [
      `{ "at" : 1763981405000, "sale_id": "s", "amount": -1.5e3, "paid": true }\r`,
      `{"sale_id":"Zoë \\u00e9","buyer":"蚌","count":null,"at":"2025-11-24 10:50:05.123456+01"}`,
      `{"größe":{"a":[1,"é",null]},"sale_id":12,"amount":"$5","at":1763981405}`,
    ]
  ) assert.deepEqual(scan(utf8(record), 0, utf8(record).length, NO_CONVENTIONS), decode(record));
});

const digits = fc.stringMatching(/^-?(0|[1-9][0-9]{0,20})(\.[0-9]{1,9})?([eE][+-]?[0-9])?$/);
const texts = fc.oneof(fc.string(), fc.string({ unit: "binary" })).map((s) => JSON.stringify(s));
const times = fc.oneof(
  fc.integer({ min: 1e12, max: 2e12 }).map(String),
  fc.stringMatching(/^[1-9][0-9]{0,20}$/),
  fc.stringMatching(
    /^"20[0-9]{2}-(0[1-9]|12)-[0-2][1-9][T ][01][0-9]:[0-6]0:[0-6]9(\.[0-9]{1,9})?(Z| UTC|[+-][01][0-9](:?30)?)?"$/,
  ),
);
const anything = fc.oneof(digits, texts, times, fc.json({ maxDepth: 3 }));
const member = (key: string, value: fc.Arbitrary<string>) => fc.tuple(fc.constant(key), value);
const otherKeys = [
  ...Object.keys(SALES),
  "saleId",
  "AT",
  "a\\u0074",
  "ａｔ",
  "x",
  "",
  "é",
  'x\\"at',
];

const lineEnds = fc.constantFrom(utf8("\n"), utf8("\r\n"));
const telling = fc.oneof(fc.nat(255), fc.constantFrom(...utf8('"\\{}[],:0179.e- \r\n')));

/** Records that are mostly good, with a few bytes changed in half of them. */
const records = fc.record({
  needed: fc.tuple(member("sale_id", fc.oneof(texts, digits)), member("at", times)),
  more: fc.array(
    fc.oneof(
      member("amount", fc.oneof(digits, digits.map((text) => `"${text}"`))),
      member("count", fc.stringMatching(/^[1-9][0-9]{0,16}$/)),
      member("paid", fc.constantFrom("true", "false", "null", "1", '"no"')),
      fc.tuple(fc.constantFrom(...otherKeys), anything),
    ),
    { maxLength: 3 },
  ),
  turn: fc.nat(4),
  space: fc.constantFrom("", "", " ", " \t\n"),
  edits: fc.oneof(
    fc.constant([]),
    fc.array(
      fc.tuple(
        fc.nat(),
        fc.nat(1),
        fc.array(fc.oneof(fc.nat(255), fc.constantFrom(...utf8('"\\{}[],:0.e- '))), {
          maxLength: 1,
        }),
      ),
      { maxLength: 2 },
    ),
  ),
}).map(({ needed, more, turn, space, edits }) => {
  const members = [...more, ...needed].map(([key, value]) => `"${key}":${space}${value}`);
  members.push(...members.splice(0, turn));
  const bytes = [...utf8(`{${members.join(`,${space}`)}}`)];
  for (const [at, removed, added] of edits) bytes.splice(at % bytes.length, removed, ...added);
  return Uint8Array.from(bytes);
});

Deno.test("createJsonRowDecoder agrees with its reference implementation, whatever lies around a record", async () => {
  const shape = RowShape.of(layoutOf(SALES, { timezone: "Europe/Paris" }));
  const fast = createJsonRowDecoder(shape);
  const plain = createPlainJsonDecoder(shape);
  let good = 0;
  const property = fc.property(
    records,
    fc.constantFrom("", '"}', "0}", "   "),
    (record, around) => {
      const bytes = Uint8Array.from([...utf8(around), ...record, ...utf8(around)]);
      const expected = plain(record, 0, record.length, NO_CONVENTIONS);
      const end = around.length + record.length;
      assert.deepEqual(fast(bytes, around.length, end, NO_CONVENTIONS), expected);
      if (!(expected instanceof BadRecord)) good++;
    },
  );
  await fc.assert(property, { seed: SEED, numRuns: 20_000 });
  assert.ok(good > 5000, `only ${good} records were good`);
});

Deno.test("createJsonRowDecoder agrees with its reference implementation on decimals, dates and a rule", async () => {
  const fields = { ...SALES, amount: field.decimal().optional(), at: field.date() };
  const full = RowShape.of(layoutOf(fields, { only: { field: "buyer", values: ["a"] } }));
  const buyers = fc.constantFrom("", '"buyer":"a",', '"buyer":"b",', '"Buyer":7,', '"buyer":"",');
  for (const shape of [full, full.skimmed()]) {
    const fast = createJsonRowDecoder(shape);
    const plain = createPlainJsonDecoder(shape);
    const seen = { skipped: 0, amounts: 0 };
    const property = fc.property(records, buyers, (record, buyer) => {
      const bytes = Uint8Array.from([record[0], ...utf8(buyer), ...record.subarray(1)]);
      const expected = plain(bytes, 0, bytes.length, NO_CONVENTIONS);
      assert.deepEqual(fast(bytes, 0, bytes.length, NO_CONVENTIONS), expected);
      if (expected === SKIPPED) seen.skipped++;
      else if (!(expected instanceof BadRecord) && expected.amount !== null) seen.amounts++;
    });
    await fc.assert(property, { seed: SEED, numRuns: 5000 });
    assert.ok(seen.skipped > 500 && seen.amounts > 50, JSON.stringify(seen));
  }
});

Deno.test("createLastTimeRun gives the lowest time of the good records that it passes", async () => {
  const shape = RowShape.of(layoutOf({ sale_id: field.text(), at: field.time() }));
  const run = createLastTimeRun(shape.skimmed()), plain = createPlainJsonDecoder(shape);
  const usual = fc.integer({ min: 1e12, max: 2e12 }).map((at) =>
    utf8(`{"sale_id":"é","at":${at}}`)
  );
  const some = fc.array(fc.oneof(records, usual), { minLength: 1, maxLength: 4 });
  let passed = 0;
  const property = fc.property(some, lineEnds, (some, lineEnd) => {
    const bytes = Uint8Array.from(some.flatMap((record) => [...record, ...lineEnd])), skimmed = [];
    const lines = linesOf(bytes.subarray(0, run(bytes, 0, bytes.length, skimmed)));
    assert.equal(skimmed.length, lines.length);
    if (lines.length === 0) return;
    passed += lines.length;
    const times = lines.map((line) => plain(line, 0, line.length, NO_CONVENTIONS).at);
    const lowest = Math.min(...times.filter((at) => at !== undefined));
    assert.ok(times.includes(undefined) ? skimmed[0].at <= lowest : skimmed[0].at === lowest);
  });
  await fc.assert(property, { seed: SEED, numRuns: 5000 });
  assert.ok(passed > 2000, `only ${passed} lines were passed`);
});

Deno.test("compileJsonLineRun agrees with its reference implementation on every line that it takes", async () => {
  const shapes = [
    layoutOf(SALES, { timezone: "Europe/Paris" }),
    layoutOf({ ...SALES, amount: field.decimal().optional() }, {
      only: { field: "sale_id", values: ["0", "1", "a"] },
    }),
  ].map(RowShape.of);
  const edit = fc.tuple(fc.nat(), fc.nat(2), fc.array(telling, { maxLength: 2 }));
  const edits = fc.array(edit, { minLength: 20, maxLength: 20 });
  let taken = 0;
  const property = fc.property(
    records,
    lineEnds,
    edits,
    fc.nat(1),
    (record, lineEnd, edits, at) => {
      const sample = [...record, ...lineEnd], plain = createPlainJsonDecoder(shapes[at]);
      const run = compileJsonLineRun(shapes[at], Uint8Array.from(sample));
      for (const [at, removed, added] of run ? edits : []) {
        const edited = sample.toSpliced(at % sample.length, removed, ...added);
        const bytes = Uint8Array.from([...sample, ...edited, ...sample]), rows = [];
        const lines = linesOf(bytes.subarray(0, run(bytes, 0, bytes.length, rows)));
        assert.deepEqual(rows, lines.map((line) => plain(line, 0, line.length, NO_CONVENTIONS)));
        if (rows.length > 1) taken++;
      }
    },
  );
  await fc.assert(property, { seed: SEED, numRuns: 5000 });
  assert.ok(taken > 500, `only ${taken} edited lines were taken`);
});

function linesOf(bytes: Uint8Array): Uint8Array[] {
  const lines = [];
  for (let at = 0; at < bytes.length;) {
    const stop = findLineEnd(bytes, at, bytes.length);
    assert.equal(stop, bytes.findIndex((byte, i) => i >= at && (byte === 10 || byte === 13)));
    lines.push(bytes.subarray(at, stop));
    at = stop + (bytes[stop] === 13 && bytes[stop + 1] === 10 ? 2 : 1);
  }
  return lines;
}
