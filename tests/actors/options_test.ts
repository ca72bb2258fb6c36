// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { actor, field, param, transform } from "eddy";
import * as reusable from "eddy/actors";
import { defineBatch } from "eddy/batch";
import { testJob } from "eddy/testing";
import { jobOf, T0 } from "./support.ts";

const { count, deduplicate, filter, intervalJoin, map, sum, tumbling, windowed } = reusable;
const Fields = { key: field.text(), amount: field.integer().default(1) };
const build = (flow, more) => testJob({ ...jobOf(Fields, ({ events }) => flow(events)), ...more });
const id = "x", time = "ts", key = ["key"];
const JOIN = { id, key, leftTime: time, rightTime: time, fromMs: 0, toMs: 1, take: [] };
const join = (more) => (it) =>
  intervalJoin(it, it, { ...JOIN, join: "left", match: "all", ...more });
const window = (more) => (it) =>
  windowed(it, { id, time, window: tumbling(1000), groupBy: [], figures: { n: count() }, ...more });
const own = (more) => (it) =>
  actor({ id, inputs: { it }, key, state: {}, output: it.fields, on: { it() {} }, ...more });

const MISTAKES = [
  [(it) => filter(it, { id, keep: async () => await false }), /keep of stage x is async/],
  [(it) => filter(it, { id, kept: () => true }), /no option kept. Did you mean keep\?/],
  [(it) => map(it, { id, output: Fields }), /stage x needs the option to/],
  [() => map(undefined, { id }), /the input of stage x is not a stream/],
  [join({ join: "full" }), /join of stage x cannot be "full".*left, inner/],
  [join({ match: "latest" }), /Did you mean last\?/],
  [join({ toMs: "1m" }), /toMs of stage x must be a number, not "1m"/],
  [join({ take: "amount" }), /take of stage x must be an array/],
  [join({ grace: 5 }), /Did you mean graceMs\?/],
  [window({ window: 60_000 }), /made by tumbling/],
  [window({ groupBy: ["kye"] }), /Did you mean key\?/],
  [window({ figures: { n: count } }), /the figure n of stage x must be made as by count\(\)/],
  [window({ figures: { n: sum() } }), /the figure n of stage x must name a field/],
  [() => reusable.sliding(2000, 1000, { zone: "UTC" }), /Only tumbling windows have a zone/],
  [() => tumbling("1m"), /must be a whole number/],
  [(it) => deduplicate(it, { id, key, time, horizonMs: 1, perWindowMs: 1 }), /and not both/],
  [own({ ontimer() {} }), /Did you mean onTimer\?/],
  [own({ on: { it() {}, other() {} } }), /on of stage x has no option other/],
  [own({ onPeek: async () => {} }), /onPeek of stage x is async/],
  [own({ time: { it: "amount" } }), /amount, which must be a field.time/],
  [own({ holds: { tz: 5 } }), /Did you mean ts\?/],
  [own({ holds: { ts: -5 } }), /holds.ts of stage x must be 0 or more/],
  [own({ holds: { ts: { earlist() {} } } }), /Did you mean earliest\?/],
  [(input) => transform({ id, input, output: Fields, *each() {} }), /is a generator/],
];

Deno.test("a mistake in a stage's options is refused when the job is built", () => {
  for (const [flow, message] of MISTAKES) assert.throws(() => build(flow), message);
});

Deno.test("a mistake in the options of a job, a parameter or the test kit is refused", () => {
  const withJob = (more) => () => build((events) => events, more);
  const events = { fields: { ts: field.time(), kind: field.text() }, time };
  const only = { field: "kind", values: "a" };
  assert.throws(withJob({ sink: ["console"] }), /Did you mean sinks\?/);
  assert.throws(withJob({ delayMs: 5000 }), /delayMs of the job must be a function/);
  assert.throws(withJob({ delayMs: () => "5" }), /delayMs must give 0 or more/);
  assert.throws(withJob({ params: { size: 5 } }), /size must be made by param/);
  assert.throws(withJob({ sources: { events: { ...events, only } } }), /values .* be an array/);
  assert.throws(withJob({ charts: [{ title: "t", kind: "lines", time }] }), /mean line\?/);
  assert.throws(() => param.duration("1s", { mayChang: true }), /Did you mean mayChange\?/);
  assert.throws(() => defineBatch({ name: "b", run() {}, schedul: "" }), /mean schedule\?/);
  assert.throws(() => testJob(jobOf({}, () => {}), { partition: 2 }), /mean partitions\?/);
});

const record = [{ key: "a", ts: T0 }];

Deno.test("a handler that returns a promise stops the run", () => {
  const flows = [
    (it) => filter(it, { id, keep: () => Promise.resolve(false) }),
    (it) => map(it, { id, output: Fields, to: () => Promise.reject(new Error("unseen")) }),
    own({ on: { it: () => Promise.resolve() } }),
    own({ on: { it: (self) => self.wakeAt(0) }, onTimer: () => Promise.resolve() }),
  ];
  for (const flow of flows) {
    assert.throws(() => {
      const driver = build(flow);
      driver.send("events", record);
      driver.end();
    }, /Stage x .*returned a promise/);
  }
});

Deno.test("a handler that goes on after it has returned stops the run", async () => {
  for (const act of [(self, event) => self.send(event), (self) => self.wakeAt(1)]) {
    let swallowed;
    const it = (self, event) => {
      swallowed = Promise.resolve().then(() => act(self, event)).catch(() => {});
    };
    const driver = build(own({ on: { it }, onTimer() {} }));
    driver.send("events", record);
    await swallowed;
    assert.throws(() => driver.checkpoint(), /Stage x called \w+ after its handler had returned/);
    assert.throws(() => driver.end(), /after its handler had returned/);
  }
});
