// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { createJsonRowDecoder } from "../../runtime/formats/json/decoder.ts";
import { parseJson, toJsonText } from "../../runtime/formats/values/json_parser.ts";
import { createPlainJsonDecoder } from "../../runtime/formats/json/reference_decoder.ts";
import { unscaledDecimal } from "../../runtime/formats/values/connect_values.ts";
import { NO_CONVENTIONS } from "../../runtime/formats/values/conventions.ts";
import { NumberSource } from "../../runtime/formats/values/json_text.ts";
import { RecordList } from "../../runtime/formats/values/record_list.ts";
import { RowShape } from "../../runtime/formats/values/row_shape.ts";
import { field } from "../../runtime/model/schema.ts";
import { BadRecord } from "../../runtime/model/source.ts";
import { layoutOf, SEED, utf8 } from "../formats/support.ts";

const RUNS = 3000;
const strict = new TextDecoder("utf-8", { fatal: true });

Deno.test("parseJson takes what JSON.parse takes, and gives the same with each number's digits", async () => {
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(...utf8('"\\{}[],:01.e-u \n')));
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(1), fc.array(byte, { maxLength: 1 })), {
    maxLength: 2,
  });
  const texts = fc.oneof(
    fc.json({ stringUnit: "binary" }),
    fc.jsonValue().map((value) => JSON.stringify(value, null, 1)),
    fc.json().map((it) => `{"schema":{"type":"${"x".repeat(70)}"} ,"__proto__":${it},"a":1,"a":2}`),
  );
  let valid = 0;
  const property = fc.property(texts, edits, (text, edits) => {
    const list = [...utf8(text)];
    for (const [at, removed, added] of edits) list.splice(at % list.length, removed, ...added);
    const bytes = Uint8Array.from(list), parsed = parseJson(bytes);
    let expected;
    try {
      expected = JSON.parse(
        strict.decode(bytes),
        (_, value, { source }) => typeof value === "number" ? new NumberSource(source) : value,
      );
    } catch {
      return assert.ok(parsed instanceof BadRecord);
    }
    valid++;
    assert.deepEqual(parsed, expected);
    assert.deepEqual(parseJson(utf8(toJsonText(parsed))), expected);
  });
  await fc.assert(property, { seed: SEED, numRuns: RUNS });
  assert.ok(valid > RUNS / 4 && valid < RUNS * 0.9, `${valid} were valid`);
});

Deno.test("unscaledDecimal reads any whole number back from its bytes", async () => {
  const units = fc.bigInt({ min: -(2n ** 127n), max: 2n ** 127n - 1n });
  const property = fc.property(units, fc.nat(40), (units, scale) => {
    const hex = BigInt.asUintN(128, units).toString(16).padStart(32, "0");
    const { text } = unscaledDecimal(Uint8Array.fromHex(hex).toBase64(), String(scale));
    assert.equal(BigInt(text.replace(".", "")), units);
    assert.equal(text.split(".")[1]?.length ?? 0, scale);
  });
  await fc.assert(property, { seed: SEED, numRuns: 1000 });
});

const FIELDS = { id: field.text(), amount: field.decimal().optional(), at: field.time() };
const SCHEMA_FIELDS = [
  { field: "fee", name: "org.apache.kafka.connect.data.Decimal", parameters: { scale: "2" } },
  { field: "day", name: "io.debezium.time.Date" },
  { field: "all", type: "array", items: { name: "io.debezium.time.MicroTimestamp" } },
  { field: "by", type: "map", keys: {}, values: { name: "io.debezium.data.VariableScaleDecimal" } },
];
const SALE = {
  ...{ id: JSON.rawJSON("90071992547409931"), amount: JSON.rawJSON("8999999999999999.999999") },
  ...{ at: 1763981405000, fee: "AQ==", day: 1, all: [1], by: [[1, { scale: 1, value: "AQ==" }]] },
};
const WRAPPERS = [
  (body) => ({ schema: { type: "struct", fields: SCHEMA_FIELDS }, payload: body }),
  (body) => ({ specversion: "1.0", id: "e", type: "t", data: body }),
  (body) => ({ specversion: "1.0", data_base64: utf8(JSON.stringify(body)).toBase64() }),
  (body) => ({
    topic: "t",
    partition: 0,
    offset: 1,
    ts: 2,
    headers: ["ce_id", "e"],
    payload: body,
  }),
  (body) => JSON.stringify(body),
  (body) => Array.isArray(body) ? body : [body],
];
const messages = fc.tuple(
  fc.boolean(),
  fc.array(fc.constantFrom(...WRAPPERS), { maxLength: 3 }),
).map(([isChange, wrappers]) =>
  wrappers.reduce(
    (body, wrap) => wrap(body),
    isChange ? { before: null, after: SALE, source: {}, op: "c", ts_ms: 1763981406000 } : SALE,
  )
);

function recordsOf(decode, message) {
  const bytes = utf8(JSON.stringify(message));
  const decoded = decode(bytes, 0, bytes.length, NO_CONVENTIONS);
  if (!(decoded instanceof RecordList)) return [decoded];
  decoded.records.forEach((_, index) => decoded.rawOf(index));
  return decoded.records;
}

Deno.test("a record keeps every digit in any envelopes", async () => {
  const decode = createJsonRowDecoder(RowShape.of(layoutOf(FIELDS)));
  const property = fc.property(messages, (message) => {
    assert.deepEqual(recordsOf(decode, message).map(({ id, amount }) => `${id} ${amount}`), [
      "90071992547409931 8999999999999999.999999",
    ]);
  });
  await fc.assert(property, { seed: SEED, numRuns: 500 });
});

/** Replaces or removes one value, which `turns` lead to. */
function damaged(value, [turn, ...turns], replacement) {
  if (turn === undefined || typeof value !== "object" || !value || JSON.isRawJSON(value)) {
    return replacement;
  }
  const keys = Object.keys(value), key = keys[turn % keys.length] ?? 0;
  const copy = Array.isArray(value) ? [...value] : { ...value };
  return Object.assign(copy, { [key]: damaged(value[key], turns, replacement) });
}

Deno.test("a damaged envelope never throws, and the scanner takes none for a record", async () => {
  const layouts = [
    {},
    { columns: { id: "after.id", amount: "after.amount", at: "ts_ms" } },
    { columns: { id: "@offset", amount: "payload.fee", at: "all[0]" } },
    { columns: { at: "data.at" }, only: { field: "id", values: ["90071992547409931"] } },
    { format: "json" },
    { format: "debezium-json" },
  ];
  const decoders = layouts.map((changes) => RowShape.of(layoutOf(FIELDS, changes)))
    .flatMap((shape) => [shape, shape.skimmed()])
    .map((shape) => [createJsonRowDecoder(shape), createPlainJsonDecoder(shape)]);
  const replacements = fc.oneof(
    fc.constantFrom(undefined, null, "", "u", "{", [], {}, [[]], [null], -1, 1e30, "struct", "map"),
    fc.constantFrom({ toString: 1 }, [[{ toString: 1 }, 1]], [{ field: { toString: 1 } }]),
    fc.jsonValue({ maxDepth: 2 }),
  );
  const turns = fc.array(fc.nat(20), { minLength: 1, maxLength: 6 });
  const seen = { rows: 0, bad: 0 };
  const property = fc.property(messages, turns, replacements, (whole, turns, replacement) => {
    const message = damaged(whole, turns, replacement) ?? null;
    for (const [fast, plain] of decoders) {
      const expected = recordsOf(plain, message);
      assert.deepEqual(recordsOf(fast, message), expected);
      for (const record of expected) seen[record instanceof BadRecord ? "bad" : "rows"]++;
    }
  });
  await fc.assert(property, { seed: SEED, numRuns: RUNS / 2 });
  assert.ok(seen.rows > RUNS && seen.bad > RUNS, JSON.stringify(seen));
});
