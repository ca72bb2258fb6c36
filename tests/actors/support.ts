import assert from "node:assert/strict";
import * as fc from "fast-check";
import { defineJob, field } from "eddy";
import { deliver } from "../support/deliveries.ts";
import { assertSameRows } from "../support/rows.ts";

export const T0 = Date.UTC(2025, 2, 9, 23, 59);

/** A job whose sources all have these fields, and a time `ts`. */
export function jobOf(fields, flow, { sources = ["events"], delayMs = 0, tables = {} } = {}) {
  const source = { fields: { ...fields, ts: field.time() }, time: "ts" };
  return defineJob({
    name: "trial",
    sources: Object.fromEntries(sources.map((name) => [name, source])),
    tables,
    delayMs: () => delayMs,
    flow,
  });
}

// Few ids and coarse times, so that repeats, ties and the ends of intervals come up all the time.
export const ids = (prefix, count) => fc.nat(count).map((number) => `${prefix}${number}`);
export const times = fc.tuple(fc.nat(40), fc.constantFrom(-1, 0, 0, 0, 1))
  .map(([step, ms]) => T0 + step * 2500 + ms);
export const orNull = (values) => fc.option(values, { freq: 5 });
export const many = (fields) => fc.array(fc.record(fields), { maxLength: 80, size: "max" });
export const delays = fc.constantFrom(0, 5000, 60_000);

export const groups = (
  rows,
  keyOf,
) => [...Map.groupBy(rows, (row) => JSON.stringify(keyOf(row))).values()];

/** Delivers each source's records, and checks the rows and that nothing is left or a dead letter. */
export function assertGives(job, records, expected, { delayMs, delivery, time = "ts", ...rest }) {
  const events = Object.entries<object[]>(records).flatMap(([source, all]) =>
    all.map((record) => ({ source, record, timeMs: record[time[source] ?? time] }))
  );
  const driver = deliver(job, events, delayMs, delivery, rest);
  assertSameRows(driver.rows, expected);
  assert.deepEqual(driver.deadLetters, []);
  assert.equal(driver.liveActors, 0);
  return driver;
}

/** The reason and the record of each dead letter. */
export const lettersOf = (driver) =>
  driver.deadLetters.map(({ reason, raw }) => [reason, JSON.parse(raw)]);
