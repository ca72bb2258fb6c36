// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Decimal, field } from "eddy";
import { ByteWriter } from "../../runtime/codec/bytes.ts";
import { createRowCodec } from "../../runtime/codec/row_codec.ts";
import { RowFingerprints } from "../../runtime/execution/fingerprints.ts";

const text = fc.string({ unit: "grapheme", maxLength: 80 });
const KINDS = [
  [field.text(), text],
  [field.integer(), fc.integer()],
  [field.number(), fc.double({ noNaN: true, noDefaultInfinity: true })],
  [field.time(), fc.integer()],
  [field.date(), fc.nat(9999).map((day) => day * 86_400_000)],
  [field.decimal(), fc.integer().map((whole) => Decimal.from(`${whole}.25`))],
  [field.boolean(), fc.boolean()],
  [field.array(field.time()), fc.array(fc.integer())],
  [field.object({ name: field.text() }), fc.record({ name: text })],
  [field.map(field.integer()), fc.tuple(text, fc.integer()).map((entry) => new Map([entry]))],
].flatMap(([kind, values]) => [[kind, values], [kind.optional(), fc.option(values)]]);

Deno.test("RowFingerprints gives packed rows the fingerprints of the same rows read back", async () => {
  const tables = fc.array(fc.constantFrom(...KINDS), { minLength: 1 }).chain((kinds) => {
    const byName = (part) => Object.fromEntries(kinds.map((kind, at) => [`c${at}`, kind[part]]));
    return fc.tuple(fc.constant(byName(0)), fc.array(fc.record(byName(1))));
  });
  const property = fc.property(tables, ([fields, rows]) => {
    const codec = createRowCodec(fields), prints = new RowFingerprints(fields, codec);
    const packed = new ByteWriter(), expected = new ByteWriter();
    for (const row of rows) {
      codec.encode(packed, row);
      prints.writeUnchecked(expected, row);
    }
    const made = prints.of({ length: rows.length, bytes: packed.written() });
    assert.deepEqual(made, expected.written());
  });
  await fc.assert(property, { seed: 1, numRuns: 200 });
});
