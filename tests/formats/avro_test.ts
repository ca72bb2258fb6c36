// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import { createBareDecoder, createFramedReader } from "../../runtime/formats/avro/messages.ts";
import { recordSchemaOf } from "../../runtime/formats/avro/record_schema.ts";
import { parseAvroSchema } from "../../runtime/formats/avro/schema.ts";
import { createAvroWriter } from "../../runtime/formats/avro/writer.ts";
import { readPlain } from "../../runtime/formats/binary/records.ts";
import { RowShape } from "../../runtime/formats/values/row_shape.ts";
import { Decimal } from "../../runtime/model/decimal.ts";
import { field } from "../../runtime/model/schema.ts";
import { EDGE_BYTES, edits, mutate } from "../fuzz/mutations.ts";
import {
  assertScansAlike,
  decodeAll,
  DOUBLES,
  libraryType,
  long,
  LONGS,
  pathsOf,
  record,
  schemaText,
  TEXTS,
  unscaled,
} from "./binary_support.ts";
import { layoutOf, SEED } from "./support.ts";

const compile = (schema) => recordSchemaOf(parseAvroSchema(schemaText(schema)), "it");
const plainOf = (schema, bytes) => readPlain(schema, bytes, 0, bytes.length);
const logical = (type, logicalType, more) => ({ type, logicalType, ...more });

/** Reads a message twice, since only the second is scanned. */
async function read(schema, value, fields, columns = {}, changes = {}) {
  const bytes = value instanceof Uint8Array ? value : libraryType(schema).toBuffer(value);
  const layout = layoutOf(fields, {
    format: "avro",
    schema: schemaText(schema),
    columns,
    ...changes,
  });
  const decode = createBareDecoder(layout), first = await decodeAll(decode, bytes);
  assert.deepEqual(await decodeAll(decode, bytes), first);
  return first[0];
}

let names = 0;
const leaf = (schema, values, plain = (it) => it) => ({ schema, values, plain });
const exactly = (it) => Number.isSafeInteger(Number(it)) ? Number(it) : it;
const PRIMITIVES = [
  leaf("null", fc.constant(null)),
  leaf("boolean", fc.boolean()),
  leaf("int", fc.integer()),
  leaf("long", LONGS, exactly),
  leaf("float", fc.integer({ min: -4000, max: 4000 }).map((it) => it / 4)),
  leaf("double", DOUBLES),
  leaf("string", TEXTS),
  leaf(
    "bytes",
    fc.uint8Array({ maxLength: 4 }).map((it) => Buffer.from(it)),
    (it) => Uint8Array.from(it),
  ),
];
const LOGICALS = [
  ...[
    "timestamp-millis",
    "timestamp-micros",
    "timestamp-nanos",
    "local-timestamp-micros",
    "time-micros",
  ]
    .map((name) => leaf(logical("long", name), LONGS)),
  leaf(logical("int", "date"), fc.integer({ min: -800_000, max: 3_000_000 })),
  ...[0, 2, 9].map((scale) => leaf(logical("bytes", "decimal", { scale }), LONGS.map(unscaled))),
];

/** A record's schema, with an arbitrary of its values and the plain form of each. */
function records(leaves) {
  const mapValues = (object, change) =>
    Object.fromEntries(Object.entries(object).map(([key, it]) => [key, change(it, key)]));
  return fc.letrec((tie) => ({
    any: fc.oneof(
      { maxDepth: 2 },
      { arbitrary: fc.constantFrom(...leaves), weight: 5 },
      ...["enum", "array", "map", "union", "record"].map((it) => ({
        arbitrary: tie(it),
        weight: 1,
      })),
    ),
    enum: fc.nat().map(() =>
      leaf(
        { type: "enum", name: `E${names++}`, symbols: ["yes", "B"] },
        fc.constantFrom("yes", "B"),
      )
    ),
    array: tie("any").map(({ schema, values, plain }) =>
      leaf(
        { type: "array", items: schema },
        fc.array(values, { maxLength: 2 }),
        (it) => it.map(plain),
      )
    ),
    map: tie("any").map(({ schema, values, plain }) =>
      leaf(
        { type: "map", values: schema },
        fc.dictionary(fc.constantFrom("a", "b", "a.a", "é"), values, { noNullPrototype: true }),
        (it) => mapValues(it, plain),
      )
    ),
    union: fc.uniqueArray(fc.oneof(fc.constantFrom(...leaves), tie("record")), {
      minLength: 1,
      maxLength: 3,
      selector: branchName,
    }).map((branches) =>
      leaf(
        branches.map(({ schema }) => schema),
        fc.oneof(...branches.map((it) =>
          it.values.map((value) => it.schema === "null" ? null : { [branchName(it)]: value })
        )),
        (value) =>
          value && branches.find((it) =>
            branchName(it) in value
          ).plain(Object.values(value)[0]),
      )
    ),
    record: fc.dictionary(fc.constantFrom("a", "b", "c"), tie("any"), { minKeys: 1 }).map((
      members,
    ) =>
      leaf(
        record(`R${names++}`, mapValues(members, ({ schema }) => schema)),
        fc.record(mapValues(members, ({ values }) => values), { noNullPrototype: true }),
        (value) => mapValues(members, ({ plain }, name) => plain(value[name])),
      )
    ),
  })).record.chain((type) =>
    fc.tuple(fc.constant(type), fc.array(type.values, { minLength: 4, maxLength: 4 }))
  );
}
const branchName = ({ schema }) => schema.name ?? schema.type ?? schema;
const encode = (schema, values) => {
  const type = libraryType(schema, { wrapUnions: true });
  return values.map((value) => new Uint8Array(type.toBuffer(value)));
};

Deno.test("readValue gives what the library wrote, for any schema", async () => {
  await fc.assert(
    fc.property(records(PRIMITIVES), ([{ schema, plain }, values]) => {
      const compiled = compile(schema);
      assert.deepEqual(
        encode(schema, values).map((it) => plainOf(compiled, it)),
        values.map(plain),
      );
    }),
    { seed: SEED, numRuns: 200 },
  );
});

Deno.test("the Avro scanner agrees with readValue, on whole and on damaged records", async () => {
  let scanned = 0;
  await fc.assert(
    fc.property(
      records([...PRIMITIVES, ...LOGICALS]),
      edits(EDGE_BYTES),
      fc.constantFrom("UTC", "Europe/Berlin"),
      ([{ schema }, values], changes, timezone) => {
        const compiled = compile(schema), whole = encode(schema, values);
        const paths = pathsOf(plainOf(compiled, whole[0])).slice(0, 6);
        const messages = [...whole, ...whole.map((bytes) => mutate(bytes, changes))];
        scanned += assertScansAlike(compiled, [...paths, "a.a"], messages, { timezone });
      },
    ),
    { seed: SEED, numRuns: Number(Deno.env.get("BINARY_RUNS") ?? 100) },
  );
  assert.ok(scanned > 2000, `only ${scanned} were scanned`);
});

Deno.test("the Avro scanner agrees with the unwrapping of Debezium's change events", async () => {
  const row = record("Value", { id: "long", total: "string", source: ["null", "string"] });
  const schema = record("Envelope", {
    before: ["null", row],
    after: ["null", "Value"],
    source: record("Source", { table: "string" }),
    op: "string",
    ts_ms: "long",
  });
  const rows = fc.option(fc.record({
    id: LONGS,
    total: fc.oneof(TEXTS, fc.constant("AUD5")),
    source: fc.option(TEXTS),
  }));
  const events = fc.record({
    ...{ before: rows, after: rows, source: fc.record({ table: TEXTS }), ts_ms: LONGS },
    op: fc.constantFrom("c", "r", "u", "d", "cc", ""),
  });
  const type = libraryType(schema),
    changes = await fc.sample(edits(EDGE_BYTES), { seed: SEED, numRuns: 150 });
  const whole = (await fc.sample(events, { seed: SEED, numRuns: 150 })).map((it) =>
    type.toBuffer(it)
  );
  const messages = [...whole, ...whole.map((bytes, at) => mutate(bytes, changes[at]))];
  const paths = "ID total source source.table after.total before.id ts_ms op after none".split(" ");
  assert.ok(assertScansAlike(compile(schema), paths, messages) > 1000);
});

Deno.test("Avro's logical types become times, days, exact decimals and text", async () => {
  const connect = (type, name) => ({ type, "connect.name": `io.debezium.time.${name}` });
  const variable = record("io.debezium.data.VariableScaleDecimal", {
    scale: "int",
    value: "bytes",
  });
  const AT = Date.parse("2025-11-24T10:50:05.123Z");
  for (
    const [type, value, kind, expected] of [
      ["long", -(2n ** 63n), "text", "-9223372036854775808"],
      ["long", 2n ** 53n + 1n, "text", "9007199254740993"],
      ["long", -(2n ** 53n) + 1n, "integer", -Number.MAX_SAFE_INTEGER],
      ["long", 2n ** 53n, "integer", /is out of range/],
      ["float", 19.99, "decimal", "19.99"],
      ["double", NaN, "number", /NaN is not a finite number/],
      [logical("long", "timestamp-millis"), 5, "time", 5],
      [logical("long", "timestamp-micros"), -1, "time", -1],
      [logical("long", "timestamp-micros"), AT * 1000 + 456, "text", "2025-11-24T10:50:05.123456Z"],
      [logical("long", "timestamp-nanos"), BigInt(AT) * 1000000n + 999999n, "time", AT],
      [logical("long", "timestamp-millis"), 2n ** 62n, "time", /outside the years 1 to 9999/],
      [logical("long", "local-timestamp-millis"), AT, "time", AT - 3_600_000],
      [connect("long", "MicroTimestamp"), AT * 1000, "time", AT - 3_600_000],
      [connect("int", "Date"), 20416, "date", Date.parse("2025-11-24")],
      [logical("int", "time-millis"), 47_100_250, "text", "13:05:00.250"],
      [logical("long", "time-micros"), 47_100_250_000, "time", /"13:05:00.250" is not a/],
      [logical("bytes", "decimal", { scale: 2 }), unscaled(-12850), "decimal", "-128.5"],
      [
        logical("bytes", "decimal", { scale: 18 }),
        unscaled(10n ** 20n + 10n ** 12n),
        "decimal",
        "100.000001",
      ],
      [
        logical("fixed", "decimal", { name: "F", size: 2, scale: 1 }),
        Buffer.of(255, 251),
        "number",
        -0.5,
      ],
      [logical("bytes", "big-decimal"), Buffer.of(2, 125, 2), "decimal", "12.5"],
      [variable, { scale: 3, value: unscaled(1500) }, "decimal", "1.5"],
      [
        logical("fixed", "uuid", { name: "U", size: 16 }),
        Buffer.alloc(16, 0xab),
        "text",
        "abababab-abab-abab-abab-abababababab",
      ],
      [logical("long", "unheard-of"), 7, "integer", 7],
      ["bytes", Buffer.of(0xff), "text", /not UTF-8/],
    ]
  ) {
    const zone = { timezone: "Europe/Berlin" };
    const row = await read(
      record("R", { it: type }),
      { it: value },
      { it: field[kind]() },
      {},
      zone,
    );
    if (expected instanceof RegExp) assert.match(row, expected);
    else assert.deepEqual(row, { it: expected }, JSON.stringify(type));
  }
});

Deno.test("paths go into Avro's records, recursive types, arrays, maps and JSON text", async () => {
  const schema = record("shop.Order", {
    orderId: "string",
    parent: ["null", "Order"],
    tags: { type: "map", values: "string" },
    lines: {
      type: "array",
      items: record("Line", { sku: "string", at: logical("long", "timestamp-micros") }),
    },
  });
  const parent = { orderId: "p", parent: null, tags: {}, lines: [] };
  const value = {
    orderId: "o",
    parent,
    tags: { extra: '{"n":3}' },
    lines: [{ sku: "s", at: 9000 }],
  };
  const text = field.text().optional();
  const lines = field.array(field.object({ at: field.time() }));
  assert.deepEqual(
    await read(schema, value, { order_id: text, up: text, top: text, n: text, sku: text, lines }, {
      up: "parent.orderId",
      top: "parent.parent.orderId",
      n: "tags.extra.n",
      sku: "lines[0].sku",
    }),
    { order_id: "o", up: "p", top: null, n: "3", sku: "s", lines: [{ at: 9 }] },
  );
});

Deno.test("a source's rule skips an Avro record, whatever else it lacks", async () => {
  const schema = record("R", {
    kind: { type: "enum", name: "K", symbols: ["view", "buy"] },
    n: ["null", "int"],
  });
  const fields = { kind: field.text(), n: field.integer() },
    only = { field: "kind", values: ["buy"] };
  const results = [];
  for (const [kind, n] of [["view", null], ["view", 1], ["buy", 1], ["buy", null]]) {
    results.push(await read(schema, { kind, n }, fields, {}, { only }));
  }
  const skipped = "left out by the source's rule";
  assert.deepEqual(results, [
    skipped,
    skipped,
    { kind: "buy", n: 1 },
    "n: is required, but is missing or empty",
  ]);
});

Deno.test("a reader's schema gives older Avro records its defaults, aliases and default symbol", async () => {
  const colors = (symbols, more) => ({ type: "enum", name: "Color", symbols, ...more });
  const writer = record("R", {
    old: "int",
    color: colors(["red", "teal"]),
    inner: record("I", {}),
  });
  const reader = JSON.stringify(record("R", {
    fresh: { as: { type: "long", aliases: ["old"] } },
    color: colors(["red", "other"], { default: "other" }),
    inner: [
      "null",
      record("I", { currency: { as: { type: ["null", "string"], default: "EUR" } } }),
    ],
    fee: { as: { type: logical("bytes", "decimal", { scale: 2 }), default: "\u0000\u00fa" } },
    big: { as: { type: "long", default: 0.5 } },
  })).replace("0.5", "9007199254740993");
  const text = field.text(),
    fields = { fresh: text, color: text, currency: text, fee: text, big: text };
  const columns = { currency: "inner.currency" };
  const layout = layoutOf(fields, { format: "avro", schema: schemaText(reader), columns });
  const { decode } = createFramedReader(schemaText(writer), RowShape.of(layout));
  const bytes = libraryType(writer).toBuffer({ old: 4, color: "teal", inner: {} });
  const expected = {
    fresh: "4",
    color: "other",
    currency: "EUR",
    fee: "2.50",
    big: "9007199254740993",
  };
  for (const _ of [1, 2]) assert.deepEqual(await decodeAll(decode, bytes), [expected]);
});

Deno.test("names in an Avro schema stay text", async () => {
  const code = '"];globalThis.wasRun=1;//\n${globalThis.wasRun=1}*/';
  const schema = record("R", {
    [code]: { type: "enum", name: "E", symbols: [code] },
    constructor: "int",
  });
  schema.fields.push({ name: "__proto__", type: "int" });
  const fields = { a: field.text(), b: field.integer(), c: field.integer() };
  const columns = { a: code, b: "constructor", c: "__proto__" };
  assert.deepEqual(await read(schema, Uint8Array.of(0, 2, 4), fields, columns), {
    a: code,
    b: 1,
    c: 2,
  });
  for (
    const type of [record(code, {}), record("R", {}, { namespace: code }), {
      type: "fixed",
      name: code,
      size: 1,
    }]
  ) {
    assert.throws(() => compile(type), { name: "SchemaError" });
  }
  assert.equal(globalThis.wasRun, undefined);
});

Deno.test("an Avro record that claims too much is refused at once", () => {
  let doubling = record("D0", {});
  for (let level = 1; level < 60; level++) {
    doubling = record(`D${level}`, { a: doubling, b: `D${level - 1}` });
  }
  for (
    const [schema, bytes, says] of [
      [
        { type: "array", items: "null" },
        long(2 ** 30),
        /more than 4 values for each of its bytes/,
      ],
      [doubling, Buffer.of(), /more than 4 values/],
      [record("Loop", { next: "Loop" }), Buffer.of(), /deeper than the limit of 128/],
      [
        record("List", { next: ["null", "List"] }),
        Buffer.alloc(100_000, 2),
        /deeper than the limit/,
      ],
      [{ type: "string" }, long(2 ** 30), /ends early/],
      [{ type: "string" }, long(-1), /is negative/],
      [{ type: "long" }, Buffer.alloc(11, 0xff), /more than 64 bits/],
      [{ type: "int" }, Buffer.of(2, 2), /1 byte is left over/],
      [{ type: "bytes" }, Buffer.alloc(17 << 20), /larger than the limit of 16 MiB/],
    ]
  ) assert.match(plainOf(compile(schema), bytes).error, says);
  assert.deepEqual(
    plainOf(compile({ type: "array", items: "int" }), Buffer.of(3, 4, 2, 4, 2, 6, 0)),
    [1, 2, 3],
  );
});

Deno.test("a damaged Avro schema is a SchemaError", async () => {
  const text = Buffer.from(JSON.stringify(record("a.R", {
    u: ["null", "R", logical("bytes", "decimal", { scale: 2 })],
    e: { type: "array", items: { type: "enum", name: "E", symbols: ["x"] } },
    m: { type: "map", values: { type: "fixed", name: "F", size: 1 } },
  })));
  await fc.assert(
    fc.property(edits(fc.constantFrom(...Buffer.from('{}[]",:0a.'))), (changes) => {
      try {
        plainOf(compile(Buffer.from(mutate(text, changes)).toString()), Buffer.of(0, 0, 0));
      } catch (error) {
        assert.equal(error.name, "SchemaError");
      }
    }),
    { seed: SEED, numRuns: 500 },
  );
  assert.throws(() => compile("[".repeat(100_000) + "]".repeat(100_000)), { name: "SchemaError" });
});

Deno.test("createAvroWriter writes what the library reads", async () => {
  const fields = {
    text: field.text().optional(),
    count: field.integer(),
    share: field.number(),
    money: field.decimal(),
    at: field.time(),
    day: field.date(),
    lines: field.array(field.object({ paid: field.boolean(), tags: field.map(field.integer()) })),
  };
  const writer = createAvroWriter(fields), type = libraryType(JSON.parse(writer.schema));
  await fc.assert(
    fc.property(
      fc.option(TEXTS),
      fc.maxSafeInteger(),
      DOUBLES,
      LONGS,
      fc.integer(),
      (text, count, share, units, day) => {
        const money = new Decimal(units, 6), at = day * 1001;
        const lines = [{ paid: true, tags: new Map([["é", count]]) }, {
          paid: false,
          tags: new Map(),
        }];
        const bytes = writer.write({
          text,
          count,
          share,
          money,
          at,
          day: (day >> 8) * 86_400_000,
          lines,
        });
        assert.deepEqual(
          Buffer.from(bytes),
          type.toBuffer({
            ...{ text, count, share, money: unscaled(units), at, day: day >> 8 },
            lines: [{ paid: true, tags: { é: count } }, { paid: false, tags: {} }],
          }),
        );
      },
    ),
    { seed: SEED },
  );
  assert.throws(
    () => createAvroWriter({ "net-sum": field.text() }),
    /cannot have a field named "net-sum"/,
  );
});

Deno.test("plain Avro bytes are no number, until a reader's schema calls them a decimal", async () => {
  const writer = record("Fare", { fare: "bytes" });
  const reader = record("Fare", { fare: logical("bytes", "decimal", { precision: 9, scale: 2 }) });
  const layout = layoutOf({ fare: field.decimal() }, {
    format: "avro",
    schema: schemaText(reader),
  });
  const { decode } = createFramedReader(schemaText(writer), RowShape.of(layout));
  // As text, these are "09" and white space.
  for (const [units, exact] of [[12345, "123.45"], [8202, "82.02"]]) {
    const value = { fare: unscaled(units) };
    for (const kind of ["decimal", "number", "integer"]) {
      const says = await read(writer, value, { fare: field[kind]().optional() });
      assert.match(says, /^fare: is bytes by its schema, not a number; .* add --schema/);
    }
    const [row] = await decodeAll(decode, libraryType(writer).toBuffer(value));
    assert.equal(String(row.fare), exact);
  }
});

Deno.test("a large Avro record holds a limited number of values", () => {
  const schema = compile(record("R", { all: { type: "array", items: "null" }, pad: "bytes" }));
  const pad = Buffer.alloc(2 ** 20);
  const holding = (count) => Buffer.concat([long(count), long(0), long(pad.length), pad]);
  assert.equal(plainOf(schema, holding(1e6)).all.length, 1e6);
  assert.match(plainOf(schema, holding(4e6)).error, /3 million in one record/);
});
