// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { createJsonRowDecoder } from "../../runtime/formats/json/decoder.ts";
import { compileEnvelopeScanner } from "../../runtime/formats/json/envelope_scanner.ts";
import { createPlainJsonDecoder } from "../../runtime/formats/json/reference_decoder.ts";
import { Conventions, NO_CONVENTIONS } from "../../runtime/formats/values/conventions.ts";
import { RowShape } from "../../runtime/formats/values/row_shape.ts";
import { field } from "../../runtime/model/schema.ts";
import { BadRecord, SkippedRecord } from "../../runtime/model/source.ts";
import { layoutOf, SEED, utf8 } from "../formats/support.ts";

const AT = 1763981405123, raw = JSON.rawJSON;
const FIELDS = {
  id: field.text(),
  amount: field.decimal().optional(),
  rate: field.number().optional(),
  count: field.integer().default(1),
  day: field.date().optional(),
  at: field.time().optional(),
};
const SHAPES = [
  {},
  { timezone: "Europe/Paris", decimalMark: "," },
  { columns: { at: "source.ts_ms", id: "op", rate: "lines[1].rate" } },
  { columns: { id: "after.id", amount: "before.amount", at: "ts_ms" } },
  { columns: { at: "@timestamp", count: "@offset", rate: "payload.rate" } },
  { columns: { at: "time", id: "amount", amount: "lines[0].rate", rate: "data.rate" } },
  { columns: { id: "ID", count: "note.count" }, only: { field: "id", values: ["a", "é"] } },
  { format: "debezium-json" },
  { format: "json" },
].map((changes) => RowShape.of(layoutOf(FIELDS, changes))).flatMap((it) => [it, it.skimmed()]);

const CONNECT = "org.apache.kafka.connect.data.", DEBEZIUM = "io.debezium.time.";
const decimalTypes = fc.constantFrom("0", "2", "2", "8", "-1", "30", undefined)
  .map((scale) => ({ name: `${CONNECT}Decimal`, parameters: { scale } }));
const timeTypes = fc.constantFrom(
  ...["Timestamp", "MicroTimestamp", "NanoTimestamp", "Date", "Time"].map((it) => DEBEZIUM + it),
  ...[`${CONNECT}Timestamp`, undefined],
).map((name) => ({ name }));
const rowSchemas = fc.tuple(decimalTypes, timeTypes, fc.boolean()).map(([decimal, time, all]) => {
  const rate = { field: "rate", ...all && decimal };
  const lines = { field: "lines", type: "array", items: { type: "struct", fields: [rate] } };
  const day = { field: "day", name: `${DEBEZIUM}Date` };
  const fields = [{ field: "amount", ...decimal }, { field: "at", ...time }, rate, day, lines];
  return { type: "struct", fields };
});

/** Mostly a usual value, so that most messages are good. */
const mostly = (usual, ...odd) =>
  fc.oneof({ weight: 12, arbitrary: usual }, fc.constantFrom(null, "", true, {}, [1], ...odd));
const base64 = fc.uint8Array({ minLength: 1, maxLength: 7 }).map((bytes) => bytes.toBase64());
const cents = fc.integer({ min: -99_999, max: 9_999_999 }).map((it) => (it / 100).toFixed(2));
const amountsOf = (hasSchema) =>
  mostly(
    fc.oneof(cents, cents.map(raw), ...hasSchema ? [base64, base64] : []),
    ...["-0.00", "1.234", "1,5", "007", "AUD5", "AB==", "AQ", { scale: 1, value: "/wY=" }],
  );
const times = mostly(
  fc.constantFrom(AT, AT * 1000 + 999, raw(`${AT}456789`), 20416, "2025-11-24T10:50:05Z"),
  ...[0, -1, 999, 1.5, raw("9".repeat(21)), 1761445800000, 1743301800000, 253402300800000],
);
const rowsOf = (hasSchema) =>
  fc.record({
    id: mostly(fc.constantFrom("a", "b", "é", 'q"\\/\n', 7)),
    amount: amountsOf(hasSchema),
    rate: amountsOf(false),
    count: mostly(fc.nat(), "12", 1.5),
    day: mostly(fc.constantFrom(20416, "2025-11-24"), 0, -1, 3e6),
    at: times,
    lines: mostly(
      fc.array(fc.record({ rate: amountsOf(hasSchema) }), { minLength: 2, maxLength: 3 }),
    ),
    note: mostly(fc.nat().map((count) => JSON.stringify({ count })), "{"),
  }, { noNullPrototype: true });

/** Each takes a body, and what may differ between two messages of a source. */
const WRAPPERS = {
  change: (row, { op, old, number }) => ({
    ...{ before: old ? row : null, after: op === "d" ? null : row },
    ...{ source: { table: "t", ts_ms: number }, op, ts_ms: number },
  }),
  flattened: (row, { op }) => ({ ...row, __op: op }),
  schema: (payload, { schema }) => {
    const rows = ["before", "after"].map((field) => ({ ...schema, field }));
    return { schema: { type: "struct", fields: [...schema.fields, ...rows] }, payload };
  },
  bare: (payload) => ({ payload }),
  event: (data, { number }) => ({ specversion: "1.0", id: "e", type: "t", time: number, data }),
  changeEvent: (after, { op }) => ({ specversion: "1.0", iodebeziumop: op, data: { after } }),
  dump: (payload, { number, header }) => (
    { topic: "t", partition: 0, offset: 41, ts: number, headers: header, key: null, payload }
  ),
  text: (body) => JSON.stringify(body),
};
const USUAL_WRAPPINGS = [
  ...[["change"], ["change", "schema"], ["schema"], ["event"], ["text"], ["text", "dump"]],
  ...[["change", "schema", "text", "dump"], ["text", "change"], ["change", "bare"]],
];
const wrappings = fc.oneof(
  fc.constantFrom(...USUAL_WRAPPINGS),
  fc.array(fc.constantFrom(...Object.keys(WRAPPERS)), { minLength: 1, maxLength: 3 }),
);
const wrap = (wrapping, row, details) =>
  wrapping.reduce((body, name) => WRAPPERS[name](body, details), row);

const DETAILS = {
  op: fc.constantFrom("c", "c", "c", "r", "u", "d", "t", "x", null),
  old: fc.boolean(),
  number: mostly(fc.constantFrom(AT, AT + 1), -1, "7"),
  header: fc.constantFrom(undefined, ["a", "1"], ["a", "2"], ["ce_time", "5"], [
    "a",
    "1",
    "ce_time",
    "5",
  ]),
  schema: rowSchemas,
  isWide: fc.constantFrom(false, false, false, true),
};
const byte = fc.oneof(fc.nat(255), fc.constantFrom(...utf8('"\\{}[],:019.e-ucn= \n')));
const changes = fc.oneof(
  { weight: 4, arbitrary: fc.constant({}) },
  ...Object.entries(DETAILS).map(([name, values]) => values.map((it) => ({ [name]: it }))),
  fc.constantFrom({ reverses: true }, { spaces: 1 }, { escapes: true }),
  {
    weight: 4,
    arbitrary: fc.record({ edit: fc.tuple(fc.nat(), fc.nat(1), fc.array(byte, { maxLength: 1 })) }),
  },
);

const UNREAD_COLUMNS = Object.fromEntries(
  Array.from({ length: 45 }, (_, index) => [`c${index}`, [index, null, "x", [1]][index % 4]]),
);

function bytesOf(wrapping, row, details) {
  if (details.isWide) row = { ...UNREAD_COLUMNS, ...row };
  const { reverses, spaces, escapes, edit } = details;
  if (reverses) row = Object.fromEntries(Object.entries(row).reverse());
  const text = JSON.stringify(wrap(wrapping, row, details), null, spaces);
  const bytes = [...utf8(escapes ? text.replace(/(?<!\\)\\"/g, "\\u0022") : text)];
  // Counted from the end, where the record is.
  if (edit) bytes.splice(-1 - edit[0] % Math.min(bytes.length, 500), edit[1], ...edit[2]);
  return Uint8Array.from(bytes);
}

/** Decodes with other bytes around the message, and gives what a first pass would learn too. */
function decoded(decode, message) {
  const bytes = Uint8Array.from([0x7b, ...message, ...utf8('1"}}}')]);
  const conventions = new Conventions();
  conventions.learn();
  const [record] = [NO_CONVENTIONS, conventions]
    .map((it) => decode(bytes, 1, message.length + 1, it));
  return { record, agreed: conventions.agreed(), guessed: conventions.guessed };
}

Deno.test("a layout of envelopes gives what the reference implementation gives, or declines", () => {
  const sources = wrappings.chain((wrapping) => {
    const rows = rowsOf(wrapping.includes("schema"));
    const others = fc.array(fc.tuple(rows, changes), { minLength: 12, maxLength: 12 });
    return fc.tuple(fc.constant(wrapping), rows, fc.record(DETAILS), changes, others);
  });
  const references = SHAPES.map((shape) => createPlainJsonDecoder(shape));
  const seen = { rows: 0, skipped: 0, declined: 0 };
  const property = fc.property(sources, ([wrapping, row, details, style, others]) => {
    details = { ...details, ...style, edit: undefined };
    const sample = bytesOf(wrapping, row, details);
    const messages = others.map(([row, more]) => bytesOf(wrapping, row, { ...details, ...more }));
    for (const [index, shape] of SHAPES.entries()) {
      const reference = references[index];
      const scan = compileEnvelopeScanner(shape, sample, decoded(reference, sample).record);
      for (const message of scan ? [sample, ...messages] : []) {
        const actual = decoded(scan, message), { record } = actual;
        seen[!record ? "declined" : record instanceof SkippedRecord ? "skipped" : "rows"]++;
        const about = `shape ${index}: ${new TextDecoder().decode(message)}`;
        if (record) assert.deepStrictEqual(actual, decoded(reference, message), about);
      }
    }
  });
  fc.assert(property, { seed: SEED, numRuns: 300, endOnFailure: true });
  assert.ok(Object.values(seen).every((count) => count > 1000), JSON.stringify(seen));
});

const ROW = { id: "a", amount: 12.5, at: AT };
const USUAL = {
  ...{ op: "c", number: AT, header: ["a", "1"] },
  schema: { type: "struct", fields: [{ field: "at", name: `${DEBEZIUM}Timestamp` }] },
};

Deno.test("the usual message of each envelope has a layout, which reads the next one", () => {
  const [shape] = SHAPES, reference = createPlainJsonDecoder(shape);
  for (const wrapping of USUAL_WRAPPINGS) {
    for (const op of wrapping.includes("change") ? ["c", "r", "u", "d"] : ["c"]) {
      const sample = bytesOf(wrapping, ROW, { ...USUAL, op });
      const scan = compileEnvelopeScanner(shape, sample, decoded(reference, sample).record);
      const next = { id: "other", amount: null, at: AT + 5 };
      const { record } = decoded(scan, bytesOf(wrapping, next, { ...USUAL, op, number: 7 }));
      if (op === "u" || op === "d") assert.match(record.rule, /^Debezium (update|delete)$/);
      else assert.deepEqual(record, { ...next, rate: null, count: 1, day: null }, `${wrapping}`);
    }
  }
});

Deno.test("a decoder that has learned layouts follows a change of the schema at once", () => {
  const decode = createJsonRowDecoder(SHAPES[0]);
  for (let index = 0; index < 3000; index++) {
    const scale = Math.floor(index / 500) % 3, op = "ccud"[index % 4];
    const fields = [{ field: "amount", name: `${CONNECT}Decimal`, parameters: { scale } }];
    const details = { ...USUAL, op, schema: { type: "struct", fields } };
    const bytes = bytesOf(["change", "schema"], { ...ROW, amount: "BNI=" }, details);
    const record = decode(bytes, 0, bytes.length, NO_CONVENTIONS);
    assert.equal(
      record instanceof BadRecord ? record.rule : String(record.amount),
      { c: ["1234", "123.4", "12.34"][scale], u: "Debezium update", d: "Debezium delete" }[op],
    );
  }
});

Deno.test("a layout takes no negative time from kcat, and applies no schema inside a text", () => {
  function readAfter(shape, wrapping, details, changes) {
    const sample = bytesOf(wrapping, ROW, details), reference = createPlainJsonDecoder(shape);
    const scan = compileEnvelopeScanner(shape, sample, decoded(reference, sample).record);
    return decoded(scan, bytesOf(wrapping, ROW, { ...details, ...changes })).record;
  }
  const byTimestamp = RowShape.of(layoutOf(FIELDS, { columns: { at: "@timestamp" } }));
  assert.equal(readAfter(byTimestamp, ["dump"], USUAL, { number: AT + 1 }).at, AT + 1);
  assert.equal(readAfter(byTimestamp, ["dump"], USUAL, { number: -1 }), undefined);
  const inParis = RowShape.of(layoutOf(FIELDS, { timezone: "Europe/Paris" }));
  assert.equal(readAfter(inParis, ["schema"], USUAL).at, AT - 3_600_000);
  assert.equal(readAfter(inParis, ["text", "schema"], USUAL).at, AT);
});
