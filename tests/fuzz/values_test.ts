// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Conventions } from "../../runtime/formats/values/conventions.ts";
import { plainDecimalAt } from "../../runtime/formats/values/decimal_bytes.ts";
import { wholeEpochAt } from "../../runtime/formats/values/epoch.ts";
import { FieldReader } from "../../runtime/formats/values/field_reader.ts";
import { isoTimeAt } from "../../runtime/formats/values/time_bytes.ts";
import { Decimal } from "../../runtime/model/decimal.ts";
import { field } from "../../runtime/model/schema.ts";
import { BadRecord } from "../../runtime/model/source.ts";
import { layoutOf, utf8 } from "../formats/support.ts";
import { edits, mutate, SEED } from "./mutations.ts";

const DIGITS = fc.constantFrom(...utf8("0123456789"));
const LETTERS = fc.oneof(
  DIGITS,
  DIGITS,
  fc.constantFrom(...utf8("-+:.,/ TZzUCeE$()")),
  fc.nat(255),
);

/** Whatever `scan` takes, the plain reader must read alike, and learn the same from. */
async function fuzz(reader, samples, scan, isSound) {
  let taken = 0;
  const property = fc.property(fc.constantFrom(...samples), edits(LETTERS), (sample, edits) => {
    const bytes = mutate(utf8(sample), edits), text = new TextDecoder().decode(bytes);
    const [fast, plain] = [new Conventions(), new Conventions()];
    fast.learn();
    plain.learn();
    const expected = reader.fromText(text, plain, false);
    assert.ok(expected instanceof BadRecord || isSound(expected), `${text} gave ${expected}`);
    // Digits on both sides show up a scanner that strays past its bounds.
    const value = scan(Uint8Array.of(0x37, ...bytes, 0x37, 0x37), 1, bytes.length + 1, fast);
    if (value === undefined || Number.isNaN(value)) return;
    taken++;
    assert.deepEqual([value, fast.agreed()], [expected, plain.agreed()], text);
  });
  await fc.assert(property, { seed: SEED, numRuns: 6000 });
  assert.ok(taken > 150, `only ${taken} texts were taken`);
}

Deno.test("isoTimeAt agrees with its reference implementation on mutated times", async () => {
  const samples = [
    ...["2025-11-24T10:50:05Z", "2024-02-29 23:59:59.123456+05:30", "2025-03-30 02:30:00"],
    ...["2025-10-26T02:00:00.5", "0001-01-01 00:00:00 UTC", "1969-12-31T23:59:59.999-18:00"],
    ...["24.11.2025 10:50", "Mon, 24 Nov 2025 3:50:05 PM EST"],
  ];
  for (const timezone of ["UTC", "Europe/Berlin"]) {
    const reader = new FieldReader("x", field.time(), layoutOf({}, { timezone }));
    const scan = (bytes, start, end) => isoTimeAt(bytes, start, end, reader.clock);
    await fuzz(reader, samples, scan, Number.isSafeInteger);
  }
});

Deno.test("wholeEpochAt agrees with its reference implementation on mutated numbers", async () => {
  const reader = new FieldReader("x", field.time(), layoutOf({}));
  const samples = ["1000", "45985", "20251124", "1763981405", "1763981405123", "20251124105005"];
  samples.push("202503011000", "1763981405123456", "1763981405123456789", "99999999999999999999");
  const scan = (bytes, start, end, noted) => wholeEpochAt(bytes, start, end, () => {}, noted);
  await fuzz(reader, samples, scan, Number.isSafeInteger);
});

Deno.test("plainDecimalAt agrees with its reference implementation on mutated amounts", async () => {
  const samples = ["12.50", "-0.000001", "999999999.99999", "1.234", "-100", "$1,234.50", "1e3"];
  for (const decimalMark of [undefined, ","]) {
    const reader = new FieldReader("x", field.decimal(), layoutOf({}, { decimalMark }));
    const scan = (bytes, start, end, noted) =>
      plainDecimalAt(bytes, start, end, (decimals) => reader.isClearPoint(decimals, noted));
    await fuzz(reader, samples, scan, (value) => value instanceof Decimal);
  }
});
