import assert from "node:assert/strict";

/** A time as the JSON sinks write it. */
export const iso = (ms) => new Date(ms).toISOString().replace(".000Z", "Z");

const canonical = (rows) => rows.map((row) => JSON.stringify(row, Object.keys(row).sort())).sort();

/** Rows may come in any order, but each as often as expected. */
export function assertSameRows(actual, expected) {
  assert.deepEqual(canonical(actual), canonical(expected));
}

/** Those of `wanted` that `rows` does not have, or has less often. */
export function missingRows(rows, wanted) {
  const unmatched = Map.groupBy(canonical(rows), (text) => text);
  return canonical(wanted).filter((text) => !unmatched.get(text)?.pop());
}

export const parseLines = (text) =>
  text.split("\n").filter(Boolean).map((line) => JSON.parse(line));

export const toLines = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join("");
