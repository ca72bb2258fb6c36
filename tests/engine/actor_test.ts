// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { actor, defineJob, field } from "eddy";
import { testJob } from "eddy/testing";
import { assertSameRows } from "../support/rows.ts";

const Event = { key: field.text().optional(), n: field.integer().default(0), ts: field.time() };

function jobOf(stage, more = {}) {
  return defineJob({
    name: "probe",
    sources: { events: { fields: Event, time: "ts" } },
    delayMs: () => 0,
    flow: ({ events }) =>
      actor({
        id: "stage",
        inputs: { event: events },
        key: ["key"],
        state: {},
        output: { key: Event.key, n: field.integer() },
        on: { event() {} },
        ...stage,
      }),
    ...more,
  });
}

Deno.test("timers fire once each, in order, also across a restore", async () => {
  const job = jobOf({
    on: { event: (self, { n }) => self.wakeAt(n) },
    onTimer: (self, n) => self.send({ ...self.key, n }),
  });
  const timers = fc.array(
    fc.record({ key: fc.constantFrom("a", "é", null), n: fc.integer({ min: 1, max: 60 }) }),
    {
      maxLength: 150,
      size: "max",
    },
  );
  const property = fc.property(timers, (timers) => {
    const driver = testJob(job);
    driver.send("events", timers.map((timer) => ({ ...timer, ts: 0 })));
    driver.crashAndRestore();
    driver.advanceEventTime(30);
    assert.ok(driver.rows.every(({ n }) => n <= 30));
    driver.crashAndRestore();
    const rows = driver.end(), times = rows.map(({ n }) => n);
    assertSameRows(rows, [
      ...new Map(timers.map((timer) => [JSON.stringify(timer), timer])).values(),
    ]);
    assert.deepEqual(times, times.toSorted((a, b) => a - b));
  });
  await fc.assert(property, { seed: 1, numRuns: 40 });
});

for (
  const [kind, state, add, size] of [
    [
      "list",
      field.list({ n: field.integer() }),
      (seen, n) => seen.push({ n }),
      (seen) => new Set(seen.map(({ n }) => n)).size,
    ],
    [
      "idSet",
      field.idSet(),
      (seen, n) => seen.add(`${n}`.padEnd(40, "é")),
      (seen) => seen.size,
    ],
  ]
) {
  Deno.test(`a ${kind} in state survives any mix of increments, drops and restores`, async () => {
    const job = jobOf({
      state: { seen: state },
      on: {
        event(self, { key, n }) {
          if (n === 0) return self.drop();
          for (let step = 0; step < 60; step++) add(self.state.seen, n * 20 + step);
          self.send({ key, n: size(self.state.seen) });
        },
      },
    });
    const steps = fc.array(fc.tuple(fc.constantFrom("a", "b"), fc.nat(40), fc.nat(5)), {
      maxLength: 120,
      size: "max",
    });
    const property = fc.property(steps, (steps) => {
      const straight = testJob(job), crashing = testJob(job);
      for (const [key, n, fate] of steps) {
        for (const driver of [straight, crashing]) driver.send("events", [{ key, n, ts: 0 }]);
        if (fate > 1) crashing.checkpoint();
        if (fate === 0) crashing.crashAndRestore({ checkpointFirst: n % 2 === 0 });
      }
      assert.deepEqual(crashing.end(), straight.end());
    });
    await fc.assert(property, { seed: 1, numRuns: 20 });
  });
}

Deno.test("drop ends an actor with its timers, and the next message starts a new one", () => {
  const driver = testJob(jobOf({
    state: { count: field.integer().default(10) },
    on: {
      event(self, { n }) {
        self.state.count++;
        if (n === 0) self.drop();
        else self.wakeAt(n);
      },
    },
    onTimer: (self) => self.send({ ...self.key, n: self.state.count }),
  }));
  driver.send("events", [5, 6, 0, 7].map((n) => ({ key: "a", n, ts: 0 })));
  assert.deepEqual(driver.end(), [{ key: "a", n: 11 }]);
});

Deno.test("an actor with nothing to remember does not stay", () => {
  const driver = testJob(jobOf({ state: { count: field.integer() } }));
  driver.send("events", [{ key: "a", ts: 0 }]);
  assert.equal(driver.liveActors, 0);
});

const FAULTS = [
  [
    { on: { event: () => JSON.parse("{") } },
    /Stage stage failed for the key {"key":"a"} on the record {"key":"a","n":3,"ts":9}: .*JSON/,
  ],
  [
    { on: { event: (self) => self.send({ key: "a", n: 0.5 }) } },
    /n must be a whole number, not 0.5/,
  ],
  [{ on: { event: (self) => self.send({ n: 1 }) } }, /key must be text.* or null, not undefined/],
  [
    { state: { s: field.text() }, on: { event: (self) => self.state.s = 1 } },
    /s must be text.*, not 1/,
  ],
  [{ on: { event: (self) => self.wakeAt(1) } }, /needs an onTimer/],
  [{ on: { event: (self) => self.wakeAt(NaN) }, onTimer() {} }, /finite time/],
  [
    { on: { event: (self) => self.wakeAt(10) }, onTimer: (self, at) => self.wakeAt(at) },
    /key {"key":"a"} on the timer at 10/,
  ],
  [
    { on: { event: (self) => self.wakeAt(10) }, onTimer: (self, at) => self.wakeAt(at + 1) },
    /keeps setting timers/,
  ],
  [{
    on: {
      async event() {
        await 0;
      },
    },
  }, /must be synchronous/],
  [{ on: {} }, /on.event of stage stage must be a function/],
  [{ key: ["nope"] }, /keyed by nope/],
  [{ id: "a b" }, /letters, digits/],
  [{ output: { all: field.idSet() } }, /all in the output of stage stage/],
  [{ inputs: { event: undefined } }, /input event of stage stage is not a stream/],
];

Deno.test("a fault in a job is told with its place and cause", () => {
  for (const [stage, message] of FAULTS) {
    assert.throws(() => {
      const driver = testJob(jobOf(stage));
      driver.send("events", [{ key: "a", n: 3, ts: 9 }]);
      driver.end();
    }, message);
  }
});
