// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
/** A writer of record batches and the reference implementation of the walker, both built for clarity alone. */
import { Buffer } from "node:buffer";
import { gunzipSync, gzipSync } from "node:zlib";
import Decoder from "kafkajs/src/protocol/decoder.js";
import Encoder from "kafkajs/src/protocol/encoder.js";
import crc32c from "kafkajs/src/protocol/recordBatch/crc32C/index.js";
import type { AbortedTransaction } from "../../runtime/connectors/kafka/fetch_request.ts";

const [GZIP, TRANSACTIONAL, CONTROL] = [0x01, 0x10, 0x20];

export interface PlainRecord {
  delta: number;
  timeDelta?: number;
  key?: Uint8Array | null;
  value: string | null;
  header?: string | null;
}

export interface PlainBatch {
  baseOffset: number;
  lastDelta: number;
  records: PlainRecord[];
  epoch?: number;
  gzip?: boolean;
  producerId?: number | null;
  control?: boolean;
}

export function writeBatch(batch: PlainBatch): Buffer {
  const records = Buffer.concat(batch.records.map((record) => {
    const body = new Encoder().writeInt8(0).writeVarLong(record.timeDelta ?? 0)
      .writeVarInt(record.delta).writeVarIntBytes(record.key && Buffer.from(record.key))
      .writeVarIntBytes(record.value).writeVarInt(record.header ? 1 : 0);
    if (record.header) body.writeVarIntString("name").writeVarIntBytes(record.header);
    return new Encoder().writeVarInt(body.size()).writeEncoder(body).buffer;
  }));
  const attributes = (batch.gzip ? GZIP : 0) | (batch.producerId ? TRANSACTIONAL : 0) |
    (batch.control ? CONTROL : 0);
  const covered = new Encoder().writeInt16(attributes).writeInt32(batch.lastDelta)
    .writeInt64(0).writeInt64(0).writeInt64(batch.producerId ?? -1).writeInt16(0).writeInt32(0)
    .writeInt32(batch.records.length).writeBuffer(batch.gzip ? gzipSync(records) : records);
  const body = new Encoder().writeInt32(batch.epoch ?? 0).writeInt8(2)
    .writeUInt32(crc32c(covered.buffer)).writeEncoder(covered);
  return new Encoder().writeInt64(batch.baseOffset).writeBytes(body.buffer).buffer;
}

/** For Java's consumer any negative length is null, and for kafkajs only -1. */
function readNullable(record: Decoder): Buffer {
  const length = record.readVarInt();
  return length < 0 ? null : record.readBytes(length);
}

/** The committed records of a whole log, by the rule of Kafka's Java consumer. */
export function readPlainly(log: Buffer, aborted: AbortedTransaction[]) {
  const committed: { offset: number; value: string | null }[] = [];
  let unfinished = aborted;
  for (const input = new Decoder(log); input.canReadBytes(1);) {
    const baseOffset = Number(input.readInt64());
    const batch: Buffer = input.readBytes();
    const attributes = batch.readInt16BE(9);
    const producerId = batch.readBigInt64BE(31);
    const stored = batch.subarray(49);
    const records = new Decoder(attributes & GZIP ? gunzipSync(stored) : stored);
    for (let left = batch.readInt32BE(45); left > 0; left--) {
      const record = new Decoder(records.readVarIntBytes());
      record.readInt8();
      record.readVarLong();
      const offset = baseOffset + record.readVarInt();
      const [key, value] = [readNullable(record), readNullable(record)];
      const covers = (transaction: AbortedTransaction) =>
        transaction.producerId === producerId && transaction.firstOffset <= offset;
      if (attributes & CONTROL) {
        if (key.readInt16BE(2) === 0) unfinished = unfinished.filter((open) => !covers(open));
      } else if (!(attributes & TRANSACTIONAL && unfinished.some(covers))) {
        committed.push({ offset, value: value?.toString() ?? null });
      }
    }
  }
  return committed;
}
