import type { Row } from "../../model/schema.ts";
import {
  type BadRecord,
  BATCH_RECORDS_MAX,
  type RecordDecoder,
  type SourceBatch,
} from "../../model/source.ts";
import { AbortFilter } from "./abort_filter.ts";
import { BatchScanner, type LogPosition } from "./record_batch.ts";
import type { AbortedTransaction } from "./requests.ts";
import { pooledCopy, recycle } from "./spare_buffers.ts";

/** About what a queued fetch costs beyond its bytes, so that many tiny ones are bounded too. */
const FETCH_OVERHEAD_BYTES = 1024;
const NO_BYTES = new Uint8Array(0);

/** What a walker needs to know of its partition. */
export interface WalkerOptions {
  readonly topic: string;
  readonly partition: number;
  readonly start: LogPosition;
  /** No batch from this offset on is read. Infinity for an endless run. */
  readonly endOffset: number;
  readonly decode: RecordDecoder;
}

/**
 * Queues one partition's fetched bytes, and decodes their committed records on demand. The decoder
 * is handed each value where it lies: nothing is allocated for a record but its row.
 */
export class RecordWalker {
  /** After the records taken so far. A `take` that throws leaves it as it was. */
  position: LogPosition;
  /** The memory that the queue holds; 0 when all is taken. */
  queuedBytes = 0;

  readonly #options: WalkerOptions;
  readonly #fetches: { batch: BatchScanner; filter: AbortFilter }[] = [];
  #offset: number;
  #epoch: number;
  #metEnd = false;

  // The batch that is being read.
  #records: Uint8Array = NO_BYTES;
  #at = 0;
  #recordsLeft = 0;

  // Where the rows of the latest take came from.
  readonly #offsets = new Float64Array(BATCH_RECORDS_MAX);
  readonly #valueStarts = new Int32Array(BATCH_RECORDS_MAX);
  readonly #valueEnds = new Int32Array(BATCH_RECORDS_MAX);

  constructor(options: WalkerOptions) {
    this.#options = options;
    this.position = options.start;
    this.#offset = options.start.offset;
    this.#epoch = options.start.epoch;
  }

  /** Whether all below the end offset is taken. */
  get reachedEnd(): boolean {
    return this.#metEnd || this.position.offset >= this.#options.endOffset;
  }

  /** Where the walk stands, which after a throw is the start of the trouble. */
  get walkedOffset(): number {
    return this.#offset;
  }

  /** Queues a copy of a fetch that holds a whole batch or more, and follows the one before it. */
  push(bytes: Uint8Array, aborted: readonly AbortedTransaction[]): void {
    const batch = new BatchScanner(pooledCopy(bytes));
    this.#fetches.push({ batch, filter: new AbortFilter(aborted) });
    this.queuedBytes += bytes.length + FETCH_OVERHEAD_BYTES;
  }

  /** Decodes the next records, if any bytes are queued. Throws at a damaged batch. */
  take(): SourceBatch | undefined {
    return this.#fetches.length === 0 ? undefined : this.#nextBatch();
  }

  #nextBatch(): SourceBatch {
    const rows: (Row | BadRecord)[] = [];
    const spans: { firstRow: number; bytes: Uint8Array }[] = [];
    let blanks = 0;
    while (this.#fetches.length > 0 && rows.length + blanks < BATCH_RECORDS_MAX) {
      const { batch, filter } = this.#fetches[0];
      if (this.#recordsLeft === 0) {
        batch.next();
        if (batch.baseOffset >= this.#options.endOffset) {
          this.#stop();
          break;
        }
        this.#open(batch, filter);
      }
      spans.push({ firstRow: rows.length, bytes: this.#records });
      blanks += this.#decodeInto(rows, batch.baseOffset, BATCH_RECORDS_MAX - rows.length - blanks);
      if (this.#recordsLeft === 0) this.#finish(batch);
    }
    this.position = { offset: this.#offset, epoch: this.#epoch };
    const { topic, partition } = this.#options;
    return {
      records: rows,
      blanks,
      origin: (index) => ({
        position: { topic, partition, offset: this.#offsets[index] },
        raw: spans.findLast((span) => span.firstRow <= index)!.bytes
          .slice(this.#valueStarts[index], this.#valueEnds[index]),
      }),
    };
  }

  #open(batch: BatchScanner, filter: AbortFilter): void {
    batch.verify();
    this.#epoch = batch.leaderEpoch;
    this.#recordsLeft = filter.admits(batch) ? batch.recordCount : 0;
    if (this.#recordsLeft < 0) throw new Error("its count of records is negative");
    this.#records = this.#recordsLeft > 0 ? batch.records() : NO_BYTES;
    this.#at = 0;
  }

  #finish(batch: BatchScanner): void {
    this.#offset = Math.max(this.#offset, batch.nextOffset);
    this.#records = NO_BYTES;
    if (batch.hasNext) return;
    this.#fetches.shift();
    recycle(batch.bytes);
    this.queuedBytes -= batch.bytes.length + FETCH_OVERHEAD_BYTES;
  }

  #stop(): void {
    this.#metEnd = true;
    this.#fetches.length = 0;
    this.queuedBytes = 0;
  }

  /**
   * Decodes up to `room` records of the open batch, and returns how many were blank. A record is
   * its length, attributes, time delta, offset delta, key, value and headers.
   */
  #decodeInto(rows: (Row | BadRecord)[], baseOffset: number, room: number): number {
    const bytes = this.#records;
    const { decode } = this.#options;
    // A fetch starts with the whole batch that holds its offset.
    const firstDelta = Math.max(this.#offset - baseOffset, 0);
    let nextDelta = firstDelta;
    let blanks = 0;
    let left = this.#recordsLeft;
    for (; left > 0 && room > 0; left--) {
      const recordEnd = this.#varint(bytes) + this.#at;
      let at = this.#at + 1;
      while (bytes[at++] >= 0x80);
      this.#at = at;
      const delta = this.#varint(bytes);
      const keyBytes = this.#varint(bytes);
      if (keyBytes > 0) this.#at += keyBytes;
      const valueBytes = this.#varint(bytes);
      const valueStart = this.#at;
      const valueEnd = valueBytes > 0 ? valueStart + valueBytes : valueStart;
      if (valueEnd >= recordEnd || recordEnd > bytes.length) {
        throw new Error("a record runs past its end");
      }
      this.#at = recordEnd;
      if (delta < firstDelta) continue;
      nextDelta = delta + 1;
      room--;
      if (valueBytes <= 0) {
        blanks++;
        continue;
      }
      const index = rows.length;
      this.#offsets[index] = baseOffset + delta;
      this.#valueStarts[index] = valueStart;
      this.#valueEnds[index] = valueEnd;
      rows.push(decode(bytes, valueStart, valueEnd));
    }
    this.#recordsLeft = left;
    this.#offset = baseOffset + nextDelta;
    return blanks;
  }

  /**
   * Reads a zigzag varint of 32 bits. Past the end it reads 0, which the caller's check catches.
   */
  #varint(bytes: Uint8Array): number {
    let at = this.#at;
    let byte = bytes[at++];
    let value = byte & 0x7f;
    for (let shift = 7; byte >= 0x80; shift += 7) {
      byte = bytes[at++];
      value |= (byte & 0x7f) << shift;
    }
    this.#at = at;
    return (value >>> 1) ^ -(value & 1);
  }
}
