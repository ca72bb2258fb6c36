import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import { positionAfter } from "../../runtime/connectors/kafka/record_batch.ts";
import { RecordWalker } from "../../runtime/connectors/kafka/record_walker.ts";
import { BATCH_RECORDS_MAX } from "../../runtime/model/source.ts";
import { decodeText } from "./harness.ts";
import { type PlainBatch, readPlainly, writeBatch } from "./plain_log.ts";

const anyRecord = fc.record({
  gap: fc.constantFrom(0, 0, 1, 200),
  timeDelta: fc.constantFrom(0, -5, 300, 2 ** 40),
  key: fc.option(fc.oneof(fc.constant(new Uint8Array(4)), fc.uint8Array({ maxLength: 9 }))),
  value: fc.option(fc.oneof(fc.string({ unit: "grapheme" }), fc.constant("long ".repeat(40)))),
  header: fc.option(fc.string()),
});

const anyStep = fc.record({
  records: fc.array(anyRecord, { maxLength: 5 }),
  repeats: fc.constantFrom(1, 1, 1, 1, 1, 300),
  gapBefore: fc.constantFrom(0, 0, 7),
  gapAfter: fc.constantFrom(0, 0, 3),
  gzip: fc.boolean(),
  producerId: fc.constantFrom(null, 1, 2, 2 ** 40),
  marker: fc.constantFrom(null, "commit", "abort"),
  endsFetch: fc.boolean(),
});
type Step = typeof anyStep extends fc.Arbitrary<infer Value> ? Value : never;

/** Lays steps out as a broker would: batches with compaction's gaps, markers, an abort index. */
function buildLog(steps: Step[], offset: number) {
  const batches: (PlainBatch & { endsFetch: boolean })[] = [];
  const aborted: { producerId: bigint; firstOffset: number; markerOffset: number }[] = [];
  const openedAt = new Map<number, number>();
  for (const { producerId, marker, ...step } of steps) {
    const baseOffset = offset + step.gapBefore;
    let delta = -1;
    const records = Array(step.repeats).fill(step.records).flat()
      .map((record) => ({ ...record, delta: delta += 1 + record.gap }));
    const lastDelta = Math.max(delta, 0) + step.gapAfter;
    batches.push({ ...step, baseOffset, lastDelta, records, producerId, epoch: batches.length });
    offset = baseOffset + lastDelta + 1;
    if (producerId === null) continue;
    const firstOffset = openedAt.getOrInsert(producerId, baseOffset);
    if (marker === null) continue;
    openedAt.delete(producerId);
    if (marker === "abort") {
      aborted.push({ producerId: BigInt(producerId), firstOffset, markerOffset: offset });
    }
    const key = Uint8Array.of(0, 0, 0, marker === "abort" ? 0 : 1);
    batches.push({
      baseOffset: offset++,
      lastDelta: 0,
      records: [{ delta: 0, key, value: "marker" }],
      producerId,
      epoch: batches.length,
      control: true,
      endsFetch: step.endsFetch,
    });
  }
  return { batches, aborted, end: offset };
}

function newWalker(offset = 0, endOffset = Infinity) {
  const start = { offset, epoch: -1 };
  return new RecordWalker({ topic: "t", partition: 0, start, endOffset, decode: decodeText });
}

/** A walker that was sent the log from `offset`, in fetches that each end in a cut-off batch. */
function fetchFrom(log: ReturnType<typeof buildLog>, offset: number) {
  const walker = newWalker(offset);
  const batches = log.batches.filter((batch) => batch.baseOffset + batch.lastDelta >= offset);
  let parts: Buffer[] = [];
  for (const batch of batches) {
    parts.push(writeBatch(batch));
    if (!batch.endsFetch && batch !== batches.at(-1)) continue;
    const bytes = Buffer.concat([...parts, parts[0].subarray(0, batch.epoch! * 13 % 61)]);
    walker.push(bytes, log.aborted.filter(({ markerOffset }) => markerOffset >= offset));
    offset = batch.baseOffset + batch.lastDelta + 1;
    assert.deepEqual(positionAfter(bytes), { offset, epoch: batch.epoch });
    parts = [];
  }
  return walker;
}

Deno.test("RecordWalker reads what its reference implementation reads, also when resumed after each take", () => {
  const steps = fc.array(anyStep, { minLength: 1, maxLength: 12, size: "max" });
  const firsts = fc.constantFrom(0, 2 ** 32 - 3, 2 ** 45);
  fc.assert(
    fc.property(steps, firsts, fc.nat(99), fc.boolean(), (steps, first, skipPercent, resumes) => {
      const log = buildLog(steps, first);
      const start = first + Math.floor((log.end - first) * skipPercent / 100);
      const expected = readPlainly(Buffer.concat(log.batches.map(writeBatch)), log.aborted)
        .filter(({ offset }) => offset >= start);
      const seen: unknown[] = [];
      let blanks = 0;
      let walker = fetchFrom(log, start);
      for (let batch = walker.take(); batch; batch = walker.take()) {
        assert.ok(batch.records.length <= BATCH_RECORDS_MAX);
        blanks += batch.blanks;
        for (const [index, record] of batch.records.entries()) {
          const { position, raw } = batch.origin(index);
          seen.push([position, record, Buffer.from(raw).toString()]);
        }
        if (resumes) walker = fetchFrom(log, walker.position.offset);
      }
      const filled = expected.filter(({ value }) => value);
      assert.deepEqual(
        seen,
        filled.map(({ offset, value }) => [
          { topic: "t", partition: 0, offset },
          { text: value },
          value,
        ]),
      );
      assert.equal(blanks, expected.length - filled.length);
      assert.equal(walker.position.offset, log.end);
      assert.equal(walker.queuedBytes, 0);
    }),
    { seed: 20_250_831, numRuns: 200 },
  );
});

const single = (baseOffset: number) =>
  writeBatch({ baseOffset, lastDelta: 0, records: [{ delta: 0, value: `at ${baseOffset}` }] });

Deno.test("RecordWalker refuses a change to any checksummed byte, and keeps its position", () => {
  for (let at = 17; at < single(1).length; at++) {
    const damaged = single(1);
    damaged[at] ^= 0x40;
    const walker = newWalker();
    walker.push(Buffer.concat([single(0), damaged]), []);
    assert.throws(() => walker.take(), /checksum is wrong/);
    assert.equal(walker.position.offset, 0);
    assert.equal(walker.walkedOffset, 1);
  }
});

Deno.test("RecordWalker ends at a gap that spans the end offset", () => {
  const walker = newWalker(0, 5);
  walker.push(Buffer.concat([single(0), single(9)]), []);
  assert.deepEqual(walker.take()?.records, [{ text: "at 0" }]);
  assert.equal(walker.reachedEnd, true);
  assert.equal(walker.take(), undefined);
});

Deno.test("positionAfter names a message format from before record batches", () => {
  assert.throws(() => positionAfter(single(0).fill(1, 16, 17)), /message format 1/);
});
