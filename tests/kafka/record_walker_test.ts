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

function newWalker(offset = 0, endOffset = Infinity, decodeMessage = decodeText) {
  const start = { offset, epoch: -1 };
  return new RecordWalker({ topic: "t", partition: 0, start, endOffset, decodeMessage });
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

Deno.test("RecordWalker reads what its reference implementation reads, also when resumed after each take", async () => {
  const steps = fc.array(anyStep, { minLength: 1, maxLength: 12, size: "max" });
  const firsts = fc.constantFrom(0, 2 ** 32 - 3, 2 ** 45);
  await fc.assert(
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

Deno.test("RecordWalker gives the decoder each message's offset, timestamp, key and header", async () => {
  await fc.assert(
    fc.property(fc.array(anyRecord, { minLength: 1 }), fc.boolean(), (given, gzip) => {
      const records = given.map((record, delta) => ({ ...record, delta, value: "v" }));
      const walker = newWalker(
        0,
        Infinity,
        (_bytes, _start, _end, message, rows) =>
          void rows.push({
            offset: message.offset,
            timeMs: message.timestampMs(),
            key: message.key()?.toHex(),
            header: message.header("name")?.toHex(),
            other: message.header("nam"),
          }),
      );
      walker.push(writeBatch({ baseOffset: 2 ** 33, lastDelta: given.length, records, gzip }), []);
      assert.deepEqual(
        walker.take()?.records,
        records.map(({ delta, timeDelta, key, header }) => ({
          offset: 2 ** 33 + delta,
          timeMs: timeDelta < 0 ? null : timeDelta,
          key: key?.toHex(),
          header: header ? Buffer.from(header).toString("hex") : undefined,
          other: null,
        })),
      );
    }),
    { seed: 20_250_831 },
  );
});

/** Each message is a count, and gives so many records. */
function countedLog(counts: number[]) {
  const records = counts.map((count, delta) => ({ delta, value: String(count) }));
  return writeBatch({ baseOffset: 0, lastDelta: counts.length - 1, records });
}

const decodeCounted: typeof decodeText = (bytes, start, end, { offset }, records) => {
  const count = Number(Buffer.from(bytes.subarray(start, end)).toString());
  for (let index = 0; index < count; index++) records.push({ offset, index });
  return undefined;
};

Deno.test("RecordWalker gives all records of a message once, wherever it is resumed", async () => {
  const counts = fc.array(fc.constantFrom(0, 1, 2, 700, 1024, 3000), { minLength: 1 });
  await fc.assert(
    fc.property(counts, (counts) => {
      const seen: unknown[] = [];
      let blanks = 0;
      for (let offset = 0; offset < counts.length;) {
        const walker = newWalker(offset, Infinity, decodeCounted);
        walker.push(countedLog(counts), []);
        const batch = walker.take()!;
        batch.records.forEach((record, at) => seen.push([record, batch.origin(at).position]));
        blanks += batch.blanks;
        offset = walker.position.offset;
      }
      const expected = counts.flatMap((length, offset) =>
        Array.from({ length }, (_, index) => [
          { offset, index },
          { topic: "t", partition: 0, offset, ...length > 1 && { record: index + 1 } },
        ])
      );
      assert.equal(JSON.stringify(seen), JSON.stringify(expected));
      assert.equal(blanks, counts.filter((count) => count === 0).length);
    }),
    { seed: 20_250_831, numRuns: 20 },
  );
});

Deno.test("RecordWalker shows a record's own bytes, or else its message once", () => {
  const walker = newWalker(0, Infinity, (bytes, start, end, message, records) => {
    if (message.offset === 0) message.rawOfRecord = (index) => Buffer.from(`part ${index}`);
    return decodeCounted(bytes, start, end, message, records);
  });
  walker.push(countedLog([2, 3, 1]), []);
  const { records, origin } = walker.take()!;
  assert.deepEqual(
    records.map((_, index) => Buffer.from(origin(index).raw).toString()),
    ["part 0", "part 1", "3", "", "", "1"],
  );
});

Deno.test("RecordWalker waits before a message whose decoder must fetch something", async () => {
  let fetched = false;
  const walker = newWalker(0, Infinity, (bytes, start, end, message, records) => {
    if (message.offset === 1 && !fetched) {
      return Promise.resolve().then(() => void (fetched = true));
    }
    return decodeCounted(bytes, start, end, message, records);
  });
  walker.push(countedLog([1, 2]), []);
  assert.deepEqual([walker.take()?.records.length, walker.position.offset], [1, 1]);
  assert.equal(walker.take(), undefined);
  await walker.awaited;
  assert.deepEqual([walker.take()?.records.length, walker.position.offset], [2, 2]);
});

Deno.test("positionAfter names a message format from before record batches", () => {
  assert.throws(() => positionAfter(single(0).fill(1, 16, 17)), /message format 1/);
});
