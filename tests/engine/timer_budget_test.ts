// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { actor, field } from "eddy";
import { count, tumbling, windowed } from "eddy/actors";
import { LEASE_MS } from "../../runtime/cluster/cluster_store.ts";
import { createJsonDecoder } from "../../runtime/formats/json/decoder.ts";
import { planJob } from "../../runtime/model/plan.ts";
import { tuning } from "../../runtime/util/tuning.ts";
import { Worker } from "../../runtime/execution/worker.ts";
import { openBlob } from "../../runtime/checkpoint/blob.ts";
import { EMPTY_CHAIN } from "../../runtime/checkpoint/segments.ts";
import { MemoryPartition } from "../../runtime/testing/memory_partition.ts";
import { jobOf, T0 } from "../actors/support.ts";

const BLANK = {
  accounts: {},
  chains: [EMPTY_CHAIN],
  watermarkMs: null,
  partitions: {},
  checkpoint: 0,
};
const KEYS = 20_000;

function withBudget(work, test) {
  const usual = tuning.timerWorkPerStep;
  tuning.timerWorkPerStep = work;
  try {
    test();
  } finally {
    tuning.timerWorkPerStep = usual;
  }
}

/** A worker that has read one record for each of many keys, and whose input has then ended. */
function workerOn(flow, saved) {
  const plan = planJob(jobOf({ key: field.integer() }, ({ events }) => flow(events)));
  const layout = { source: "events", fields: plan.sources[0].fields, timeField: "ts" };
  const decode = createJsonDecoder({ ...layout, columns: {}, timezone: "UTC", notify() {} });
  const partition = new MemoryPartition({ topic: "events", partition: 0 }, decode, 1024, () => T0);
  for (let key = 0; key < (saved ? 0 : KEYS); key++) {
    partition.append(new TextEncoder().encode(JSON.stringify({ key, ts: T0 })));
  }
  partition.closed = true;
  const options = { plan, partitions: [[partition]], idleAfterMs: Infinity, keepsState: true };
  const worker = new Worker(options, saved ?? BLANK);
  for (const [name, blob] of saved?.blobs ?? []) {
    worker.dataflow.restore(openBlob(blob, name, "run", "the test"));
  }
  return worker;
}

const byKey = (events) =>
  windowed(events, {
    ...{ id: "w", time: "ts", window: tumbling(1000), groupBy: ["key"] },
    figures: { n: count() },
  });

Deno.test("timers that fall due together fire over many steps, with a checkpoint between", () => {
  withBudget(1000, () => {
    let worker = workerOn(byKey), steps = 0;
    while (worker.outputBuffer.rowCount === 0) worker.step(T0);
    assert.ok(worker.outputBuffer.rowCount <= 1000 + 512);

    const { output, blobs, ...state } = worker.snapshot(BLANK, "run");
    assert.equal(state.finished, false);
    worker = workerOn(byKey, { ...JSON.parse(JSON.stringify(state)), blobs });
    while (worker.step(T0)) steps++;
    assert.ok(steps > 10 && worker.finished);
    assert.equal(output.rows.length + worker.outputBuffer.rowCount, KEYS);
  });
});

Deno.test("slow timers end their turn long before a lease would run out", () => {
  let elapsedMs = 0, longestMs = 0;
  const clock = { now: () => T0, elapsed: () => elapsedMs };
  const worker = workerOn((event) =>
    actor({
      ...{ id: "slow", inputs: { event }, key: ["key"], state: {}, output: event.fields },
      on: { event: (self) => self.wakeAt(T0 + 1) },
      onTimer(self) {
        elapsedMs += 0.5;
        self.send({ key: self.key.key, ts: T0 });
      },
    })
  );
  for (let isBusy = true; isBusy;) {
    const startMs = elapsedMs;
    isBusy = worker.turn({ clock, untilMs: startMs + 5, isHeldBack: false, hasBarrier: false });
    longestMs = Math.max(longestMs, elapsedMs - startMs);
  }
  assert.ok(longestMs < LEASE_MS / 3, `a turn took ${longestMs} ms`);
  assert.equal(worker.outputBuffer.rowCount, KEYS);
});

Deno.test("timers stop once the output is full", () => {
  const text = "x".repeat(10_000);
  const worker = workerOn((event) =>
    actor({
      ...{ id: "large", inputs: { event }, key: ["key"], state: {} },
      output: { text: field.text() },
      on: { event: (self) => self.wakeAt(T0 + 1) },
      onTimer: (self) => self.send({ text }),
    })
  );
  const sizes = [];
  while (worker.step(T0) || worker.outputBuffer.hasOutput) {
    sizes.push(worker.outputBuffer.takeOutput().rows);
  }
  assert.equal(sizes.reduce((sum, { length }) => sum + length, 0), KEYS);
  assert.ok(sizes.every(({ bytes }) => bytes.length < 40 << 20));
});

Deno.test("an actor's due timers fire before its next message, whatever the budget", () => {
  withBudget(1, () => {
    const stage = (id, event, on, onTimer) =>
      actor({
        ...{ id, inputs: { event }, key: ["key"], state: { dueAt: field.time().optional() } },
        ...{ output: event.fields, on: { event: on }, onTimer },
      });
    let overdue = 0, messages = 0;
    const worker = workerOn((events) => {
      const paced = stage("paced", events, (self) => {
        for (let turn = 1; turn <= 3; turn++) self.wakeAt(T0 + turn * 10);
      }, (self, ts) => self.send({ key: self.key.key % 5000, ts }));
      return stage("checked", paced, (self, { ts }) => {
        messages++;
        if (self.state.dueAt !== null && self.state.dueAt <= self.watermark) overdue++;
        self.wakeAt(self.state.dueAt = ts + 1);
      }, (self) => self.drop());
    });
    while (worker.step(T0));
    assert.deepEqual([messages, overdue], [3 * KEYS, 0]);
  });
});
