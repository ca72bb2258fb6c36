// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { field } from "eddy";
import { count, intervalJoin, map, tumbling, windowed } from "eddy/actors";
import { testJob } from "eddy/testing";
import { deliveries } from "../support/deliveries.ts";
import { iso } from "../support/rows.ts";
import {
  assertGives,
  delays,
  groups,
  ids,
  jobOf,
  lettersOf,
  many,
  orNull,
  T0,
  times,
} from "./support.ts";

const FIELDS = { key: field.id().optional(), name: field.id() };

function joinJob(options, delayMs = 0, then = (joined) => joined) {
  return jobOf(FIELDS, ({ left, right }) => {
    const renamed = map(right, {
      id: "renamed",
      output: { key: FIELDS.key, other: field.id(), otherTs: field.time() },
      to: ({ key, name, ts }) => ({ key, other: name, otherTs: ts }),
    });
    const names = {
      id: "join",
      key: ["key"],
      leftTime: "ts",
      rightTime: "otherTs",
      tieBy: "other",
    };
    return then(intervalJoin(left, renamed, { ...names, take: ["other", "otherTs"], ...options }));
  }, { sources: ["left", "right"], delayMs });
}

function batchJoin(left, right, { fromMs, toMs, join, match }) {
  return left.flatMap((event) => {
    const found = right.filter(({ key, ts }) =>
      key !== null && key === event.key && ts >= event.ts + fromMs && ts <= event.ts + toMs
    ).sort((a, b) => (match === "last" ? b.ts - a.ts : a.ts - b.ts) || (a.name < b.name ? -1 : 1));
    const chosen = found.length === 0 && join === "left" ? [null] : found;
    return chosen.slice(0, match === "all" ? Infinity : 1)
      .map((it) => ({
        ...event,
        ts: iso(event.ts),
        other: it && it.name,
        otherTs: it && iso(it.ts),
      }));
  });
}

const sides = many({ key: orNull(ids("k", 2)), name: ids("n", 12), ts: times });
const rules = fc.tuple(
  fc.constantFrom([0, 0], [-10_000, 0], [0, 10_000], [-5000, 7500], [2500, 5000], [-60_000, -2500]),
  fc.record({
    join: fc.constantFrom("left", "inner"),
    match: fc.constantFrom("first", "last", "all"),
  }),
).map(([[fromMs, toMs], rest]) => ({ fromMs, toMs, ...rest }));

Deno.test("intervalJoin equals a nested loop, for each kind of join and match", async () => {
  const property = fc.property(
    sides,
    sides,
    rules,
    delays,
    deliveries,
    (left, right, rules, delayMs, delivery) => {
      assertGives(joinJob(rules, delayMs), { left, right }, batchJoin(left, right, rules), {
        delayMs,
        delivery,
      });
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

Deno.test("a window that waits for a join's interval misses none of its rows", async () => {
  const property = fc.property(sides, sides, rules, deliveries, (left, right, rules, delivery) => {
    const options = {
      id: "w",
      time: "ts",
      window: tumbling(5000),
      groupBy: [],
      figures: { n: count() },
    };
    const job = joinJob(
      rules,
      0,
      (joined) => windowed(joined, { ...options, waitMs: Math.max(rules.toMs, 0) }),
    );
    const startOf = ({ ts }) => Math.floor(Date.parse(ts) / 5000) * 5000;
    const expected = groups(batchJoin(left, right, rules), startOf).map((all) => (
      { window_start: iso(startOf(all[0])), window_end: iso(startOf(all[0]) + 5000), n: all.length }
    ));
    assertGives(job, { left, right }, expected, { delayMs: 0, delivery });
  });
  await fc.assert(property, { seed: 1, numRuns: 50 });
});

Deno.test("intervalJoin joins a left event within its grace, and makes older ones dead letters", () => {
  const driver = testJob(
    joinJob({ fromMs: -5000, toMs: 0, graceMs: 3000, join: "inner", match: "all" }),
  );
  const event = (name, ms, key = "k") => ({ key, name, ts: T0 + ms });
  driver.send("right", [event("edge", 2000), event("keyless", 2000, null)]);
  driver.advanceEventTime(T0 + 10_000);
  driver.send("right", [event("useful", 5000), event("useless", 4999)]);
  driver.send("left", [event("in", 7000), event("out", 6999), event("alone", 7000, "other")]);
  assert.deepEqual(driver.end().map(({ name, other }) => [name, other]), [["in", "edge"], [
    "in",
    "useful",
  ]]);
  assert.deepEqual(lettersOf(driver), [["late", event("useless", 4999)], [
    "late",
    event("out", 6999),
  ]]);
  assert.deepEqual(driver.accounts.left.skipped, { "no match": 1 });
  assert.deepEqual(driver.accounts.right.skipped, { "no key": 1 });
});
