// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { DecodeError } from "../../runtime/codec/bytes.ts";
import { decodeValue, encodeValue } from "../../runtime/codec/value_codec.ts";

const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(undefined, null, true, false),
    fc.double(),
    fc.string({ unit: "grapheme" }),
    fc.uint8Array(),
    fc.array(tie("value")),
    fc.array(fc.tuple(fc.string(), tie("value"))).map((entries) => new Map(entries)),
    fc.array(fc.tuple(fc.constantFrom("a", "__proto__", ""), tie("value"))).map(Object.fromEntries),
  ),
}));

Deno.test("decodeValue gives what encodeValue took, and refuses bytes that are cut short", async () => {
  const property = fc.property(value, (value) => {
    const bytes = encodeValue(value);
    assert.deepEqual(decodeValue(bytes), value);
    assert.throws(() => decodeValue(bytes.subarray(0, -1)), DecodeError);
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});

Deno.test("encodeValue gives a whole number the same bytes in a field that once held a fraction", () => {
  const before = encodeValue({ share: 1 }), changed = { share: 0.5 };
  changed.share = 1;
  assert.deepEqual(encodeValue(changed), before);
});
