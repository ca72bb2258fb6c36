import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Decimal } from "eddy";
import { roundedQuotient } from "../support/money.ts";

const units = fc.oneof(
  ...[60n, 10n ** 8n, 2n ** 54n, 10n ** 25n].map((size) => fc.bigInt(-size, size)),
  fc.bigInt(2n ** 53n - 9n, 2n ** 53n + 9n),
);
const decimals = fc.tuple(units, fc.nat(8)).map(([units, scale]) => new Decimal(units, scale));
const ten = (exponent) => 10n ** BigInt(exponent);
/** As a whole number of 10^-20. */
const fixed = ({ units, scale }) => units * ten(20 - scale);

Deno.test("Decimal equals arithmetic on whole numbers", async () => {
  const property = fc.property(decimals, decimals, fc.nat(8), (a, b, places) => {
    const [x, y] = [fixed(a), fixed(b)], unit = ten(20 - places);
    assert.equal(fixed(a.plus(b)), x + y);
    assert.equal(fixed(a.minus(b)), x - y);
    assert.equal(fixed(a.times(b)), x * y / ten(20));
    assert.equal(a.compare(b), Math.sign(Number(x - y)));
    assert.equal(fixed(a.round(places)), roundedQuotient(x, unit) * unit);
    assert.equal(fixed(Decimal.from(a.toString())), x);
    if (y === 0n) assert.throws(() => a.dividedBy(b, places), RangeError);
    else assert.equal(fixed(a.dividedBy(b, places)), roundedQuotient(x * ten(places), y) * unit);
  });
  await fc.assert(property, { seed: 1, numRuns: 3000 });
});

Deno.test("Decimal takes a number for the digits that it prints as", async () => {
  assert.equal(Decimal.from(0.1).plus(0.2).toString(), "0.3");
  const numbers = fc.oneof(
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    fc.tuple(fc.maxSafeInteger(), fc.nat(16), fc.nat(8))
      .map(([digits, cut, places]) => Math.trunc(digits / 10 ** cut) / 10 ** places),
  );
  const property = fc.property(numbers, (value) => {
    assert.deepEqual(Decimal.from(value), Decimal.from(String(value)));
  });
  await fc.assert(property, { seed: 1, numRuns: 3000 });
  assert.deepEqual(
    [1.005, -1.005, -0.004, 1e21, 5e-7, "+.50", "12."].map((it) =>
      Decimal.from(it).round(2).toString()
    ),
    ["1.01", "-1.01", "0", "1000000000000000000000", "0", "0.5", "12"],
  );
});

Deno.test("Decimal refuses what is no number, odd decimals, and use as a number", () => {
  for (const bad of [NaN, Infinity, "", ".", "1e", "1,5"]) {
    assert.throws(() => Decimal.from(bad), RangeError);
  }
  for (const places of [-1, 0.5]) {
    assert.throws(() => Decimal.from(125).round(places), /whole number/);
    assert.throws(() => Decimal.from(125).dividedBy(2, places), /whole number/);
  }
  assert.throws(() => +Decimal.ZERO, /not a number/);
});
