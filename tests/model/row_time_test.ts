// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { actor, defineJob, field } from "eddy";
import { count, filter, map, session, sliding, tumbling, windowed } from "eddy/actors";
import attribution from "../../jobs/attribution.ts";
import ctr from "../../jobs/ctr.ts";
import orders from "../../jobs/orders.ts";
import revenue from "../../jobs/revenue.ts";
import { planJob } from "../../runtime/model/plan.ts";
import { findRowTime, firstWholeRowTime, inputNeededFor } from "../../runtime/model/row_time.ts";

const NOON = Date.UTC(2025, 5, 1, 12), MINUTE = 60_000;
const Event = { user: field.text(), born: field.time(), ts: field.time() };

const planOf = (flow) =>
  planJob(defineJob({
    name: "test",
    sources: { events: { fields: Event, time: "ts" } },
    delayMs: () => 0,
    flow: ({ events }) => flow(events),
  }));

const windows = (events, window) =>
  windowed(events, { id: "w", time: "ts", window, groupBy: ["user"], figures: { n: count() } });

const timesOf = (...names) => Object.fromEntries(names.map((name) => [name, field.time()]));

/** Gives the columns on the left the values of those on the right. */
const renamed = (input, names) =>
  map(input, {
    id: "renamed",
    output: timesOf(...Object.keys(names)),
    to: (row, { wallMs }) =>
      Object.fromEntries(Object.entries(names).map(([to, from]) => [to, row[from] ?? wallMs])),
  });

const ownActor = (events, output, more = { onTimer() {} }) =>
  actor({
    ...{ id: "own", inputs: { event: events }, key: ["user"], state: {}, output },
    on: { event: (self, { ts }) => self.wakeAt(ts) },
    ...more,
  });

Deno.test("findRowTime finds a window's start or a record's time under any name", () => {
  const window = (column) => ({ column, isOfWindow: true });
  const record = (column) => ({ column, isOfWindow: false });
  for (const job of [ctr, orders, revenue]) {
    assert.deepEqual(findRowTime(planJob(job)), window("window_start"));
  }
  assert.deepEqual(findRowTime(planJob(attribution)), record("checkout_timestamp"));
  const bounds = { b: "window_end", a: "window_start" };
  const passOn = { on: { event: (self, { ts, born }) => self.send({ at: ts, born }) } };
  for (
    const [flow, expected] of [
      [(it) => it, record("ts")],
      [(it) => filter(it, { id: "f", keep: ({ user }) => user === "x" }), record("ts")],
      [(it) => renamed(it, { ts: "born", at: "ts", now: "clock" }), record("at")],
      [(it) => renamed(windows(it, session(MINUTE)), bounds), window("a")],
      [(it) => ownActor(it, timesOf("visitEnd", "visitStart")), window("visitStart")],
      [(it) => ownActor(it, timesOf("minute")), window("minute")],
      [(it) => ownActor(it, timesOf("ts")), window("ts")],
      [(it) => ownActor(it, timesOf("born", "at"), passOn), record("at")],
      // Each of these would put the boundary in the wrong place.
      [(it) => renamed(windows(it, tumbling(MINUTE)), { b: "window_end" }), undefined],
      [(it) => renamed(it, { born: "born", now: "clock" }), undefined],
      [(it) => ownActor(it, timesOf("window_end")), undefined],
      [(it) => ownActor(it, timesOf("opened", "closed")), undefined],
    ]
  ) assert.deepEqual(findRowTime(planOf(flow)), expected, String(flow));
});

Deno.test("inputNeededFor adds up how far the stages look back", () => {
  const before = (job) => inputNeededFor(planJob(job), NOON).map((ms) => (NOON - ms) / MINUTE);
  assert.deepEqual([ctr, orders, revenue, attribution].map(before), [[0, 0], [0], [10], [60, 60]]);
});

Deno.test("firstWholeRowTime is the first start of a window that lacks no record", () => {
  const after = (flow) => firstWholeRowTime(planOf(flow), [NOON + 10_001]) - NOON;
  assert.equal(after((it) => windows(it, tumbling(MINUTE))), MINUTE);
  assert.equal(after((it) => windows(it, sliding(5 * MINUTE, 20_000))), 20_000);
  assert.equal(after((it) => windows(it, session(MINUTE))), MINUTE + 11_000);
  assert.equal(firstWholeRowTime(planJob(ctr), [-Infinity, NOON + 1]), NOON + 30_000);
  assert.equal(firstWholeRowTime(planOf((it) => ownActor(it, Event, {})), [NOON]), undefined);
});
