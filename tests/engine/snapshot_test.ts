// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { actor, defineJob, field } from "eddy";
import { ByteWriter } from "../../runtime/codec/bytes.ts";
import { Dataflow } from "../../runtime/engine/dataflow.ts";
import { OutputBuffer } from "../../runtime/engine/output_buffer.ts";
import { planJob } from "../../runtime/model/plan.ts";
import { readActors } from "../fuzz/plain_state.ts";

/** Its actors grow, move, become objects, shrink and end. */
const plan = planJob(defineJob({
  name: "hoard",
  sources: {
    events: { fields: { key: field.id(), n: field.integer(), ts: field.time() }, time: "ts" },
  },
  delayMs: () => 0,
  flow: ({ events }) =>
    actor({
      id: "hoard",
      inputs: { event: events },
      key: ["key"],
      state: { items: field.list({ n: field.integer() }) },
      output: { n: field.integer() },
      on: {
        event(self, { n, ts }) {
          if (n === 0) return self.drop();
          for (let count = 0; count < n; count++) self.state.items.push({ n });
          self.wakeAt(ts + n);
        },
      },
      onTimer: ({ state }) => void state.items.splice(0, 15),
    }),
}));

const newDataflow = () => new Dataflow(plan, new OutputBuffer(["events"]));

function feed(dataflow, events) {
  const ts = Math.max(dataflow.watermark, 0) + 3;
  for (const [key, n] of events) dataflow.push(0, { key: `k${key}`, n, ts });
  dataflow.advance(ts);
  dataflow.compact();
}

function save(dataflow, whole, meanwhile = () => {}) {
  const writer = new ByteWriter();
  for (const _ of dataflow.snapshot({ writers: [writer], whole: [whole], entries: [0] }, 2)) {
    meanwhile();
  }
  return writer.written();
}

Deno.test("a snapshot shows the moment it began, while the actors go on", async () => {
  const batch = fc.array(fc.tuple(fc.nat(30), fc.constantFrom(0, 1, 2, 9, 40)), { maxLength: 25 });
  const checkpoint = fc.tuple(fc.boolean(), batch, fc.array(batch, { minLength: 1, maxLength: 6 }));
  let overlaps = 0;
  const property = fc.property(fc.array(checkpoint, { minLength: 3 }), (checkpoints) => {
    const busy = newDataflow(), reference = newDataflow();
    let store = newDataflow();
    for (const [whole, before, batches] of checkpoints) {
      const during = [...batches];
      for (const dataflow of [busy, reference]) feed(dataflow, before);
      const expected = readActors(save(reference, true), plan.stages);
      if (whole) store = newDataflow();
      store.restore(save(busy, whole, () => {
        const events = during.shift();
        if (!events) return;
        for (const dataflow of [busy, reference]) feed(dataflow, events);
        overlaps++;
      }));
      assert.deepEqual(readActors(save(store, true), plan.stages), expected);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
  assert.ok(overlaps > 500, `only ${overlaps} batches came during a snapshot`);
});
