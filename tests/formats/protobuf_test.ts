// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import protobuf from "protobufjs";
import descriptor from "protobufjs/ext/descriptor.js";
import { readPlain } from "../../runtime/formats/binary/records.ts";
import { addBuiltIn } from "../../runtime/formats/protobuf/built_in.ts";
import {
  createBareDecoder,
  createFramedReader,
  recordSchemaOf,
} from "../../runtime/formats/protobuf/messages.ts";
import { ProtoSchema } from "../../runtime/formats/protobuf/schema.ts";
import { RowShape } from "../../runtime/formats/values/row_shape.ts";
import { field } from "../../runtime/model/schema.ts";
import { EDGE_BYTES, edits, mutate } from "../fuzz/mutations.ts";
import {
  assertScansAlike,
  decodeAll,
  DOUBLES,
  LONGS,
  pathsOf,
  schemaText,
  TEXTS,
  unscaled,
} from "./binary_support.ts";
import { layoutOf, SEED } from "./support.ts";

const IMPORTS = [
  ...["timestamp", "duration", "wrappers", "struct"].map((it) => `google/protobuf/${it}.proto`),
  ...["money", "date", "timeofday", "decimal"].map((it) => `google/type/${it}.proto`),
  "confluent/type/decimal.proto",
];
const proto3 = (body) =>
  `syntax = "proto3"; ${IMPORTS.map((it) => `import "${it}";`).join(" ")} ${body}`;
const compile = (text) => recordSchemaOf(new ProtoSchema(schemaText(text)).messageNamed("M"), "it");
const plainOf = (schema, bytes) => readPlain(schema, bytes, 0, bytes.length);

function libraryType(text, name = "M") {
  const { root } = protobuf.parse(text, { keepCase: true });
  for (const file of IMPORTS) addBuiltIn(root, file);
  return root.resolveAll().lookupType(name);
}
const encode = (type, value) => new Uint8Array(type.encode(type.fromObject(value)).finish());

/** Reads a message twice, since only the second is scanned. */
async function read(text, value, fields, columns = {}) {
  const bytes = value instanceof Uint8Array ? value : encode(libraryType(text), value);
  const decode = createBareDecoder(
    layoutOf(fields, { schema: schemaText(text, [], "M"), columns }),
  );
  const first = await decodeAll(decode, bytes);
  assert.deepEqual(await decodeAll(decode, bytes), first);
  return first[0];
}

const UNSIGNED = LONGS.map((it) => String(BigInt.asUintN(64, it)));
const SCALARS = {
  ...Object.fromEntries(["int32", "sint32", "sfixed32"].map((it) => [it, fc.integer()])),
  ...Object.fromEntries(["int64", "sint64", "sfixed64"].map((it) => [it, LONGS.map(String)])),
  uint32: fc.nat(2 ** 32 - 1),
  fixed32: fc.nat(2 ** 32 - 1),
  uint64: UNSIGNED,
  fixed64: UNSIGNED,
  bool: fc.boolean(),
  string: TEXTS,
  double: DOUBLES,
  float: fc.integer({ min: -4000, max: 4000 }).map((it) => it / 4),
  Color: fc.constantFrom("NONE", "RED", "DARK"),
};
const NANOS = fc.oneof(fc.nat(999_999_999), fc.nat(99).map((it) => it * 1e7));
const WELL_KNOWN = {
  "google.protobuf.Timestamp": fc.record({
    seconds: fc.oneof(fc.nat(), LONGS).map(String),
    nanos: NANOS,
  }),
  "google.type.Money": fc.record({ currency_code: TEXTS, units: fc.integer(), nanos: NANOS }),
  "confluent.type.Decimal": fc.record({
    value: LONGS.map(unscaled),
    scale: fc.integer({ min: -2, max: 12 }),
  }),
  "google.protobuf.Int64Value": fc.record({ value: LONGS.map(String) }, { requiredKeys: [] }),
  "google.protobuf.StringValue": fc.record({ value: TEXTS }),
};

/** The text of a recursive message with random fields, and some values of it. */
function messages(types) {
  const labels = fc.constantFrom("", "", "optional", "repeated", "map", "oneof");
  return fc.array(fc.tuple(labels, fc.constantFrom(...Object.keys(types))), {
    minLength: 1,
    maxLength: 5,
  })
    .chain((fields) => {
      const lines = fields.map(([label, type], at) => {
        const rest = `f${at} = ${1 + at ** 4 * 9};`;
        return label === "map"
          ? `map<${at % 2 ? "sint32" : "string"}, ${type}> ${rest}`
          : `${label.replace("oneof", "")} ${type} ${rest}`;
      });
      const inOneof = (isIn) =>
        lines.filter((_, at) => (fields[at][0] === "oneof") === isIn).join(" ");
      const text = proto3(`enum Color { NONE = 0; RED = 1; DARK = -2; }
        message M { ${inOneof(false)} oneof choice { ${
        inOneof(true)
      } bool spare = 4; } M inner = 3; }`);
      const first = fields.findIndex(([label]) => label === "oneof");
      const members = Object.fromEntries(fields.flatMap(([label, type], at) => {
        const one = types[type];
        if (label === "map") {
          return [[`f${at}`, fc.dictionary(fc.constantFrom("-1", "0", "7"), one)]];
        }
        if (label === "oneof" && at !== first) return [];
        return [[`f${at}`, label === "repeated" ? fc.array(one, { maxLength: 2 }) : one]];
      }));
      const some = (more) => fc.record({ ...members, ...more }, { requiredKeys: [] });
      return fc.tuple(
        fc.constant(text),
        fc.array(some({ inner: some() }), { minLength: 3, maxLength: 3 }),
      );
    });
}

/** With every leaf as text, and no member that is null. */
function comparable(value) {
  if (Array.isArray(value)) return value.map(comparable);
  if (typeof value !== "object") return String(value);
  return Object.fromEntries(
    Object.entries(value).filter(([, it]) => it !== null).map(([key, it]) => [key, comparable(it)]),
  );
}

Deno.test("readMessage gives what the library reads, also of two messages that are merged", async () => {
  await fc.assert(
    fc.property(messages(SCALARS), ([text, values]) => {
      const type = libraryType(text),
        schema = compile(text),
        all = values.map((it) => encode(type, it));
      for (const bytes of [...all, Buffer.concat(all)]) {
        const expected = type.toObject(type.decode(bytes), {
          defaults: true,
          longs: String,
          enums: String,
        });
        assert.deepEqual(comparable(plainOf(schema, bytes)), comparable(expected));
      }
    }),
    { seed: SEED, numRuns: 100 },
  );
});

Deno.test("the Protobuf scanner agrees with readMessage, on whole and on damaged messages", async () => {
  let scanned = 0;
  await fc.assert(
    fc.property(
      messages({ ...SCALARS, ...WELL_KNOWN }),
      edits(EDGE_BYTES),
      ([text, values], changes) => {
        const type = libraryType(text),
          schema = compile(text),
          whole = values.map((it) => encode(type, it));
        const all = [
          ...whole,
          Buffer.concat(whole),
          ...whole.map((bytes) => mutate(bytes, changes)),
        ];
        scanned += assertScansAlike(schema, [
          ...pathsOf(plainOf(schema, whole[0])).slice(0, 6),
          "inner.f0",
        ], all);
      },
    ),
    { seed: SEED, numRuns: Number(Deno.env.get("BINARY_RUNS") ?? 60) },
  );
  assert.ok(scanned > 2000, `only ${scanned} were scanned`);
});

Deno.test("well-known Protobuf types are single values, and paths still go into them", async () => {
  const AT = Date.parse("2025-11-24T10:50:05.123Z"),
    stamp = { seconds: Math.floor(AT / 1000), nanos: 123_999_000 };
  const money = { currency_code: "EUR", units: -12, nanos: -500_000_000 };
  for (
    const [type, value, kind, expected, path = "it"] of [
      ["google.protobuf.Timestamp", stamp, "time", AT],
      ["google.protobuf.Timestamp", stamp, "text", "2025-11-24T10:50:05.123999Z"],
      ["google.protobuf.Timestamp", stamp, "integer", stamp.seconds, "it.seconds"],
      ["google.protobuf.Timestamp", undefined, "time", null],
      ["google.protobuf.Duration", { seconds: 90, nanos: 500_000_000 }, "number", 90.5],
      ["google.protobuf.Duration", { seconds: 100 }, "integer", 100],
      ["google.protobuf.Duration", {}, "integer", 0],
      ["google.protobuf.Int64Value", {}, "integer", 0],
      ["google.protobuf.Int64Value", undefined, "integer", null],
      [
        "google.protobuf.UInt64Value",
        { value: "18446744073709551615" },
        "text",
        "18446744073709551615",
      ],
      [
        "google.protobuf.Struct",
        { fields: { a: { listValue: { values: [{ numberValue: 2 }] } } } },
        "integer",
        2,
        "it.a[0]",
      ],
      ["google.type.Money", money, "decimal", "-12.5"],
      ["google.type.Money", money, "text", "EUR", "it.currency_code"],
      ["google.type.Decimal", { value: "1.25" }, "decimal", "1.25"],
      ["google.type.Date", { year: 2025, month: 11, day: 24 }, "date", Date.parse("2025-11-24")],
      ["google.type.TimeOfDay", { hours: 9, minutes: 5 }, "text", "09:05:00"],
      [
        "confluent.type.Decimal",
        { value: unscaled(-1999), precision: 4, scale: 2 },
        "decimal",
        "-19.99",
      ],
      ["confluent.type.Decimal", {}, "decimal", "0"],
    ]
  ) {
    const text = proto3(`message M { ${type} it = 1; }`);
    const row = await read(text, { it: value }, { it: field[kind]().optional() }, { it: path });
    assert.deepEqual(row, { it: expected }, `${type} as ${kind}`);
  }
});

Deno.test("Confluent's decimal is known by the name that its Python client imports", async () => {
  const text = `syntax = "proto3"; import "confluent/types/decimal.proto";
    message M { confluent.type.Decimal it = 1; }`;
  const bytes = Uint8Array.of(10, 5, 10, 1, 125, 24, 1);
  assert.deepEqual(await read(text, bytes, { it: field.decimal() }), { it: "12.5" });
});

Deno.test("an absent Protobuf field is zero, null or its default, as its syntax says", async () => {
  const fields = Object.fromEntries([..."abcde"].map((name) => [name, field.text().optional()]));
  const ENUM = "enum E { FIRST = 0; SECOND = 1; }";
  for (
    const [text, expected] of [
      [
        proto3(
          `${ENUM} message M { int64 a = 1; optional int64 b = 2; E c = 3; oneof o { bool d = 4; } bool e = 5; }`,
        ),
        { a: "0", b: null, c: "FIRST", d: null, e: "false" },
      ],
      [
        `${ENUM} message M { optional int32 a = 1; optional int64 b = 2 [default = -7];
          optional E c = 3 [default = SECOND]; optional string d = 4 [default = "EUR"]; }`,
        { a: null, b: "-7", c: "SECOND", d: "EUR", e: null },
      ],
      [
        'edition = "2023"; message M { int32 a = 1; int32 b = 2 [features.field_presence = IMPLICIT]; }',
        { a: null, b: "0", c: null, d: null, e: null },
      ],
    ]
  ) assert.deepEqual(await read(text, new Uint8Array(0), fields), expected);
});

Deno.test("unknown fields and symbols pass, a group is read, and a wrong wire type is refused", async () => {
  const fields = { n: field.text() }, text = proto3("enum E { A = 0; } message M { E n = 1; }");
  assert.deepEqual(await read(text, Uint8Array.of(0x13, 8, 1, 0x14, 0x1a, 1, 0, 8, 9), fields), {
    n: "9",
  });
  assert.match(
    await read(text, Uint8Array.of(10, 0), fields),
    /field "n" has the wire type 2, not 0/,
  );
  assert.match(await read(text, Uint8Array.of(0, 0), fields), /the tag 0/);
  assert.match(
    await read(text, new Uint8Array(100_000).fill(0x13), fields),
    /deeper than the limit of 128/,
  );
  const grouped = "message M { optional group G = 1 { optional int32 n = 2; } }";
  assert.deepEqual(await read(grouped, Uint8Array.of(11, 16, 5, 12), fields, { n: "g.n" }), {
    n: "5",
  });
});

Deno.test("a recursive Protobuf message is read to the limit of nesting", async () => {
  const text = proto3("message M { M inner = 1; int32 n = 2; }");
  let bytes = Buffer.of();
  for (let level = 0; level < 2000; level++) {
    bytes = Buffer.from(
      protobuf.Writer.create().uint32(10).bytes(bytes).uint32(16).int32(level).finish(),
    );
  }
  assert.deepEqual(await read(text, bytes, { n: field.integer() }, { n: "inner.inner.n" }), {
    n: 1997,
  });
  let value = plainOf(compile(text), bytes), depth = 0;
  for (; value.inner; value = value.inner) depth++;
  assert.deepEqual([depth, value.error], [
    128,
    "does not fit its schema: it is nested deeper than the limit of 128 levels",
  ]);
});

async function nameAt(schema, indexes) {
  const { decode } = createFramedReader(schema, RowShape.of(layoutOf({ name: field.text() })));
  const [row] = await decodeAll(decode, indexes.map((it) => it * 2));
  return row.name ?? row;
}

Deno.test("message indexes find nested messages, whether or not a producer counts maps", async () => {
  const named = (name, more = "") =>
    `message ${name} { optional string name = 1 [default = "${name}"]; ${more} }`;
  const map = "map<string, int32> m = 2;";
  const text = `package p; // message Not { }
    enum E { X = 0; } ${
    named("A", `option (o) = { message: "}" }; ${named("A0")} ${named("A1", named("Deep"))} ${map}`)
  }
    ${named("B", `${map} ${named("B0")}`)} ${named("C", `${map} ${named("C0")} ${named("C1")}`)}`;
  const at = (...indexes) => nameAt(schemaText(text), [indexes.length, ...indexes]);
  assert.deepEqual(
    [await at(), await at(1), await at(0, 1), await at(0, 1, 0), await at(1, 0), await at(1, 1)],
    ["A", "B", "A1", "Deep", "B0", "B0"],
  );
  assert.match(await at(2, 1), /could mean any of "C.C0", "C.C1"/);
  assert.match(await at(3), /no message at the indexes \[3\]/);
  assert.match(await nameAt(schemaText(text), [60, 1]), /indexes cannot be read: it ends early/);
});

Deno.test("a registry's Protobuf may be a descriptor, spell maps out, and import what nobody has", async () => {
  const base64 = (file) =>
    Buffer.from(descriptor.FileDescriptorProto.encode(file).finish()).toString("base64");
  const entry = [{ name: "key", number: 1, label: 1, type: 9 }, {
    name: "value",
    number: 2,
    label: 1,
    type: 11,
    typeName: ".q.Price",
  }];
  const asDescriptor = base64({
    package: "p",
    syntax: "proto3",
    dependency: ["price.proto"],
    messageType: [{
      name: "M",
      field: [{
        name: "by_sku",
        jsonName: "bySku",
        number: 1,
        label: 3,
        type: 11,
        typeName: ".p.M.BySkuEntry",
      }],
      nestedType: [{ name: "BySkuEntry", field: entry, options: { mapEntry: true } }],
    }],
  });
  const asText = `syntax = "proto3"; package p; import "price.proto"; import "confluent/meta.proto";
    import "google/type/color.proto"; import "google/protobuf/descriptor.proto";
    extend google.protobuf.FieldOptions { string note = 5000; } service S { rpc Ask (Gone) returns (Gone); }
    message M {
      repeated BySkuEntry by_sku = 1 [(confluent.field_meta) = { doc: "prices" }];
      google.type.Color color = 2;
      message BySkuEntry { option map_entry = true; string key = 1; q.Price value = 2; }
    }`;
  const price = {
    name: "price.proto",
    text: 'syntax = "proto3"; package q; message Price { int32 cents = 1; }',
  };
  const layout = layoutOf({ cents: field.integer() }, { columns: { cents: "by_sku.a.cents" } });
  for (const text of [asDescriptor, asText]) {
    const { decode } = createFramedReader(schemaText(text, [price]), RowShape.of(layout));
    assert.deepEqual(await decodeAll(decode, [0, 10, 7, 10, 1, 97, 18, 2, 8, 5, 18, 0]), [{
      cents: 5,
    }]);
    assert.throws(() => new ProtoSchema(schemaText(text)), {
      name: "SchemaError",
      message: /q.Price/,
    });
  }
});

Deno.test("names in a Protobuf descriptor stay text", async () => {
  const code = '"];globalThis.wasRun=1;//\n${globalThis.wasRun=1}*/';
  const file = {
    messageType: [{
      name: "M",
      field: [{ name: code, number: 1, label: 1, type: 9, defaultValue: code }],
    }],
  };
  const text = Buffer.from(descriptor.FileDescriptorProto.encode(file).finish()).toString("base64");
  assert.deepEqual(await read(text, new Uint8Array(0), { it: field.text() }, { it: code }), {
    it: code,
  });
  assert.equal(globalThis.wasRun, undefined);
});

Deno.test("a damaged Protobuf schema is a SchemaError", async () => {
  const text = Buffer.from(`syntax = "proto2"; package p; message M { map<int32, M> m = 1;
    oneof o { E e = 2; int64 n = 3; } optional int64 d = 4 [default = 5]; enum E { A = 0; } }`);
  await fc.assert(
    fc.property(edits(fc.constantFrom(...Buffer.from('{}[]<>";=0a. -'))), (changes) => {
      try {
        const layout = layoutOf({ d: field.text() }),
          changed = Buffer.from(mutate(text, changes)).toString();
        const { decode } = createFramedReader(schemaText(changed), RowShape.of(layout));
        for (const _ of [1, 2]) decode(Uint8Array.of(0, 16, 0), 0, 3, {}, []);
      } catch (error) {
        assert.equal(error.name, "SchemaError", error.stack);
      }
    }),
    { seed: SEED, numRuns: 500 },
  );
});

Deno.test("Protobuf bytes are no number, whatever they spell", async () => {
  const text = proto3("message M { bytes fare = 1; }"), value = { fare: unscaled(12345) };
  assert.match(await read(text, value, { fare: field.decimal() }), /is bytes by its schema/);
  assert.deepEqual(await read(text, value, { fare: field.text() }), { fare: "09" });
});

Deno.test("many empty Protobuf messages of a wide type make one bad record", () => {
  const fields = Array.from({ length: 80 }, (_, at) => `int32 f${at} = ${at + 1};`).join(" ");
  const schema = compile(proto3(`message Wide { ${fields} } message M { repeated Wide all = 1; }`));
  assert.match(plainOf(schema, Buffer.alloc(20_000, "0a00", "hex")).error, /claims more than/);
});

Deno.test("the nearest path may be a well-known type", async () => {
  const text = proto3(`message Leg { string name = 1; google.type.Money toll = 2; }
    message M { repeated Leg legs = 1; }`);
  const value = { legs: [{ name: "bridge", toll: { units: 2 } }] };
  assert.match(
    await read(text, value, { toll: field.decimal() }, { toll: "legs[0].tol" }),
    /the nearest path is "legs\[0\]\.toll"/,
  );
});

Deno.test("a timestamp and a decimal are read alike in any order, and when cut short", () => {
  const schema = compile(
    proto3("message M { google.protobuf.Timestamp at = 1; confluent.type.Decimal sum = 2; }"),
  );
  const seconds = ["08ffffffff07", "088080808008", "08ffffffff7f", "08808080808001", "0801"];
  const inner = [
    ...seconds.flatMap((it) => [it, `${it}10ff93ebdc03`, `10c0843d${it}`, `${it}10ffffffff0f`]),
    ...["0a0230391802", "0a02303910091802", "18020a023039", "0a0230391882808080101000", "0a00"],
  ].map((hex) => Buffer.from(hex, "hex"));
  const messages = inner.flatMap((bytes) =>
    [...bytes.keys()].flatMap((last) =>
      [10, 18].map((tag) => Uint8Array.of(tag, last + 1, ...bytes.subarray(0, last + 1), 24, 1))
    )
  );
  assert.ok(assertScansAlike(schema, ["at", "sum"], messages) > 0);
});
