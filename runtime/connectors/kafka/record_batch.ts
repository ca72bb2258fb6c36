/** The header of a record batch (message format 2), read where it lies. */
import { crc32c } from "@node-rs/crc32";
import { decompress } from "./compression.ts";

const LENGTH_AT = 8;
const LEADER_EPOCH_AT = 12;
const FORMAT_AT = 16;
const CRC_AT = 17;
const ATTRIBUTES_AT = 21;
const LAST_OFFSET_DELTA_AT = 23;
const BASE_TIMESTAMP_AT = 27;
const MAX_TIMESTAMP_AT = 35;
const PRODUCER_ID_AT = 43;
const RECORD_COUNT_AT = 57;
const HEADER_BYTES = 61;

const CODEC_BITS = 0x07;
const APPEND_TIME_BIT = 0x08;
const TRANSACTIONAL_BIT = 0x10;
const CONTROL_BIT = 0x20;

/** A place between two records of a log. */
export interface LogPosition {
  /** The next offset to read. */
  readonly offset: number;
  /** The leader epoch of the batch that was read last. */
  readonly epoch: number;
}

/** Steps over the whole batches in fetched bytes. `next` moves it to the first. */
export class BatchScanner {
  readonly #view: DataView;
  #start = 0;
  #end = 0;

  constructor(readonly bytes: Uint8Array) {
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  /** Moves to the next batch. At the end, or before a batch that is cut off, it stays. */
  next(): boolean {
    if (!this.hasNext) return false;
    this.#start = this.#end;
    this.#end = this.#endOf(this.#start);
    const format = this.bytes[this.#start + FORMAT_AT];
    if (format < 2) throw new Error(`it has message format ${format}, from before Kafka 0.11`);
    if (this.#end - this.#start < HEADER_BYTES) throw new Error("it is shorter than its header");
    return true;
  }

  get hasNext(): boolean {
    const { length } = this.bytes;
    return this.#end + FORMAT_AT < length && this.#endOf(this.#end) <= length;
  }

  get baseOffset(): number {
    return this.#int64(0);
  }

  /** What the time deltas of its records count from. */
  get baseTimestampMs(): number {
    return this.#int64(BASE_TIMESTAMP_AT);
  }

  /** With LogAppendTime, the broker's time. The records still hold the producer's. */
  get appendTimeMs(): number | undefined {
    return this.#attributes & APPEND_TIME_BIT ? this.#int64(MAX_TIMESTAMP_AT) : undefined;
  }

  /** The offset after the batch. Compaction keeps it, even when it removes the last records. */
  get nextOffset(): number {
    return this.baseOffset + this.#view.getInt32(this.#start + LAST_OFFSET_DELTA_AT) + 1;
  }

  get leaderEpoch(): number {
    return this.#view.getInt32(this.#start + LEADER_EPOCH_AT);
  }

  get producerId(): bigint {
    return this.#view.getBigInt64(this.#start + PRODUCER_ID_AT);
  }

  get recordCount(): number {
    return this.#view.getInt32(this.#start + RECORD_COUNT_AT);
  }

  get isTransactional(): boolean {
    return (this.#attributes & TRANSACTIONAL_BIT) !== 0;
  }

  /** Whether it holds the marker that ends a transaction, and no data. */
  get isControl(): boolean {
    return (this.#attributes & CONTROL_BIT) !== 0;
  }

  /** Throws unless the batch has the checksum that its producer gave it. */
  verify(): void {
    const covered = this.bytes.subarray(this.#start + ATTRIBUTES_AT, this.#end);
    if (crc32c(covered) !== this.#view.getUint32(this.#start + CRC_AT)) {
      throw new Error("its checksum is wrong");
    }
  }

  /** The batch's records: a view, unless they were compressed. */
  records(unpackedBytesMax: number): Uint8Array {
    const stored = this.bytes.subarray(this.#start + HEADER_BYTES, this.#end);
    const codec = this.#attributes & CODEC_BITS;
    return codec === 0 ? stored : plainBytes(decompress(codec, stored, unpackedBytesMax));
  }

  get #attributes(): number {
    return this.#view.getInt16(this.#start + ATTRIBUTES_AT);
  }

  #int64(at: number): number {
    const start = this.#start + at;
    return this.#view.getInt32(start) * 2 ** 32 + this.#view.getUint32(start + 4);
  }

  #endOf(start: number): number {
    return start + LEADER_EPOCH_AT + this.#view.getUint32(start + LENGTH_AT);
  }
}

/** The same memory without Buffer's prototype, so that decoders meet one kind of array only. */
function plainBytes(bytes: Uint8Array): Uint8Array {
  return new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** The position after the last whole batch, if there is one. */
export function positionAfter(bytes: Uint8Array): LogPosition | undefined {
  const batch = new BatchScanner(bytes);
  if (!batch.hasNext) return undefined;
  while (batch.hasNext) batch.next();
  return { offset: batch.nextOffset, epoch: batch.leaderEpoch };
}
