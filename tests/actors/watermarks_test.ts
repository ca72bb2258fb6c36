// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { actor, field, transform } from "eddy";
import {
  count,
  deduplicate,
  filter,
  intervalJoin,
  map,
  max,
  session,
  sliding,
  tumbling,
  windowed,
} from "eddy/actors";
import { testJob } from "eddy/testing";
import { jobOf, T0 } from "./support.ts";

const Keyed = { key: field.text() };
const events = (key, ...seconds) => seconds.map((second) => ({ key, ts: T0 + second * 1000 }));
const countBy = (input, time, window = tumbling(10_000), more = {}) =>
  windowed(input, { id: "counts", time, window, groupBy: [], figures: { n: count() }, ...more });
const counts = (rows) =>
  rows.map(({ window_start, n }) => [(Date.parse(window_start) - T0) / 1000, n]);
const start = (flow, sources) => testJob(jobOf(Keyed, flow, { sources }), { batchSize: 1 });

/** Moves time a second at a time, and gives the second at which each row came. */
function secondsOfRows(driver, from, until) {
  const seconds = [];
  for (let second = from; second <= until; second++) {
    driver.advanceEventTime(T0 + second * 1000);
    while (seconds.length < driver.rows.length) seconds.push(second);
  }
  return seconds;
}

/** Each order with the payment that follows it within a minute. */
function paid({ orders, payments }) {
  const renamed = map(payments, {
    id: "renamed",
    output: { ...Keyed, paid_at: field.time() },
    to: ({ key, ts }) => ({ key, paid_at: ts }),
  });
  return intervalJoin(orders, renamed, {
    ...{ id: "paid", key: ["key"], leftTime: "ts", rightTime: "paid_at", fromMs: 0, toMs: 60_000 },
    ...{ join: "inner", match: "first", take: ["paid_at"] },
  });
}

function afterJoin(flow) {
  const driver = start((sources) => flow(paid(sources)), ["orders", "payments"]);
  driver.send("orders", events("a", 1));
  driver.send("payments", events("a", 25));
  return driver;
}

Deno.test("a window after a join waits for what the join holds, on either side's time", () => {
  for (const [time, windowStart] of [["ts", 0], ["paid_at", 20]]) {
    const driver = afterJoin((joined) => countBy(joined, time));
    assert.deepEqual(secondsOfRows(driver, 25, 200), [windowStart + 70]);
    assert.deepEqual(counts(driver.rows), [[windowStart, 1]]);
  }
});

Deno.test("waitMs does not add to what an earlier stage holds", () => {
  for (const [waitMs, second] of [[5000, 70], [60_000, 70], [90_000, 100]]) {
    const driver = afterJoin((joined) => countBy(joined, "ts", tumbling(10_000), { waitMs }));
    assert.deepEqual(secondsOfRows(driver, 25, 200), [second]);
  }
});

const sessions = (input) =>
  windowed(input, {
    ...{ id: "visit", time: "ts", window: session(5000), groupBy: ["key"] },
    figures: { last: max("ts") },
  });

Deno.test("an open session holds back its start and no other time, also through a map", () => {
  const renamed = (column) => (rows) =>
    map(filter(rows, { id: "all", keep: () => true }), {
      id: "renamed",
      output: { at: field.time() },
      to: (row) => ({ at: row[column] }),
    });
  for (const [column, second] of [["window_start", 47], ["window_end", 10], ["last", 11]]) {
    const driver = start(({ events }) => countBy(renamed(column)(sessions(events)), "at"));
    driver.send("events", events("short", 1));
    let cameAt;
    for (let now = 2; now <= 60; now++) {
      if (now % 4 === 2 && now <= 42) driver.send("events", events("long", now));
      driver.advanceEventTime(T0 + now * 1000);
      if (now === 30) driver.crashAndRestore();
      if (driver.rows.length > 0) cameAt ??= now;
    }
    assert.equal(cameAt, second, column);
    assert.equal(driver.end().reduce((sum, { n }) => sum + n, 0), 2);
    assert.deepEqual(driver.deadLetters, []);
  }
});

Deno.test("an event that would start a session behind the next stage is late, and no row", () => {
  const driver = start(({ events }) => countBy(sessions(events), "window_start"));
  driver.advanceEventTime(T0 + 11_000);
  driver.send("events", [...events("a", 9), ...events("a", 12)]);
  assert.deepEqual(counts(driver.end()), [[10, 1]]);
  assert.deepEqual(driver.deadLetters.map(({ raw }) => JSON.parse(raw)), events("a", 9));
});

Deno.test("a figure may read the bounds of an earlier window", () => {
  const figures = { until: max("window_end") };
  const driver = start(({ events }) =>
    countBy(sessions(events), "window_start", sliding(60_000, 60_000), { figures })
  );
  driver.send("events", events("a", 1, 20));
  assert.deepEqual(driver.end().map(({ until }) => Date.parse(until) - T0), [25_000]);
});

/** A user's actor that sends each event half a minute after its time. */
const delayed = (input, more) =>
  actor({
    id: "delayed",
    inputs: { event: input },
    key: ["key", "ts"],
    state: {},
    output: input.fields,
    on: { event: (self, { ts }) => self.wakeAt(ts + 30_000) },
    onTimer: (self) => self.send(self.key),
    ...more,
  });
const everySecond = events("a", ...Array(60).keys());
const TENS = [0, 10, 20, 30, 40, 50].map((second) => [second, 10]);

Deno.test("an actor that makes rows late stops the run, with both stages and the fix named", () => {
  const kept = (input) => filter(input, { id: "kept", keep: () => true });
  for (const more of [{}, { holds: { ts: 5000 } }]) {
    const driver = start(({ events }) => countBy(kept(delayed(events, more)), "ts"));
    assert.throws(
      () => driver.send("events", everySecond),
      /Stage delayed made a row late for stage counts_events.*holds: \{ ts: MS \}/,
    );
  }
});

Deno.test("an actor may say what it holds by a constant, a function or its state", () => {
  const kinds = [30_000, { lowest: (watermark) => watermark - 30_000 }, {
    earliest: (_, key) => key.ts,
  }];
  for (const ts of kinds) {
    const driver = start(({ events }) => countBy(delayed(events, { holds: { ts } }), "ts"));
    driver.send("events", everySecond.slice(0, 35));
    driver.crashAndRestore();
    driver.send("events", everySecond.slice(35));
    assert.deepEqual(counts(driver.rows), TENS.slice(0, typeof ts.earliest === "function" ? 3 : 2));
    assert.deepEqual(counts(driver.end()), TENS);
  }
});

Deno.test("waitMs still covers an actor that says nothing", () => {
  const driver = start(({ events }) =>
    countBy(delayed(events), "ts", tumbling(10_000), { waitMs: 30_000 })
  );
  driver.send("events", everySecond);
  assert.deepEqual(counts(driver.end()), TENS);
});

Deno.test("a map that makes a time earlier must say so", () => {
  const shifted = (holds) => ({ events }) =>
    countBy(
      map(events, {
        ...{ id: "shifted", output: { at: field.time() }, holds },
        to: ({ ts }) => ({ at: ts - 30_000 }),
      }),
      "at",
    );
  assert.throws(() => start(shifted()).send("events", everySecond), /Stage shifted made a row/);
  const driver = start(shifted({ at: 30_000 }));
  driver.send("events", everySecond);
  assert.deepEqual(counts(driver.end()), TENS.map(([second, n]) => [second - 30, n]));
});

Deno.test("a time that is not the source's gives dead letters, and holds no actor back", () => {
  const fields = { ...Keyed, born: field.time() };
  const records = everySecond.map((event, at) => ({ ...event, key: `k${at}`, born: at }));
  const once = (input) =>
    deduplicate(input, { id: "once", key: ["key"], time: "ts", horizonMs: 0 });
  const parsed = (input) =>
    transform({
      ...{ id: "parsed", input, output: { born: field.time() } },
      each: (self, { key }) => self.send({ born: Number(key.slice(1)) }),
    });
  for (const stage of [(input) => input, parsed]) {
    const driver = testJob(jobOf(fields, ({ events }) => countBy(stage(events), "born")));
    driver.advanceEventTime(T0);
    driver.send("events", records);
    assert.equal(driver.deadLetters.length, 60);
  }
  const job = jobOf(fields, ({ events }) => delayed(once(events), { output: Keyed }));
  const driver = testJob(job, { batchSize: 1 });
  driver.send("events", records);
  assert.ok(driver.rows.length >= 29);
});

Deno.test("a record behind the delay is a dead letter, whatever actor it passes", () => {
  const atOnce = { on: { event: (self, { ts }) => self.wakeAt(ts) } };
  const driver = start(({ events }) => countBy(delayed(events, atOnce), "ts"));
  driver.advanceEventTime(T0 + 20_000);
  driver.send("events", events("a", 5));
  assert.deepEqual(driver.deadLetters.map(({ offset }) => Number(offset)), [0]);
});

Deno.test("an actor that makes the right side of a join late stops the run", () => {
  const driver = start(
    ({ orders, payments }) => paid({ orders, payments: delayed(payments) }),
    ["orders", "payments"],
  );
  driver.send("orders", events("a", 0));
  driver.send("payments", events("a", 55));
  assert.throws(
    () => secondsOfRows(driver, 55, 99),
    /Stage delayed made a row late for stage paid/,
  );
});

Deno.test("a stage that makes a time earlier stops the run, behind a guard or after a session", () => {
  const output = { at: field.time() };
  const each = (self, { key, ts }) => key.startsWith("a") && self.send({ at: ts - 30_000 });
  const to = ({ window_start }) => ({ at: window_start - 30_000 });
  const flows = [
    (input) => transform({ id: "shifted", input, output, each }),
    (input) => map(sessions(input), { id: "shifted", output, to }),
  ];
  for (const flow of flows) {
    const driver = start(({ events }) => countBy(flow(events), "at"));
    const send = () => driver.send("events", everySecond.map(({ ts }) => ({ key: `a${ts}`, ts })));
    assert.throws(send, /Stage shifted made a row late/);
  }
});

Deno.test("an actor or a map waits only for the column that it goes by", () => {
  const own = (row) =>
    actor({
      ...{ id: "own", inputs: { row }, key: ["key"], state: {}, output: Keyed },
      on: { row: (self, { window_end }) => self.wakeAt(window_end + 5000) },
      onTimer: (self) => self.send(self.key),
    });
  const mapped = (to) => (rows) =>
    countBy(map(rows, { id: "mapped", output: { at: field.time() }, to }), "at");
  const flows = [
    own,
    mapped(({ window_end }) => ({ at: window_end + 1 })),
    mapped(({ key, window_end }) => ({ at: new URL(key) && window_end })),
  ];
  for (const flow of flows) {
    const driver = start(({ events }) => flow(sessions(events)));
    driver.send("events", [...events("a:short", 0), ...events("a:long", ...Array(20).keys())]);
    assert.equal(driver.rows.length, 1);
  }
});

Deno.test("a late record that waited in an actor is a dead letter, also after a restore", () => {
  for (const holds of [undefined, { ts: 10_000 }]) {
    const nextTen = { on: { event: (self) => self.wakeAt(T0 + 30_000) }, holds };
    const driver = start(({ events }) => countBy(delayed(events, nextTen), "ts"));
    driver.advanceEventTime(T0 + 25_000);
    driver.send("events", events("a", 5, 26));
    driver.crashAndRestore();
    assert.deepEqual(counts(driver.end()), [[20, 1]]);
    assert.equal(driver.deadLetters.length, 1);
  }
});

Deno.test("an empty hold makes late rows dead letters", () => {
  const driver = start(({ events }) => countBy(delayed(events, { holds: { ts: {} } }), "ts"));
  driver.send("events", everySecond);
  assert.ok(driver.deadLetters.length > 0);
  assert.equal(driver.end().reduce((sum, { n }) => sum + n, 0) + driver.deadLetters.length, 60);
});
