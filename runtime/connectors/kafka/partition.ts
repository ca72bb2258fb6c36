import { RunError } from "../../util/errors.ts";
import type { Json } from "../../util/json.ts";
import type { Partition, SourceBatch, WallSpan } from "../../model/source.ts";
import { BatchTooLarge } from "./compression.ts";
import { foreignCursor, oversizedBatch, unreadableBatch } from "./failures.ts";
import { type LogPosition, positionAfter } from "./record_batch.ts";
import { RecordWalker, type WalkerOptions } from "./record_walker.ts";
import { type FetchedPartition, type FetchTarget, type Leadership, NO_EPOCH } from "./requests.ts";

/** A partition's position in a checkpoint. */
export type KafkaCursor = {
  readonly offset: number;
  readonly epoch: number;
  readonly topicId: string | null;
};

/** A partition in the words of a message. */
export function describePartition(topic: string, partition: number | string): string {
  return `topic ${topic}, partition ${partition}`;
}

/** Checks that a saved cursor is one that a Kafka partition made. */
export function parseCursor(saved: Json, place: string): KafkaCursor {
  const { offset, epoch, topicId = null } = (saved ?? {}) as Partial<KafkaCursor>;
  if (typeof offset !== "number" || typeof epoch !== "number") throw foreignCursor(place);
  return { offset, epoch, topicId };
}

/** What the partitions of a topic share. */
export interface TopicState {
  readonly topicId: string | null;
  /** The most that one fetch brings for a partition, unless a single batch is larger. */
  readonly fetchBytesMax: number;
  /** When the topic last surely had no further partition. Unset while out of contact. */
  readonly checkedAtMs?: number;
  readonly failure?: Error;
  /** Called when a partition has room to fetch again. */
  onRoom(): void;
  /** Called when a partition has something to give or to throw, with no fetch. */
  onNews(): void;
}

/**
 * One partition: how far it is fetched, how far it is taken, and whether it is caught up. No I/O.
 */
export class KafkaPartition implements Partition {
  readonly id: string;
  readonly number: number;
  readonly place: string;
  leadership: Leadership = { leaderEpoch: NO_EPOCH };
  /** Why the latest fetch failed, until one succeeds. */
  trouble?: Error;
  /** Whether the latest fetch left nothing to read, so that the next may wait for records. */
  mayLongPoll = false;
  /**
   * When bytes last came. The longest unserved goes first, as a fetch may fill up before the rest.
   */
  servedAtMs = 0;

  readonly #topic: TopicState;
  readonly #options: WalkerOptions;
  #walker: RecordWalker;
  #fetched: LogPosition;
  #inFlight?: { sentAtMs: number };
  /** Whether a broker has accepted the start position. */
  #accepted = false;
  /** After a failure it is not fetched until its leader was looked up again. */
  #awaitsLeader = true;
  /**
   * When the first and the latest fetch in unbroken contact were sent that reached the log's end.
   */
  #atEnd?: WallSpan;
  #highWatermark = 0;
  #stableOffset?: number;
  #failure?: Error;

  constructor(topic: TopicState, options: WalkerOptions, private readonly resumed: boolean) {
    this.#topic = topic;
    this.#options = options;
    this.#walker = new RecordWalker(options);
    this.#fetched = options.start;
    this.number = options.partition;
    this.id = String(options.partition);
    this.place = describePartition(options.topic, options.partition);
  }

  get startsAfterDeletion(): boolean {
    return !this.resumed && this.#options.start.offset > 0;
  }

  get ended(): boolean {
    return this.#accepted && this.#walker.reachedEnd;
  }

  get caughtUp(): WallSpan | undefined {
    const { checkedAtMs, failure } = this.#topic, atEnd = this.#atEnd;
    if (!atEnd || checkedAtMs === undefined || failure) return undefined;
    if (this.lag || this.#walker.position.offset < this.#highWatermark) return undefined;
    // A partition added since the last check may hold records that idleness would make late.
    const untilMs = Math.min(atEnd.untilMs, checkedAtMs);
    return untilMs < atEnd.sinceMs ? undefined : { sinceMs: atEnd.sinceMs, untilMs };
  }

  /** The offsets between the cursor and the last stable one. Unset until a broker has told. */
  get lag(): number | undefined {
    if (this.#stableOffset === undefined) return undefined;
    return Math.max(this.#stableOffset - this.#walker.position.offset, 0);
  }

  /** Whether it has stopped fetching, so that only `learnStableOffset` keeps its lag fresh. */
  get isResting(): boolean {
    return !this.#needsMore && !this.#failure && !this.ended;
  }

  learnStableOffset(offset: number): void {
    this.#stableOffset = Math.max(this.#stableOffset ?? 0, offset);
  }

  take(): SourceBatch | undefined {
    const failure = this.#failure ?? this.#topic.failure;
    if (failure) throw failure;
    const wasFull = this.#isFull;
    let batch: SourceBatch | undefined;
    try {
      batch = this.#walker.take();
    } catch (cause) {
      const { walkedOffset } = this.#walker;
      throw this.#failure = cause instanceof BatchTooLarge
        ? oversizedBatch(this.place, walkedOffset, cause)
        : unreadableBatch(this.place, walkedOffset, cause);
    }
    if (batch) {
      this.#walker.awaited?.catch((error) => this.#failure = error).then(() =>
        this.#topic.onNews()
      );
    }
    if (wasFull && !this.#isFull) this.#topic.onRoom();
    return batch;
  }

  cursor(): KafkaCursor {
    return { ...this.#walker.position, topicId: this.#topic.topicId };
  }

  /** The offset that the next fetch asks for. */
  get fetchOffset(): number {
    return this.#fetched.offset;
  }

  get wantsFetch(): boolean {
    return this.#needsMore && !this.#inFlight && !this.#awaitsLeader;
  }

  /** Starts a fetch, which `receive` or `fail` must end. */
  beginFetch(nowMs: number): FetchTarget {
    this.#inFlight = { sentAtMs: nowMs };
    return {
      partition: this.number,
      leaderEpoch: this.leadership.leaderEpoch,
      offset: this.#fetched.offset,
      lastEpoch: this.#fetched.epoch,
      bytesMax: this.#topic.fetchBytesMax,
    };
  }

  /** Takes a broker's answer, and tells whether `take` or `ended` now has news. */
  receive({ records, aborted, lastStableOffset, highWatermark }: FetchedPartition): boolean {
    const { sentAtMs } = this.#inFlight!;
    let reached: LogPosition | undefined;
    try {
      reached = positionAfter(records);
    } catch (cause) {
      throw unreadableBatch(this.place, this.#fetched.offset, cause);
    }
    if (reached) {
      this.#walker.push(records, aborted);
      this.#fetched = reached;
      this.servedAtMs = sentAtMs;
    }
    this.learnStableOffset(lastStableOffset);
    // Between the last stable offset and the high watermark lies an open transaction.
    this.#highWatermark = Math.max(highWatermark, this.#fetched.offset);
    if (this.#fetched.offset >= highWatermark) {
      this.#atEnd = { sinceMs: this.#atEnd?.sinceMs ?? sentAtMs, untilMs: sentAtMs };
    }
    this.mayLongPoll = this.#fetched.offset >= lastStableOffset && !this.#isFull;
    const hasNews = reached !== undefined || !this.#accepted;
    this.#accepted = true;
    this.#inFlight = this.trouble = undefined;
    return hasNews;
  }

  /** Ends a fetch that the broker left unanswered, as it does under a quota. */
  postpone(): void {
    this.#inFlight = undefined;
  }

  /** Ends a fetch that failed: for good with a `RunError`, else until the leader is looked up. */
  fail(error: Error): void {
    if (error instanceof RunError) this.#failure = error;
    else this.trouble = error;
    this.#inFlight = this.#atEnd = undefined;
    this.#awaitsLeader = true;
    this.mayLongPoll = false;
  }

  /**
   * Takes a look-up's word on who leads the partition, which lets a failed fetch be tried again.
   */
  follow(leadership: Leadership): void {
    // A broker that is behind still names a former leader.
    if (leadership.leaderEpoch < this.leadership.leaderEpoch && !this.trouble) return;
    this.leadership = leadership;
    this.#awaitsLeader = leadership.leader === undefined;
    if (!this.#awaitsLeader) return;
    this.#atEnd = undefined;
    if (this.#needsMore) this.trouble = new Error(`partition ${this.number} has no leader`);
  }

  /** Moves the start up to the log's, which is no loss only if nothing was ever read. */
  restartAt(earliest: number): boolean {
    if (this.resumed || this.#accepted) return false;
    this.#fetched = { offset: earliest, epoch: NO_EPOCH };
    this.#walker = new RecordWalker({ ...this.#options, start: this.#fetched });
    this.#inFlight = undefined;
    return true;
  }

  get #needsMore(): boolean {
    if (this.#failure || this.#isFull) return false;
    return !this.#accepted || this.#fetched.offset < this.#options.endOffset;
  }

  /** One fetch is being taken from while the next is on its way. */
  get #isFull(): boolean {
    return this.#walker.queuedBytes >= 2 * this.#topic.fetchBytesMax;
  }
}
