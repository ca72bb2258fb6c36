// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { createJsonRowDecoder } from "../../runtime/formats/json/decoder.ts";
import { compileLayoutScanner } from "../../runtime/formats/json/layout_scanner.ts";
import { compileJsonLineRun } from "../../runtime/formats/json/line_run.ts";
import { createPlainJsonDecoder } from "../../runtime/formats/json/reference_decoder.ts";
import { compileJsonScanner } from "../../runtime/formats/json/scanner.ts";
import { NO_CONVENTIONS } from "../../runtime/formats/values/conventions.ts";
import { NESTING_MAX } from "../../runtime/formats/values/limits.ts";
import { parsePath } from "../../runtime/formats/values/path.ts";
import { RowShape } from "../../runtime/formats/values/row_shape.ts";
import { field } from "../../runtime/model/schema.ts";
import { BadRecord, SKIPPED } from "../../runtime/model/source.ts";
import { messageReader } from "./json_support.ts";
import { layoutOf, SEED, utf8 } from "./support.ts";

/** What an optional text field gets from a record, or the error. */
function valueAt(path, members) {
  const fields = { x: field.text().optional(), at: field.time() };
  const [record] = messageReader(fields, { columns: { x: path } })(`{"at":5,${members}}`);
  return typeof record === "string" ? new Error(record) : record.x;
}

Deno.test("parsePath takes keys, indexes and quoted keys, and any other name whole", () => {
  assert.deepEqual(
    parsePath(`a.b[10][0].c d["e.f"]['g']`).steps,
    "a,b,10,0,c d,e.f,g".split(",")
      .map((step) => isNaN(step) ? step : Number(step)),
  );
  for (const name of ["a", "", "a.", ".a", "a..b", "[0].a", "a[-1]", "a[0]b", "Amount [EUR]"]) {
    assert.deepEqual(parsePath(name).steps, [name]);
  }
});

Deno.test("a path goes into objects, arrays and text that holds JSON, and keeps all digits", () => {
  const id = "90071992547409931234", inner = `{"b":[{"c":${id}},7],"n":NaN}`;
  for (const value of [inner, JSON.stringify(inner), JSON.stringify(JSON.stringify(inner))]) {
    assert.equal(valueAt("a.b[0].c", `"a":${value}`), id);
    assert.equal(valueAt("a.b[1]", `"a":${value}`), "7");
  }
  assert.equal(valueAt("a[7]", `"a":{"7":"x"}`), "x");
});

Deno.test("a key that is spelled as the path wins, at any level, but a loose spelling does not", () => {
  assert.equal(valueAt("a.b", `"a":{"b":1},"a.b":2`), "2");
  assert.equal(valueAt("a.b", `"a.b":2,"a":{"b":1}`), "2");
  assert.equal(valueAt("a.b", `"a.b":null,"a":{"b":1}`), null);
  assert.equal(valueAt("tags.http.verb", `"tags":{"http":{"verb":1},"http.verb":2}`), "2");
  assert.equal(valueAt("a.b.c", `"a.b":{"c":2},"a":{"b":{"c":1}}`), "2");
  assert.equal(valueAt("user.id", `"user_id":2,"user":{"id":1}`), "1");
  assert.equal(valueAt("user.id", `"user_id":2,"user":null`), null);
  assert.equal(valueAt("user.id", `"user_id":2`), "2");
  assert.equal(valueAt("user.id", `"User":{"id":1}`), "1");
});

Deno.test("a parent that is missing or empty gives null, and one of the wrong kind is bad", () => {
  for (const parent of ["null", "{}", "[]", '""', '"null"', `{"b":[]}`, `{"b":[1],"c":1}`]) {
    assert.equal(valueAt("a.b[1]", `"a":${parent}`), null, parent);
  }
  for (const inherited of ["a.constructor", "a.__proto__", "a.length"]) {
    assert.equal(valueAt(inherited, `"a":{"b":1}`), null);
  }
  assert.match(
    valueAt("a.b", `"a":7`).message,
    /^x \(column "a.b"\): "a" is a single value, not an obj/,
  );
  assert.match(valueAt("a.b", `"a":[1]`).message, /"a" is an array, not an object/);
  assert.match(valueAt("a.b[0]", `"a":{"b":{"c":1}}`).message, /"a.b" is an object, not an array/);
  assert.match(valueAt("a.b", `"a":"{\\"b\\":1"`).message, /in "a", .* is not valid JSON: it ends/);
  assert.match(valueAt("a.b", `"a":{"b":{}}`).message, /is an object, not a single value/);
});

Deno.test("a field of a job's own schema may be named by its path, or be an object or an array", () => {
  const read = messageReader({
    "buyer.id": field.text(),
    lines: field.array(field.object({ sku: field.text(), count: field.integer() })),
    at: field.time(),
  }, { columns: { lines: "cart.lines" } });
  const lines = [{ sku: "a", count: 2 }];
  assert.deepEqual(read({ buyer: { id: 7 }, cart: { lines }, at: 5 }), [
    { "buyer.id": "7", lines, at: 5 },
  ]);
  assert.match(
    read({ buyer: { iid: 7 }, cart: { lines }, at: 5 })[0],
    /nearest path is "buyer.iid"/,
  );
});

Deno.test("the limit of nesting counts from the record, also below a path", () => {
  const nested = (depth) => `"a":{"b":1,"c":${"[".repeat(depth - 2)}${"]".repeat(depth - 2)}}`;
  assert.equal(valueAt("a.b", nested(NESTING_MAX)), "1");
  assert.match(valueAt("a.b", nested(NESTING_MAX + 1)).message, /limit of 128 levels/);
  assert.match(valueAt("a.b", `"a":"${"[".repeat(100_000)}"`).message, /limit of 128 levels/);
});

const FIELDS = {
  who: field.text().optional(),
  sum: field.decimal().optional(),
  second: field.integer().default(-1),
  deep: field.text().optional(),
  tags: field.array(field.text()).optional(),
  at: field.time(),
};
const COLUMNS = { who: "u.id", sum: "p[0].é", second: "p[1].n", deep: "u.m.k", tags: "u.tags" };
const SHAPES = [
  layoutOf(FIELDS, { columns: COLUMNS }),
  layoutOf(FIELDS, { columns: { ...COLUMNS, at: "u.m.at", second: "U.n", tags: "p" } }),
  layoutOf(FIELDS, { columns: COLUMNS, only: { field: "who", values: ["7", "x"] } }),
].map(RowShape.of).flatMap((shape) => [shape, shape.skimmed()]);

const rarely = (usual, odd) => fc.oneof({ arbitrary: usual, weight: 12 }, odd);
const scalar = fc.constantFrom("7", "0", '"x"', "12", '"8"', "null", '""', "90071992547409931");
const odd = fc.oneof(
  fc.constantFrom("null", "{}", "[]", "7", '"x"', "true", "NaN", "-Infinity", "1.5", '"é\\n"'),
  fc.json({ maxDepth: 2 }),
  fc.integer({ min: NESTING_MAX - 4, max: NESTING_MAX }).map((n) => "[".repeat(n) + "]".repeat(n)),
);
const comma = fc.constantFrom(",", ",", ", ", " ,\t");
const ODD_KEYS = ["x", "y", "z", "", "i\\u0064", "\\u00e9", "\\u0075", "ID", "U", "u_id", "u.id"]
  .concat("u.m", "m.k", "p[0]", "0", "op", "after");

/** Text of an object with some of these members in any order, some twice, and a few others. */
function objectOf(members) {
  const known = Object.entries(members).map(([key, value]) =>
    fc.tuple(fc.constant(key), rarely(value, odd))
  );
  const other = fc.tuple(
    fc.constantFrom(...ODD_KEYS),
    fc.oneof(scalar, odd, fc.constant(`{"k":1}`)),
  );
  return fc.tuple(
    fc.tuple(...known.map((member) => rarely(member, fc.constant(undefined)))),
    fc.array(fc.oneof({ arbitrary: other, weight: 4 }, fc.oneof(...known)), { maxLength: 1 }),
    fc.nat(4),
    comma,
  ).map(([some, more, turn, comma]) => {
    const texts = [...some.filter(Boolean), ...more].map(([key, value]) => `"${key}":${value}`);
    return `{${[...texts.slice(turn), ...texts.slice(0, turn)].join(comma)}}`;
  });
}

const orText = (value) => rarely(value, value.map((text) => JSON.stringify(text)));
const arrayOf = (item) =>
  fc.tuple(fc.array(item, { maxLength: 3 }), comma).map(([items, comma]) =>
    `[${items.join(comma)}]`
  );
const time = fc.constant("1763981405000");
const records = objectOf({
  at: time,
  u: orText(objectOf({ id: scalar, m: objectOf({ k: scalar, at: time }), tags: arrayOf(scalar) })),
  p: arrayOf(rarely(objectOf({ é: scalar, n: scalar }), odd)),
  unread: objectOf({ a: scalar, b: objectOf({ c: scalar }) }),
}).map(utf8);
const edit = fc.tuple(
  fc.nat(),
  fc.nat(2),
  fc.array(fc.constantFrom(...utf8('"\\{}[],:07 \r')), { maxLength: 1 }),
);
const edited = (bytes, [at, removed, added]) =>
  Uint8Array.from([...bytes].toSpliced(at % bytes.length, removed, ...added));

Deno.test("the scanner agrees with its reference implementation on nested records", async () => {
  const decoders = SHAPES.map((shape) =>
    [createPlainJsonDecoder, createJsonRowDecoder, compileJsonScanner].map((make) => make(shape))
  );
  const seen = { scanned: 0, declined: 0, bad: 0 };
  const property = fc.property(records, fc.option(edit, { freq: 2 }), (whole, edit) => {
    const record = edit ? edited(whole, edit) : whole;
    const bytes = Uint8Array.from([...record, ...utf8("]}}")]);
    for (const [plain, fast, scan] of decoders) {
      const expected = plain(record, 0, record.length, NO_CONVENTIONS);
      assert.deepEqual(fast(bytes, 0, record.length, NO_CONVENTIONS), expected);
      if (expected instanceof BadRecord) seen.bad++;
      else seen[scan(bytes, 0, record.length, NO_CONVENTIONS) ? "scanned" : "declined"]++;
    }
  });
  await fc.assert(property, { seed: SEED, numRuns: 1500 });
  assert.ok(Object.values(seen).every((count) => count > 500), JSON.stringify(seen));
});

Deno.test("a layout, of a line or a message, agrees with its reference implementation on nested records", async () => {
  const shapes = SHAPES.filter(({ rule, wanted }) => !rule || wanted.includes(rule.reader));
  const plains = shapes.map((shape) => createPlainJsonDecoder(shape));
  const edits = fc.array(edit, { minLength: 15, maxLength: 15 });
  let taken = 0;
  const property = fc.property(records, edits, fc.nat(shapes.length - 1), (record, edits, at) => {
    const run = compileJsonLineRun(shapes[at], Uint8Array.from([...record, 10]));
    const scan = compileLayoutScanner(shapes[at], record);
    for (const line of run ? [record, ...edits.map((edit) => edited(record, edit))] : []) {
      const bytes = Uint8Array.from([...line, 10, ...record, 10]), rows = [];
      const scanned = scan(bytes, 0, line.length, NO_CONVENTIONS);
      if (run(bytes, 0, bytes.length, rows, NO_CONVENTIONS) === 0) {
        assert.equal(scanned, undefined);
        continue;
      }
      if (rows[0] !== SKIPPED) assert.deepEqual(scanned, rows[0]);
      assert.ok(!line.includes(13), "a carriage return ends a line");
      assert.deepEqual(rows[0], plains[at](line, 0, line.length, NO_CONVENTIONS));
      taken++;
    }
  });
  await fc.assert(property, { seed: SEED, numRuns: 1500 });
  assert.ok(taken > 200, `only ${taken} lines were taken`);
});

Deno.test("ordinary nested lines need no reference implementation", () => {
  const line = (items, extra) =>
    utf8(
      `{"u": {"id": "x", "tags": ["a"], "m": {"k": "y"}}, "u_id": 3, "p": [${items}], ` +
        `"unread": ${extra}, "at": 1763981405000}\n`,
    );
  const pair = `{"é": 1.5}, {"n": 2}`, sample = line(pair, `{"a": 1}`);
  const run = compileJsonLineRun(SHAPES[0], sample), scan = compileJsonScanner(SHAPES[0]);
  for (const bytes of [sample, line(`${pair}, {}, 7`, `{"b": [NaN]}`), line(pair, "null")]) {
    const rows = [];
    assert.equal(run(bytes, 0, bytes.length, rows, NO_CONVENTIONS), bytes.length);
    assert.deepEqual(rows, [scan(bytes, 0, bytes.length, NO_CONVENTIONS)]);
    assert.deepEqual([rows[0].deep, rows[0].second, rows[0].tags], ["y", 2, ["a"]]);
  }
});
