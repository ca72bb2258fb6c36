// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import * as fc from "fast-check";
import { Decimal, field } from "eddy";

const ODD_KEYS = ["__proto__", "constructor", "toJSON", "length", "a.b", "", "0", "key", 'q"\\,{}'];
const texts = fc.oneof(
  fc.string({ unit: "grapheme", minLength: 1, maxLength: 6 }),
  fc.constantFrom("NULL", "null", 'a"b\\', "{x,y}", " ", "two\nlines", "\\u0000"),
);

/** Fields of single values, each with its values. */
const LEAVES = [
  [field.text, texts],
  [field.id, texts],
  [field.integer, fc.maxSafeInteger()],
  [field.number, fc.integer().map((n) => n / 64)],
  [field.boolean, fc.boolean()],
  [field.time, fc.integer({ min: 1e12, max: 2e12 })],
  [field.date, fc.integer({ min: -20_000, max: 40_000 }).map((days) => days * 86_400_000)],
  [field.decimal, fc.bigInt(-(10n ** 21n), 10n ** 21n).map((units) => new Decimal(units, 6))],
];

function maybeOptional(typed) {
  return fc.tuple(typed, fc.boolean()).map(([[made, values], isOptional]) =>
    isOptional ? [made.optional(), fc.option(values, { freq: 4 })] : [made, values]
  );
}

function anyField(depth) {
  const leaf = fc.constantFrom(...LEAVES).map(([make, values]) => [make(), values]);
  return depth === 0 ? maybeOptional(leaf) : fc.oneof(maybeOptional(leaf), nestedField(depth));
}

function nestedField(depth) {
  const inner = anyField(depth - 1), few = { maxLength: 3 };
  const keys = fc.oneof(texts, fc.constantFrom(...ODD_KEYS));
  const names = fc.constantFrom("a", "b c", "list", "element", "key", "value", "x.y", "toString");
  return maybeOptional(fc.oneof(
    inner.map(([made, values]) => [field.array(made), fc.array(values, few)]),
    inner.map(([made, values]) => [
      field.map(made),
      // In the order that a JSON object gives them.
      fc.array(fc.tuple(keys, values), few)
        .map((entries) => new Map(Object.entries(Object.fromEntries(entries)))),
    ]),
    fc.uniqueArray(fc.tuple(names, inner), { ...few, minLength: 1, selector: ([name]) => name })
      .map((members) => [
        field.object(Object.fromEntries(members.map(([name, [made]]) => [name, made]))),
        fc.tuple(...members.map(([, [, values]]) => values))
          .map((values) => Object.fromEntries(members.map(([name], at) => [name, values[at]]))),
      ]),
  ));
}

/** A nested field of any shape, with some values of it. Ids are texts. */
export const nestedValues = nestedField(3).chain(([made, values]) =>
  fc.array(values, { minLength: 1, maxLength: 6 }).map((values) => ({ field: made, values }))
);

/** What a value is in JSON, worked out apart from the product. Decimals are texts. */
export function asJson({ kind, fields, element }, value) {
  if (value === null) return null;
  if (kind === "array") return value.map((it) => asJson(element, it));
  if (kind === "map" || kind === "object") {
    const entries = kind === "map" ? [...value] : Object.entries(value);
    return Object.fromEntries(
      entries.map(([key, it]) => [key, asJson(element ?? fields[key], it)]),
    );
  }
  if (kind === "time") return new Date(value).toISOString();
  if (kind === "date") return new Date(value).toISOString().slice(0, 10);
  return kind === "decimal" ? String(value) : value;
}

/** A text that is equal for equal values, whatever their decimals' scales. */
export function spelled(made, values) {
  return values.map((value) => JSON.stringify(asJson(made, value)));
}
