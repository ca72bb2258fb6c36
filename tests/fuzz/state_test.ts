// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import ctr from "../../jobs/ctr.ts";
import { ByteWriter } from "../../runtime/codec/bytes.ts";
import { unpackRows } from "../../runtime/codec/packed_rows.ts";
import { createRowCodec } from "../../runtime/codec/row_codec.ts";
import { Dataflow } from "../../runtime/engine/dataflow.ts";
import { OutputBuffer } from "../../runtime/engine/output_buffer.ts";
import { planJob } from "../../runtime/model/plan.ts";
import { field } from "../../runtime/model/schema.ts";
import { openBlob, sealBlob, startBlob } from "../../runtime/checkpoint/blob.ts";
import { outboxBlob, readOutbox } from "../../runtime/checkpoint/outbox.ts";
import { adRecords } from "../support/ctr_batch.ts";
import { EDGE_BYTES, edits, mutate, SEED, unlessRefused } from "./mutations.ts";
import { PlainReader, readActors } from "./plain_state.ts";

const plan = planJob(ctr), keeping = plan.stages.filter(({ isStateless }) => !isStateless);
const newDataflow = () =>
  new Dataflow(plan, new OutputBuffer(plan.sources.map(({ name }) => name)));

function snapshotOf(dataflow) {
  const writer = new ByteWriter();
  Array.from(dataflow.snapshot({ writers: [writer], whole: [true], entries: [0] }));
  return writer.written();
}

function sampleSnapshot() {
  const dataflow = newDataflow(), { impressions, clicks } = adRecords(4, 20_000);
  for (const record of impressions) dataflow.push(0, { ...record });
  for (const record of clicks) dataflow.push(1, { ...record });
  dataflow.advance(0);
  return snapshotOf(dataflow);
}

function seal(payload, name) {
  const writer = startBlob();
  writer.raw(payload);
  return sealBlob(writer, name, "run");
}

Deno.test("openBlob refuses every mutation of a stored snapshot", async () => {
  const blob = seal(sampleSnapshot(), "shard");
  const property = fc.property(edits(EDGE_BYTES), (edits) => {
    const mutated = mutate(blob, edits);
    fc.pre(mutated.join() !== blob.join());
    assert.throws(() => openBlob(mutated, "shard", "run", "state"), /is damaged/);
  });
  await fc.assert(property, { seed: SEED, numRuns: 1000 });
});

Deno.test("Dataflow.restore refuses a mutated snapshot, or holds what its reference implementation reads", async () => {
  const sample = sampleSnapshot();
  let compared = 0;
  const property = fc.property(edits(EDGE_BYTES), (edits) => {
    const segment = mutate(sample, edits), dataflow = newDataflow();
    const again = unlessRefused(() => (dataflow.restore(segment), snapshotOf(dataflow)));
    if (again === undefined) return;
    compared++;
    assert.deepEqual(readActors(again, keeping), readActors(segment, keeping));
    // Whatever timers it holds now, the run must still come to an end.
    unlessRefused(() => dataflow.advance(Infinity));
  });
  await fc.assert(property, { seed: SEED, numRuns: 600 });
  assert.ok(compared > 50, `only ${compared} snapshots were compared`);
});

Deno.test("readOutbox refuses a mutated outbox, or gives what its reference implementation reads", async () => {
  const fields = { name: field.text().optional(), at: field.time(), paid: field.boolean() };
  const rows = ["plain", null, "größer"].map((name, at) => ({ name, at, paid: at > 0 }));
  const codec = createRowCodec(fields), manifest = { runId: "run", checkpoint: 1 };
  const outputBuffer = new OutputBuffer([]);
  for (const row of rows) outputBuffer.addRow(row, codec);
  const [name, blob] = outboxBlob(manifest, { ...outputBuffer.output, deadLetters: ["{}", '"é"'] });
  let compared = 0;
  const property = fc.asyncProperty(edits(EDGE_BYTES), async (edits) => {
    const payload = mutate(openBlob(blob, name, "run", "state"), edits);
    const store = { place: "state", read: () => Promise.resolve(seal(payload, name)) };
    const output = await readOutbox(store, manifest, codec).catch((thrown) =>
      assert.ok(thrown instanceof RangeError || /several outputs/.test(thrown.message), thrown)
    );
    if (output === undefined) return;
    compared++;
    const reader = new PlainReader(payload);
    const read = Array.from(unpackRows(output.rows, codec), (row) => ({ ...row, at: row.at + 0 }));
    assert.deepEqual([reader.count(), reader.text()], [1, "result"]);
    const [rowCount, operations, rowBytes] = [reader.count(), reader.count(), reader.count()];
    assert.deepEqual([operations, rowBytes], [0, output.rows.bytes.length]);
    assert.deepEqual({ ...output, rows: read }, {
      rows: reader.repeat(rowCount, () => reader.row(fields)),
      deadLetters: reader.repeat(reader.count(), () => reader.text()),
    });
  });
  await fc.assert(property, { seed: SEED, numRuns: 3000 });
  assert.ok(compared > 300, `only ${compared} outboxes were compared`);
});
