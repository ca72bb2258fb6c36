import type { Row } from "../../model/schema.ts";
import {
  type BadRecord,
  BATCH_RECORDS_MAX,
  type MessageDecoder,
  type SourceBatch,
} from "../../model/source.ts";
import { AbortFilter } from "./abort_filter.ts";
import { BatchOrigins } from "./batch_origins.ts";
import { DEFAULT_BATCH_BYTES_MAX } from "./compression.ts";
import { BatchScanner, type LogPosition } from "./record_batch.ts";
import type { AbortedTransaction } from "./fetch_request.ts";
import { pooledCopy, recycle } from "./spare_buffers.ts";
import { WalkedMessage } from "./walked_message.ts";

/** About what a queued fetch costs beyond its bytes, so that many tiny ones are bounded too. */
const FETCH_OVERHEAD_BYTES = 1024;
/** A take holds all the batches that it has unpacked, so it opens no further one past this. */
const TAKE_BYTES_MAX = 8 << 20;
const NO_BYTES = new Uint8Array(0);

/** What a walker needs to know of its partition. */
export interface WalkerOptions {
  readonly topic: string;
  readonly partition: number;
  readonly start: LogPosition;
  /** No batch from this offset on is read. Infinity for an endless run. */
  readonly endOffset: number;
  readonly decodeMessage: MessageDecoder;
  /** The most that a compressed batch may unpack to. Default: 64 MiB. */
  readonly batchBytesMax?: number;
}

/**
 * Queues one partition's fetched bytes, and decodes their committed records on demand. The decoder
 * is handed each value where it lies: nothing is allocated for a record but its row. A message
 * is never split between two batches, so a position never lies within one.
 */
export class RecordWalker {
  /** After the records taken so far. A `take` that throws leaves it as it was. */
  position: LogPosition;
  /** The memory that the queue holds; 0 when all is taken. */
  queuedBytes = 0;
  /** What the decoder must fetch for the next message. Nothing is taken until it is fulfilled. */
  awaited?: Promise<void>;

  readonly #options: WalkerOptions;
  readonly #fetches: { batch: BatchScanner; filter: AbortFilter }[] = [];
  #offset: number;
  #epoch: number;
  #metEnd = false;

  // The batch that is being read.
  #records: Uint8Array = NO_BYTES;
  #at = 0;
  #recordsLeft = 0;

  readonly #message: WalkedMessage;
  readonly #origins: BatchOrigins;

  constructor(options: WalkerOptions) {
    this.#options = options;
    this.#message = new WalkedMessage(options.topic, options.partition);
    this.#origins = new BatchOrigins(options.topic, options.partition);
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
    return this.#fetches.length === 0 || this.awaited ? undefined : this.#nextBatch();
  }

  emptyBatch(): SourceBatch {
    return { records: [], blanks: 0, origin: this.#origins.find };
  }

  #nextBatch(): SourceBatch {
    const rows: (Row | BadRecord)[] = [];
    this.#origins.clear();
    let blanks = 0, heldBytes = 0;
    while (this.#fetches.length > 0 && rows.length + blanks < BATCH_RECORDS_MAX) {
      const { batch, filter } = this.#fetches[0];
      if (this.#recordsLeft === 0) {
        if (heldBytes > TAKE_BYTES_MAX) break;
        batch.next();
        if (batch.baseOffset >= this.#options.endOffset) {
          this.#stop();
          break;
        }
        this.#open(batch, filter);
      }
      heldBytes += this.#records.length;
      this.#origins.enter(this.#records);
      blanks += this.#decodeInto(rows, batch.baseOffset, BATCH_RECORDS_MAX - rows.length - blanks);
      if (this.awaited) break;
      if (this.#recordsLeft === 0) this.#finish(batch);
    }
    this.position = { offset: this.#offset, epoch: this.#epoch };
    return { records: rows, blanks, origin: this.#origins.find };
  }

  #open(batch: BatchScanner, filter: AbortFilter): void {
    batch.verify();
    this.#epoch = batch.leaderEpoch;
    this.#recordsLeft = filter.admits(batch) ? batch.recordCount : 0;
    if (this.#recordsLeft < 0) throw new Error("its count of records is negative");
    const { batchBytesMax = DEFAULT_BATCH_BYTES_MAX } = this.#options;
    this.#records = this.#recordsLeft > 0 ? batch.records(batchBytesMax) : NO_BYTES;
    this.#at = 0;
    this.#message.batch = batch;
    this.#message.bytes = this.#records;
  }

  #finish(batch: BatchScanner): void {
    this.#offset = Math.max(this.#offset, batch.nextOffset);
    this.#records = this.#message.bytes = NO_BYTES;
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
   * Decodes messages of the open batch until `room` is used up, and returns how many were blank. A
   * message is its length, attributes, time delta, offset delta, key, value and headers.
   */
  #decodeInto(rows: (Row | BadRecord)[], baseOffset: number, room: number): number {
    const bytes = this.#records;
    const { decodeMessage } = this.#options, message = this.#message, origins = this.#origins;
    // A fetch starts with the whole batch that holds its offset.
    const firstDelta = Math.max(this.#offset - baseOffset, 0);
    let nextDelta = firstDelta;
    let blanks = 0;
    let left = this.#recordsLeft;
    for (; left > 0 && room > 0; left--) {
      const lengthAt = this.#at;
      const recordEnd = this.#varint(bytes) + this.#at;
      const recordStart = this.#at;
      let at = recordStart + 1;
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
      const countBefore = rows.length;
      if (valueBytes > 0) {
        message.start = recordStart;
        message.end = recordEnd;
        message.offsetDelta = delta;
        const awaited = decodeMessage(bytes, valueStart, valueEnd, message, rows);
        if (awaited !== undefined) {
          this.#at = lengthAt;
          this.awaited = awaited.then(() => this.awaited = undefined);
          break;
        }
      }
      nextDelta = delta + 1;
      if (rows.length === countBefore) {
        blanks++;
        room--;
      } else {
        origins.add(baseOffset + delta, valueStart, valueEnd, rows.length);
        room -= rows.length - countBefore;
        if (message.rawOfRecord) origins.splitWith(message.rawOfRecord);
      }
      message.rawOfRecord = undefined;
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
