import { RunError } from "../../util/errors.ts";
import type { Partition, SourceBatch, SourceLoss, WallSpan } from "../../model/source.ts";
import { BatchTooLarge } from "./compression.ts";
import type { KafkaCursor } from "./cursor.ts";
import { type KafkaLoss, lossWarning } from "./data_loss.ts";
import { oversizedBatch, unreadableBatch } from "./failures.ts";
import type { FetchedPartition, FetchTarget } from "./fetch_request.ts";
import { type LogPosition, positionAfter } from "./record_batch.ts";
import { RecordWalker, type WalkerOptions } from "./record_walker.ts";
import { type Leadership, NO_EPOCH } from "./requests.ts";
import { describePartition, type TopicPartition } from "./topic_set.ts";

/** What the partitions of a source share. */
export interface SourceState extends Pick<WalkerOptions, "decodeMessage" | "batchBytesMax"> {
  /** The most that one fetch brings for a partition, unless a single batch is larger. */
  readonly fetchBytesMax: number;
  readonly continuesAfterLoss: boolean;
  /** When the topics last surely had no further partition. Unset while out of contact. */
  readonly checkedAtMs?: number;
  readonly failure?: Error;
  /** Called when a partition has room to fetch again. */
  onRoom(): void;
  /** Called when a partition has something to give or to throw, with no fetch. */
  onNews(): void;
  notify(message: string): void;
}

export interface PartitionOptions extends TopicPartition {
  readonly id: string;
  readonly start: KafkaCursor;
  /** Whether it is to start wherever the log does, so that what is gone by then is no loss. */
  readonly startsAtEarliest: boolean;
  /** No batch from this offset on is read. Infinity for an endless run. */
  readonly endOffset: number;
}

/**
 * One partition: how far it is fetched, how far it is taken, and whether it is caught up. No I/O.
 */
export class KafkaPartition implements Partition, TopicPartition {
  readonly id: string;
  readonly topic: string;
  readonly partition: number;
  readonly place: string;
  leadership: Leadership = { leaderEpoch: NO_EPOCH };
  endOffset: number;
  /** Why the latest fetch failed, until one succeeds. */
  trouble?: Error;
  /** Whether the latest fetch left nothing to read, so that the next may wait for records. */
  mayLongPoll = false;
  /**
   * When bytes last came. The longest unserved goes first, as a fetch may fill up before the rest.
   */
  servedAtMs = 0;
  startsAfterDeletion: boolean;

  readonly #source: SourceState;
  readonly #startsAtEarliest: boolean;
  #walker!: RecordWalker;
  /** Where the walker began. */
  #walkedFrom!: KafkaCursor;
  #fetched: KafkaCursor;
  /** The cursor's moves past what is gone. They wait until all that was fetched before is taken. */
  readonly #jumps: { readonly to: KafkaCursor; readonly loss?: SourceLoss }[] = [];
  #inFlight?: { readonly target: FetchTarget; readonly sentAtMs: number };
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

  constructor(source: SourceState, options: PartitionOptions) {
    this.#source = source;
    this.#startsAtEarliest = options.startsAtEarliest;
    this.startsAfterDeletion = options.startsAtEarliest && options.start.offset > 0;
    this.id = options.id;
    this.topic = options.topic;
    this.partition = options.partition;
    this.place = describePartition(options);
    this.endOffset = options.endOffset;
    this.#walkFrom(this.#fetched = options.start);
  }

  get ended(): boolean {
    if (this.#jumps.length > 0) return false;
    return this.isDeleted || (this.#accepted && this.#walker.reachedEnd);
  }

  get isDeleted(): boolean {
    return this.#fetched.isDeleted === true;
  }

  get caughtUp(): WallSpan | undefined {
    const { checkedAtMs, failure } = this.#source, atEnd = this.#atEnd;
    if (!atEnd || checkedAtMs === undefined || failure) return undefined;
    if (this.lag || this.#walker.position.offset < this.#highWatermark) return undefined;
    // A partition added since the last check may hold records that idleness would make late.
    const untilMs = Math.min(atEnd.untilMs, checkedAtMs);
    return untilMs < atEnd.sinceMs ? undefined : { sinceMs: atEnd.sinceMs, untilMs };
  }

  /** The offsets between the cursor and the last stable one. Unset until a broker has told. */
  get lag(): number | undefined {
    if (this.isDeleted && this.ended) return 0;
    if (this.#stableOffset === undefined) return undefined;
    return Math.max(this.#stableOffset - this.#walker.position.offset, 0);
  }

  /** Whether it has stopped fetching, so that only `learnStableOffset` keeps its lag fresh. */
  get isResting(): boolean {
    return !this.#needsMore && !this.#failure && !this.ended && this.#jumps.length === 0;
  }

  learnStableOffset(offset: number): void {
    if (this.#jumps.length === 0) this.#stableOffset = Math.max(this.#stableOffset ?? 0, offset);
  }

  take(): SourceBatch | undefined {
    const failure = this.#failure ?? this.#source.failure;
    if (failure) throw failure;
    if (this.#jumps.length > 0 && this.#walker.queuedBytes === 0) return this.#takeJump();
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
      this.#walker.awaited?.catch((error) => this.#failure = error)
        .then(() => this.#source.onNews());
    }
    if (wasFull && !this.#isFull) this.#source.onRoom();
    return batch;
  }

  cursor(): KafkaCursor {
    return this.#withKnownEnd({ ...this.#walkedFrom, ...this.#walker.position });
  }

  /** Where the next fetch begins. */
  get fetched(): KafkaCursor {
    return this.#withKnownEnd(this.#fetched);
  }

  get wantsFetch(): boolean {
    return this.#needsMore && !this.#inFlight && !this.#awaitsLeader;
  }

  /** Starts a fetch, which `receive`, `postpone`, `fail` or `jump` must end. */
  beginFetch(nowMs: number): FetchTarget {
    const { topic, partition, leadership: { leaderEpoch } } = this;
    const { topicId, offset, epoch: lastEpoch } = this.#fetched;
    const bytesMax = this.#source.fetchBytesMax;
    const target = { topic, topicId, partition, leaderEpoch, offset, lastEpoch, bytesMax };
    this.#inFlight = { target, sentAtMs: nowMs };
    return target;
  }

  /** False if the fetch has ended, or the position has moved under it. */
  isFetching(target: FetchTarget): boolean {
    return this.#inFlight?.target === target;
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
      this.#fetched = { ...this.#fetched, ...reached };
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
    if (this.#needsMore) this.trouble = new Error(`${this.place} has no leader`);
  }

  /** Whether it may still move its start up to the log's, and lose nothing by that. */
  get mayStartLater(): boolean {
    return this.#startsAtEarliest && !this.#accepted;
  }

  /** Goes on from another position. Throws the loss's error unless the run is to continue. */
  jump(to: KafkaCursor, loss?: KafkaLoss): void {
    if (loss && !this.#source.continuesAfterLoss) throw loss.error;
    if (to.topicId !== this.#fetched.topicId || to.isDeleted) {
      this.leadership = { leaderEpoch: NO_EPOCH };
      this.#awaitsLeader = true;
    }
    this.#jumps.push({ to, loss: loss?.record });
    this.#fetched = to;
    this.#inFlight =
      this.#atEnd =
      this.trouble =
      this.#stableOffset =
        undefined;
    this.mayLongPoll = false;
    this.#source.onNews();
  }

  #takeJump(): SourceBatch {
    const { to, loss } = this.#jumps.shift()!;
    if (loss) this.#source.notify(lossWarning(loss));
    this.#walkFrom(to);
    this.#source.onRoom();
    return { ...this.#walker.emptyBatch(), loss };
  }

  #walkFrom(cursor: KafkaCursor): void {
    const { topic, partition, endOffset } = this, { decodeMessage, batchBytesMax } = this.#source;
    const start = { offset: cursor.offset, epoch: cursor.epoch };
    this.#walkedFrom = cursor;
    this.#walker = new RecordWalker({
      ...{ topic, partition, start, endOffset },
      ...{ decodeMessage, batchBytesMax },
    });
  }

  #withKnownEnd({ endOffset: savedEnd, ...cursor }: KafkaCursor): KafkaCursor {
    const endOffset = this.#stableOffset ?? savedEnd ?? 0;
    return endOffset > cursor.offset ? { ...cursor, endOffset } : cursor;
  }

  get #needsMore(): boolean {
    if (this.#failure || this.#isFull || this.#jumps.length > 0 || this.isDeleted) return false;
    return !this.#accepted || this.#fetched.offset < this.endOffset;
  }

  /** One fetch is being taken from while the next is on its way. */
  get #isFull(): boolean {
    return this.#walker.queuedBytes >= 2 * this.#source.fetchBytesMax;
  }
}
