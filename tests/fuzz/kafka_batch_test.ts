// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { crc32c } from "@node-rs/crc32";
import * as fc from "fast-check";
import { positionAfter } from "../../runtime/connectors/kafka/record_batch.ts";
import { RecordWalker } from "../../runtime/connectors/kafka/record_walker.ts";
import { readPlainly, writeBatch } from "../kafka/plain_log.ts";
import { EDGE_BYTES, edits, mutate, SEED, unlessRefused } from "./mutations.ts";

const LENGTH_AT = 8, BODY_AT = 12, CRC_AT = 17, COVERED_AT = 21;
const RECORDS = [
  { delta: 0, key: Uint8Array.of(1, 2), value: "first" },
  { delta: 1, timeDelta: 2 ** 40, value: null },
  { delta: 3, value: "long ".repeat(30), header: "h" },
  { delta: 200, timeDelta: -5, key: null, value: "last" },
];
const BATCHES = fc.constantFrom(false, false, false, true).map((gzip) =>
  writeBatch({ baseOffset: 0, lastDelta: 200, records: RECORDS, gzip })
);

function walk(log) {
  const walker = new RecordWalker({
    ...{ topic: "t", partition: 0, start: { offset: 0, epoch: -1 }, endOffset: Infinity },
    decodeMessage(bytes, start, end, message, records) {
      // None of these may throw or hang, whatever the bytes.
      const metadata = [message.key(), message.header("name"), message.timestampMs()];
      records.push({ value: Buffer.from(bytes.subarray(start, end)).toString(), metadata });
    },
  });
  if (positionAfter(log)) walker.push(log, []);
  const seen = [];
  for (let batch, takes = 0; (batch = walker.take()); takes++) {
    assert.ok(takes < log.length, "the walk does not end");
    batch.records.forEach(({ value }, index) =>
      seen.push({ offset: batch.origin(index).position.offset, value })
    );
  }
  return seen;
}

Deno.test("RecordWalker gives no wrong value from a batch that was damaged on its way", async () => {
  const sound = RECORDS.flatMap(({ value }) => value ?? []);
  const property = fc.property(BATCHES, edits(EDGE_BYTES), (batch, edits) => {
    const seen = unlessRefused(() => walk(mutate(batch, edits))) ?? [];
    if (seen.length > 0) assert.deepEqual(seen.map(({ value }) => value), sound);
  });
  await fc.assert(property, { seed: SEED, numRuns: 2000 });
});

Deno.test("RecordWalker agrees with its reference implementation on mutated batches with a right checksum", async () => {
  let compared = 0;
  const property = fc.property(BATCHES, edits(EDGE_BYTES), (batch, edits) => {
    const covered = Buffer.from(mutate(batch.subarray(COVERED_AT), edits));
    const log = Buffer.concat([batch.subarray(0, COVERED_AT), covered]);
    log.writeUInt32BE(log.length - BODY_AT, LENGTH_AT);
    log.writeUInt32BE(crc32c(covered), CRC_AT);
    const seen = unlessRefused(() => walk(log));
    if (seen === undefined) return;
    // The reference implementation also opens batches that have no data, which the walker passes over.
    const expected = unlessRefused(() => readPlainly(log, [])) ?? [];
    compared++;
    assert.deepEqual(seen, expected.filter(({ offset, value }) => value && offset >= 0));
  });
  await fc.assert(property, { seed: SEED, numRuns: 5000 });
  assert.ok(compared > 500, `only ${compared} batches were compared`);
});
