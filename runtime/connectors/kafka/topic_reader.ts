import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, RunError } from "../../util/errors.ts";
import { Backoff } from "../../util/retry.ts";
import type { MessageDecoder, Partition, SourceOptions, SourceReader } from "../../model/source.ts";
import { deletedTopic, lostToRetention, recreatedTopic } from "./failures.ts";
import { ANSWER_BYTES_MAX, Fetcher } from "./fetcher.ts";
import {
  describePartition,
  type KafkaCursor,
  KafkaPartition,
  parseCursor,
  type TopicState,
} from "./partition.ts";
import { NO_EPOCH, type TopicMetadata } from "./requests.ts";
import type { TopicLookup } from "./topic_lookup.ts";

const CHECK_EVERY_MS = 1_000;
/** One broker may be behind the others, so a topic counts as deleted only after this long. */
const DELETED_AFTER_MS = 3_000;
const PARTITION_FETCH_BYTES_MIN = 128 << 10;
const PARTITION_FETCH_BYTES_MAX = 1 << 20;

export interface KafkaSourceOptions extends SourceOptions {
  /** Which partitions to read. Asked once for each, when it is first seen. Default: all. */
  readonly owns?: (partitionIndex: number, partitionCount: number) => boolean;
  /** The most that a compressed batch may unpack to. */
  readonly batchBytesMax?: number;
  readonly onClose?: () => void;
}

/** An open topic, or the share of it that a node owns. */
export interface KafkaReader extends SourceReader {
  readonly partitions: readonly (Partition & { readonly lag: number | undefined })[];
  /** All of the topic's, owned or not. */
  readonly partitionCount: number;
}

export interface TopicReaderOptions extends KafkaSourceOptions {
  readonly topic: string;
  readonly topicId: string | null;
  readonly lookup: TopicLookup;
  readonly decodeMessage: MessageDecoder;
}

/**
 * An open topic. It looks the topic up each second, to learn of new partitions and leaders and of
 * its deletion. After a failure the same look-up, with back-off, paces the retries.
 */
export class TopicReader implements KafkaReader, TopicState {
  readonly partitions: KafkaPartition[] = [];
  readonly topicId: string | null;
  partitionCount = 0;
  checkedAtMs?: number;
  failure?: Error;

  readonly #options: TopicReaderOptions;
  readonly #fetcher: Fetcher;
  #watching?: Promise<void>;
  #pause = new AbortController();
  #outage?: Backoff;
  #missingSinceMs?: number;
  #closed = false;

  constructor(options: TopicReaderOptions) {
    const { topic, topicId, lookup, wake } = options;
    this.#options = options;
    this.topicId = topicId;
    this.#fetcher = new Fetcher({
      topic,
      topicId,
      lookup,
      partitions: this.partitions,
      onNews: wake,
      onFailure: () => {
        if (!this.#outage) this.#pause.abort();
      },
    });
  }

  get fetchBytesMax(): number {
    const share = Math.floor(ANSWER_BYTES_MAX / this.partitions.length);
    return Math.min(Math.max(share, PARTITION_FETCH_BYTES_MIN), PARTITION_FETCH_BYTES_MAX);
  }

  onNews(): void {
    this.#options.wake();
  }

  onRoom(): void {
    this.#fetcher.startFetches();
  }

  /**
   * Finds where each partition starts and ends, and begins to fetch. Starts nothing if it throws.
   */
  async start(metadata: TopicMetadata): Promise<void> {
    const lost = Object.keys(this.#options.cursors).find((id) => !metadata.partitions[Number(id)]);
    if (lost !== undefined) {
      // A cursor of another source or topic is the better explanation.
      this.#savedCursor(lost);
      throw recreatedTopic(this.#options.topic, `it no longer has a partition ${lost}`);
    }
    await this.#addPartitions(metadata);
    this.#followLeaders(metadata);
    this.#watching = this.#watch();
  }

  async close(): Promise<void> {
    this.#stop();
    this.#options.onClose?.();
    await this.#watching;
  }

  #stop(): void {
    this.#closed = true;
    this.#pause.abort();
    this.#fetcher.close();
    this.#options.lookup.close();
  }

  async #watch(): Promise<void> {
    while (!this.#closed) {
      let trouble: unknown;
      try {
        await this.#check();
      } catch (error) {
        if (this.#closed) return;
        if (error instanceof RunError) {
          this.failure = error;
          this.#stop();
          return this.#options.wake();
        }
        this.checkedAtMs = undefined;
        trouble = error;
      }
      if (this.#closed) return;
      trouble ??= this.partitions.find((partition) => partition.trouble)?.trouble;
      const { signal } = this.#pause = new AbortController();
      await sleep(this.#nextPauseMs(trouble), undefined, { signal }).catch(() => {});
    }
  }

  #nextPauseMs(trouble: unknown): number {
    if (trouble === undefined) {
      this.#outage = undefined;
      return CHECK_EVERY_MS;
    }
    const outage = this.#outage ??= new Backoff();
    if (outage.isNoticeDue()) {
      this.#options.layout.notify(
        `Topic ${this.#options.topic} is out of reach (${messageOf(trouble)}). ` +
          "Eddy keeps trying, and goes on where it was.",
      );
    }
    return outage.nextDelayMs();
  }

  async #check(): Promise<void> {
    const { topic, lookup, untilEnd, wake } = this.#options;
    const sentAtMs = Date.now();
    const metadata = await lookup.describe();
    if (!metadata) {
      this.#missingSinceMs ??= sentAtMs;
      if (sentAtMs - this.#missingSinceMs >= DELETED_AFTER_MS) throw deletedTopic(topic);
      throw new Error("the broker does not know it");
    }
    this.#missingSinceMs = undefined;
    this.#checkSameTopic(this.topicId, metadata.topicId);
    this.#followLeaders(metadata);
    // A partition made after the start holds nothing from before the end.
    if (!untilEnd && metadata.partitions.length > this.partitionCount) {
      await this.#addPartitions(metadata);
      this.#followLeaders(metadata);
      wake();
    }
    this.checkedAtMs = sentAtMs;
    // A lag that is stale for a while is no reason to call the topic out of reach.
    await this.#refreshLags().catch(() => {});
  }

  async #refreshLags(): Promise<void> {
    const resting = this.partitions.filter((part) => part.isResting && part.leadership.leader);
    const leaders = new Map(resting.map(({ number, leadership }) => [number, leadership]));
    const ends = await this.#options.lookup.offsets(leaders, "stable");
    for (const partition of resting) partition.learnStableOffset(ends.get(partition.number)!);
  }

  #savedCursor(id: string): KafkaCursor | undefined {
    const { topic, cursors } = this.#options;
    if (!Object.hasOwn(cursors, id)) return undefined;
    const cursor = parseCursor(cursors[id], describePartition(topic, id));
    this.#checkSameTopic(cursor.topicId, this.topicId);
    return cursor;
  }

  #checkSameTopic(knownId: string | null, presentId: string | null): void {
    if (knownId === null || presentId === null || knownId === presentId) return;
    throw recreatedTopic(this.#options.topic, `its id was ${knownId} and is now ${presentId}`);
  }

  #followLeaders(metadata: TopicMetadata): void {
    for (const partition of this.partitions) {
      const leadership = metadata.partitions.at(partition.number);
      if (leadership) partition.follow(leadership);
    }
    this.#fetcher.startFetches();
  }

  async #addPartitions(metadata: TopicMetadata): Promise<void> {
    const { topic, lookup, decodeMessage, untilEnd, layout, cursors, owns } = this.#options;
    const isNewRun = Object.keys(cursors).length === 0 && this.partitionCount === 0;
    const count = metadata.partitions.length;
    const unseen = [...metadata.partitions.entries()].slice(this.partitionCount);
    const added = new Map(unseen.filter(([partition]) => owns?.(partition, count) ?? true));
    const starts = await lookup.offsets(added, "earliest");
    const ends = untilEnd ? await lookup.offsets(added, "stable") : undefined;
    for (const partition of added.keys()) {
      const place = describePartition(topic, partition);
      const earliest = starts.get(partition)!;
      const saved = this.#savedCursor(String(partition));
      const { offset, epoch } = saved ?? { offset: earliest, epoch: NO_EPOCH };
      if (offset < earliest) throw lostToRetention(place, offset, earliest);
      if (!saved && !isNewRun && earliest > 0) {
        layout.notify(`The new ${place} starts at offset ${earliest}: earlier records are gone.`);
      }
      const endOffset = ends?.get(partition) ?? Infinity;
      const { batchBytesMax } = this.#options, start = { offset, epoch };
      const options = { topic, partition, start, endOffset, decodeMessage, batchBytesMax };
      this.partitions.push(new KafkaPartition(this, options, saved !== undefined));
    }
    this.partitionCount = count;
  }
}
