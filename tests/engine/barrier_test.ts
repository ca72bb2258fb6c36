// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { ByteWriter } from "../../runtime/codec/bytes.ts";
import { Dataflow } from "../../runtime/engine/dataflow.ts";
import { Exchange } from "../../runtime/engine/exchange.ts";
import { OutputBuffer } from "../../runtime/engine/output_buffer.ts";
import { ENDED } from "../../runtime/engine/progress.ts";
import { planJob } from "../../runtime/model/plan.ts";
import { jobOf } from "../graphs/job.ts";
import { Dice } from "../simulation/dice.ts";
import { tune } from "../support/tunings.ts";

const RECORDS = 10_000;

/** Each record waits for a timer in the first stage, and then mostly goes to another worker. */
const plan = planJob(jobOf({
  delayMs: 0,
  stages: [
    { kind: "deduplicate", id: "first", input: "a", key: ["key"], time: "ts", horizonMs: 0 },
    { kind: "deduplicate", id: "second", input: "first", key: ["n"], time: "ts", horizonMs: 0 },
  ],
}));

function startWorker(self) {
  const output = new OutputBuffer(["a"]), dataflow = new Dataflow(plan, output);
  const exchange = new Exchange(dataflow, { self, workerCount: 2, shardOwners: [0, 1] });
  return { self, output, dataflow, exchange };
}

// The simulator seldom has timers left due at a barrier whose checkpoint it then restores.
Deno.test("timers that are left due at a barrier lose no message between workers", () => {
  using _tuning = tune({ timerWorkPerStep: 1 });
  for (let seed = 0; seed < 10; seed++) {
    const dice = new Dice(seed), workers = [startWorker(0), startWorker(1)];
    for (let n = 0; n < RECORDS; n++) {
      workers[n % 2].dataflow.push(0, { key: `k${n}`, tag: null, n, ts: n });
    }
    const output = new OutputBuffer(["a"]), restored = new Dataflow(plan, output);
    let rowsBefore = 0;

    for (let unsaved = workers; unsaved.length > 0;) {
      const worker = dice.pick(unsaved), { dataflow, exchange } = worker;
      dataflow.timerBudget.renew();
      dataflow.advance(RECORDS);
      exchange.absorb();
      const isAligned = exchange.align();
      exchange.updateHeader(ENDED);
      for (const { slot } of exchange.unsent()) {
        workers[slot].exchange.receive(worker.self, exchange.takeFrame(slot));
      }
      if (!isAligned) continue;
      assert.ok(dataflow.hasDueTimers, "no timer was left due");
      const writer = new ByteWriter();
      for (const _ of dataflow.snapshot({ writers: [writer], whole: [true], entries: [0] }));
      restored.restore(writer.written());
      rowsBefore += worker.output.rowCount;
      unsaved = unsaved.filter((other) => other !== worker);
    }

    restored.advance(Infinity);
    assert.equal(rowsBefore + output.rowCount, RECORDS, `seed ${seed}`);
  }
});
