// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { field } from "eddy";
import {
  average,
  count,
  countDistinct,
  max,
  min,
  session,
  sliding,
  sum,
  tumbling,
  windowed,
} from "eddy/actors";
import { testJob } from "eddy/testing";
import { deliveries } from "../support/deliveries.ts";
import { windowStarts } from "../support/job_batches.ts";
import { meanOf, sumOf } from "../support/money.ts";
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

const FIELDS = {
  shop: field.id().optional(),
  user: field.id().optional(),
  tag: field.text().optional(),
  size: field.integer().optional(),
  price: field.decimal().optional(),
};

const FIGURES = {
  events: count(),
  priced: count("price"),
  users: countDistinct("user"),
  tags: countDistinct("tag"),
  sizes: countDistinct("size"),
  prices: countDistinct("price"),
  items: sum("size"),
  total: sum("price"),
  mean: average("price"),
  meanSize: average("size"),
  cheapest: min("price"),
  largest: max("size"),
  firstUser: min("user"),
  lastTag: max("tag"),
  latest: max("ts"),
};

function rowOf({ start, end, events }, groupBy) {
  const [users, tags, sizes, prices, stamps] = ["user", "tag", "size", "price", "ts"].map((name) =>
    events.map((it) => it[name]).filter((it) => it !== null).sort((a, b) => a < b ? -1 : 1)
  );
  return {
    window_start: iso(start),
    window_end: iso(end),
    ...Object.fromEntries(groupBy.map((name) => [name, events[0][name]])),
    events: events.length,
    priced: prices.length,
    users: new Set(users).size,
    tags: new Set(tags).size,
    sizes: new Set(sizes).size,
    prices: new Set(prices).size,
    items: sumOf(sizes),
    total: sumOf(prices),
    mean: prices.length > 0 ? meanOf(prices) : null,
    meanSize: sizes.length > 0 ? meanOf(sizes) : null,
    cheapest: prices[0] ?? null,
    largest: sizes.at(-1) ?? null,
    firstUser: users[0] ?? null,
    lastTag: tags.at(-1) ?? null,
    latest: iso(stamps.at(-1)),
  };
}

function cut(events, { sizeMs, slideMs, gapMs }) {
  if (gapMs === undefined) {
    const placed = events.flatMap((it) =>
      windowStarts(it.ts, sizeMs, slideMs).map((start) => ({ ...it, start }))
    );
    return groups(placed, (it) => it.start)
      .map((events) => ({ start: events[0].start, end: events[0].start + sizeMs, events }));
  }
  const sessions = [];
  for (const event of events.toSorted((a, b) => a.ts - b.ts)) {
    if (!(event.ts < sessions.at(-1)?.end)) sessions.push({ start: event.ts, events: [] });
    sessions.at(-1).events.push(event);
    sessions.at(-1).end = event.ts + gapMs;
  }
  return sessions;
}

const windowJob = (options, delayMs = 0) =>
  jobOf(
    FIELDS,
    ({ events }) =>
      windowed(events, { id: "w", time: "ts", groupBy: [], figures: { n: count() }, ...options }),
    { delayMs },
  );

const SHAPES = {
  tumbling: [tumbling(5000), tumbling(60_000)],
  sliding: [sliding(20_000, 5000), sliding(10_000, 7500)],
  session: [session(1), session(2500), session(10_000)],
};

for (const [kind, shapes] of Object.entries(SHAPES)) {
  Deno.test(`windowed equals a batch query over ${kind} windows, for every aggregate`, async () => {
    const property = fc.property(
      many({
        shop: orNull(ids("s", 1)),
        user: orNull(ids("ü", 12)),
        tag: orNull(ids("t", 3)),
        size: orNull(fc.integer({ min: -3, max: 9 })),
        price: orNull(fc.constantFrom(0.1, 0.2, -0.005, 19.999999, 1e6)),
        ts: times,
      }),
      fc.record({
        window: fc.constantFrom(...shapes),
        groupBy: fc.constantFrom([], ["shop"], ["shop", "tag"]),
        lanes: fc.constantFrom(undefined, 1, 5),
        waitMs: fc.constantFrom(0, 0, 4000),
      }),
      delays,
      deliveries,
      (events, options, delayMs, delivery) => {
        const expected = groups(events, (it) => options.groupBy.map((name) => it[name]))
          .flatMap((group) => cut(group, options.window)).map((it) => rowOf(it, options.groupBy));
        const job = windowJob({ ...options, figures: FIGURES }, delayMs);
        assertGives(job, { events }, expected, { delayMs, delivery });
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 60 });
  });
}

const at = (...offsetsMs) => offsetsMs.map((ms) => ({ ts: T0 + ms }));
const spans = (rows) =>
  rows.map((row) => [Date.parse(row.window_start) - T0, Date.parse(row.window_end) - T0, row.n])
    .sort(([a], [b]) => a - b);

Deno.test("windowed spreads one global window over many actors", () => {
  for (const figures of [{ n: count() }, { n: countDistinct("user") }]) {
    const driver = testJob(windowJob({ window: tumbling(60_000), figures }));
    driver.send("events", Array.from({ length: 2000 }, (_, n) => ({ user: n, ts: T0 + 10 * n })));
    assert.ok(driver.liveActors >= 36);
    assert.deepEqual(spans(driver.end()), [[0, 60_000, 2000]]);
  }
});

Deno.test("windowed shows open rows without changing them, and closes a window at its end", () => {
  const driver = testJob(windowJob({ window: sliding(20_000, 10_000) }));
  driver.send("events", at(1000, 2000));
  assert.deepEqual(spans(driver.openRows), [[-10_000, 10_000, 2], [0, 20_000, 2]]);
  driver.advanceEventTime(T0 + 9999);
  assert.deepEqual(driver.rows, []);
  driver.advanceEventTime(T0 + 10_000);
  driver.crashAndRestore();
  assert.deepEqual(spans(driver.rows), [[-10_000, 10_000, 2]]);
  assert.deepEqual(spans(driver.openRows), [[0, 20_000, 2]]);
  assert.equal(driver.end().length, 2);
  assert.deepEqual(driver.openRows, []);
});

Deno.test("windowed counts an event behind the delay in the windows that are still open", () => {
  const driver = testJob(windowJob({ window: sliding(20_000, 10_000) }));
  driver.advanceEventTime(T0 + 20_000);
  driver.send("events", at(10_000, 9999));
  assert.deepEqual(spans(driver.end()), [[10_000, 30_000, 1]]);
  assert.deepEqual(lettersOf(driver), at(10_000, 9999).map((event) => ["late", event]));
  assert.deepEqual(driver.deadLetters.map(({ error }) => error), [
    "it is missing from 1 of its 2 windows, those that ended by 2025-03-09T23:59:20.000Z, " +
    "and counts in the others",
    "its window had closed",
  ]);
});

Deno.test("a session takes events behind the delay, unless they touch a closed one", () => {
  const driver = testJob(windowJob({ window: session(10_000) }));
  driver.send("events", at(0));
  driver.advanceEventTime(T0 + 15_000);
  driver.crashAndRestore();
  driver.send("events", at(9999, 12_000, 14_000, 10_000, 9998));
  assert.deepEqual(spans(driver.end()), [[0, 10_000, 1], [10_000, 24_000, 3]]);
  assert.deepEqual(lettersOf(driver), at(9999, 9998).map((event) => ["late", event]));
});

Deno.test("windowed counts or dead-letters each event once, in windows that never overlap", async () => {
  const shapes = fc.constantFrom(tumbling(10_000), session(2500), session(12_000));
  const property = fc.property(many({ ts: times }), shapes, (events, window) => {
    const driver = testJob(windowJob({ window }));
    events.forEach((event, index) => {
      driver.advanceEventTime(T0 + index * 1250);
      driver.send("events", [{ ts: T0 + index * 1250 - (event.ts - T0) % 20_000 }]);
    });
    const found = spans(driver.end());
    assert.ok(found.every(([start], index) => index === 0 || start >= found[index - 1][1]));
    assert.equal(found.reduce((sum, [, , n]) => sum + n, driver.deadLetters.length), events.length);
    assert.equal(driver.liveActors, 0);
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
});

Deno.test("a session of one busy key is the same when its events come newest first", () => {
  const driver = testJob(windowJob({ window: session(1000) }, 1e6));
  driver.send("events", Array.from({ length: 50_000 }, (_, n) => ({ ts: T0 + 49_999 - n })));
  driver.crashAndRestore();
  driver.advanceEventTime(T0 + 1e6 + 50_999);
  assert.deepEqual(spans(driver.rows), [[0, 50_999, 50_000]]);
});

Deno.test("windowed names the option that cannot work", () => {
  const start = (options) => () => testJob(windowJob({ window: tumbling(1000), ...options }));
  assert.throws(start({ lanes: 0 }), /lanes of stage w must be a whole number of 1 or more/);
  assert.throws(start({ time: "size" }), /size, which must be a required field.time/);
  assert.throws(start({ groupBy: ["shp"] }), /no field shp/);
  assert.throws(start({ figures: { n: sum("tag") } }), /only a field.decimal/);
  assert.throws(start({ groupBy: ["shop"], figures: { shop: count() } }), /two fields named shop/);
  assert.throws(() => sliding(1000, 2000), /no longer than the window/);
});
