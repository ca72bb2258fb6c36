import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Decimal, field } from "eddy";
import { ByteReader, ByteWriter } from "../../runtime/codec/bytes.ts";
import { HandleSet } from "../../runtime/codec/handle_set.ts";
import { IdTable } from "../../runtime/codec/id_table.ts";
import { createKeyCodec } from "../../runtime/codec/key_codec.ts";
import { createRowCodec } from "../../runtime/codec/row_codec.ts";
import { createStateCodec } from "../../runtime/codec/state_codec.ts";

const texts = fc.oneof(
  fc.string({ maxLength: 200, size: "max" }),
  fc.string({ unit: "binary" }),
  fc.constantFrom("", "\ufeffmark", "\0", "\0\0"),
  fc.nat(50).map(String),
);

Deno.test("a key of one text or id hashes as it does in Kafka", () => {
  const ids = new IdTable(), { handleOf } = createKeyCodec({ id: field.text() }, ids);
  const hashes = ["foobar", "abc"].map((id) => ids.hashOf(handleOf({ id })));
  assert.deepEqual(hashes, [-790332482, 479470107]);
  assert.equal(handleOf({ id: "abc" }), ids.ofText("abc"));
});

Deno.test("IdTable behaves as a Map, through growth and sweeps", async () => {
  const rounds = fc.array(fc.tuple(fc.array(texts, { maxLength: 60 }), fc.nat(3000), fc.nat(4)));
  const property = fc.property(rounds, (rounds) => {
    const ids = new IdTable(), plain = new Map();
    for (const [round, [some, more, keepEvery]] of rounds.entries()) {
      for (const text of [...some, ...Array.from({ length: more }, (_, at) => `${round}-${at}`)]) {
        const handle = ids.ofText(text);
        assert.equal(handle, plain.get(text) ?? handle);
        plain.set(text, handle);
      }
      for (const [text, handle] of plain) if (handle % 5 > keepEvery) plain.delete(text);
      ids.sweep(() => plain.forEach((handle) => ids.mark(handle)));
    }
    assert.equal(new Set(plain.values()).size, plain.size);
    for (const [text, handle] of plain) {
      assert.deepEqual([ids.textOf(handle), ids.ofText(text)], [text, handle]);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 30 });
});

Deno.test("IdTable finds its ids while a new index is being built", () => {
  const ids = new IdTable(), plain = new Map();
  const textOf = (number) => `${number}`.padEnd(number % 50 === 0 ? 90 : 0, "x");
  for (let step = 0; step < 600_000; step++) {
    // Every other id was met before, and may have been freed since.
    const text = textOf(
      step % 2 ? step >> 1 : (Math.imul(step, 0x9e3779b1) >>> 0) % (1 + (step >> 1)),
    );
    const handle = ids.ofText(text);
    if (handle !== (plain.get(text) ?? handle)) assert.fail(`${text} has a second handle`);
    plain.set(text, handle);
    if (step % 20_000 === 0) ids.buildIndex();
    if (step < 300_000 || step % 70_001 !== 0) continue;
    for (const [text, handle] of plain) if (handle % 3 === step % 3) plain.delete(text);
    ids.sweep(() => plain.forEach((handle) => ids.mark(handle)));
  }
  assert.ok(plain.entries().every(([text, handle]) => ids.textOf(handle) === text));
});

Deno.test("a key of several fields has one handle, also after a sweep", () => {
  const ids = new IdTable(),
    codec = createKeyCodec({ id: field.id().optional(), at: field.time() }, ids);
  for (const text of ["a", "b"]) {
    const id = ids.ofText(text), keys = [{ id, at: 0 }, { id: null, at: 0 }, { id, at: 2 ** 32 }];
    assert.deepEqual([...keys, ...keys].map(codec.handleOf).map(codec.keyOf), [...keys, ...keys]);
    assert.equal(codec.handleOf({ id, at: -0 }), codec.handleOf(keys[0]));
    ids.sweep(() => {});
  }
});

const HOSTILE = '"]; throw 1; //\n\u2028';
const FIELDS = {
  [HOSTILE]: field.text().optional(),
  items: field.list({ n: field.number().optional(), on: field.boolean(), id: field.id() }),
  at: field.time(),
  sums: field.list({ sum: field.decimal().optional() }),
};

function states(ids) {
  const plain = (fields) => fc.record(fields, { noNullPrototype: true });
  const numbers = fc.double({ noNaN: true, noDefaultInfinity: true }).map((n) => n + 0);
  const micros = fc.bigInt({ min: -(8n * 10n ** 21n), max: 8n * 10n ** 21n });
  return plain({
    [HOSTILE]: fc.option(texts),
    items: fc.array(
      plain({ n: fc.option(numbers), on: fc.boolean(), id: texts.map((text) => ids.ofText(text)) }),
    ),
    at: fc.integer({ min: -8e15, max: 8e15 }),
    sums: fc.array(plain({ sum: fc.option(micros.map((units) => new Decimal(units, 6))) })),
  });
}

Deno.test("RowCodec gives back what it was given, and refuses every cut of it", async () => {
  const ids = new IdTable(), codec = createRowCodec(FIELDS, ids);
  const property = fc.property(states(ids), fc.nat(), (row, cut) => {
    const writer = new ByteWriter(1);
    codec.encode(writer, row);
    assert.deepEqual(codec.decode(new ByteReader(writer.written())), row);
    const part = writer.written().subarray(0, cut % writer.length);
    assert.throws(() => codec.decode(new ByteReader(part)), RangeError);
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});

Deno.test("an id has the bytes of its text", async () => {
  const ids = new IdTable();
  const property = fc.property(texts, (text) => {
    const asId = new ByteWriter(1), asText = new ByteWriter(1);
    ids.writeText(asId, ids.ofText(text));
    asText.text(text);
    assert.deepEqual(asId.written(), asText.written());
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});

Deno.test("StateCodec keeps a state in the room it asks for, marks it, and encodes it in place", async () => {
  const ids = new IdTable(), codec = createStateCodec(FIELDS, ids);
  const property = fc.property(states(ids), (state) => {
    const doubles = new Float64Array(1 + codec.doublesFor(state));
    const heap = { doubles, words: new Int32Array(doubles.buffer) };
    const spelled = (row) => row.items.map(({ id }) => ids.textOf(id)), before = spelled(state);
    codec.pack(heap, 1, state);
    ids.sweep(() => codec.markPacked(heap, 1));
    for (let other = 0; other < 50; other++) ids.ofText(`other ${other}`);
    assert.deepEqual(codec.unpack(heap, 1), state);
    assert.deepEqual(spelled(state), before);
    const direct = new ByteWriter(1), plain = new ByteWriter(1);
    codec.encodePacked(direct, heap, 1);
    createRowCodec(FIELDS, ids).encode(plain, state);
    assert.deepEqual(direct.written(), plain.written());
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});

Deno.test("HandleSet behaves as a Set, and loads from its increments", async () => {
  const property = fc.property(fc.array(fc.array(texts, { maxLength: 60 })), (rounds) => {
    const set = new HandleSet(new IdTable()), otherIds = new IdTable(), plain = new Set();
    let loaded;
    for (const round of rounds) {
      for (const text of round) {
        assert.equal(set.has(text), plain.has(text));
        assert.equal(set.add(text), !plain.has(text));
        plain.add(text);
      }
      const writer = new ByteWriter();
      set.save(writer, false);
      loaded = HandleSet.load(new ByteReader(writer.written()), otherIds, loaded);
      assert.equal(loaded.size, plain.size);
      assert.ok([...plain].every((text) => loaded.has(text)));
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
});
