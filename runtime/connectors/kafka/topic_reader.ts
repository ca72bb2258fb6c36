import { setTimeout as sleep } from "node:timers/promises";
import { listNames } from "../../formats/values/names.ts";
import { messageOf, RunError } from "../../util/errors.ts";
import { Backoff } from "../../util/retry.ts";
import { setting } from "../../util/setting.ts";
import type { MessageDecoder, Partition, SourceOptions, SourceReader } from "../../model/source.ts";
import type { ClusterLookup } from "./cluster_lookup.ts";
import { ANSWER_BYTES_MAX, Fetcher } from "./fetcher.ts";
import type { SourceState } from "./partition.ts";
import { PartitionSet, partitionsOf } from "./partition_set.ts";
import { Placeholder } from "./placeholder.ts";
import { type Finding, findTopics } from "./topic_finder.ts";
import type { TopicSet } from "./topic_set.ts";

const CHECK_EVERY_MS = 1_000;
/** With a pattern, event time waits for each look-up, and meanwhile a backlog swells the state. */
const BACKLOG_CHECK_EVERY_MS = 250;
const BACKLOG_RECORDS_MIN = 10_000;
const PARTITION_FETCH_BYTES_MIN = 128 << 10;
const PARTITION_FETCH_BYTES_MAX = 1 << 20;

export interface KafkaSourceOptions extends SourceOptions {
  /** Which partitions to read. Asked once for each, when it is first seen. Default: all. */
  readonly owns?: (partitionIndex: number, partitionCount: number) => boolean;
  /** The most that a compressed batch may unpack to. */
  readonly batchBytesMax?: number;
  readonly onClose?: () => void;
}

/** Open topics, or the share of them that a worker owns. */
export interface KafkaReader extends SourceReader {
  readonly partitions: readonly (Partition & { readonly lag: number | undefined })[];
  /** All of the topics', owned or not. */
  readonly partitionCount: number;
}

export interface TopicReaderOptions extends KafkaSourceOptions {
  readonly topics: TopicSet;
  readonly lookup: ClusterLookup;
  readonly decodeMessage: MessageDecoder;
}

/**
 * The open topics of a source. It looks them up each second, to learn of new topics, partitions and
 * leaders and of deletions. After a failure the same look-up, with back-off, paces the retries.
 */
export class TopicReader implements KafkaReader, SourceState {
  readonly partitions: KafkaReader["partitions"][number][] = [];
  listing?: readonly string[];
  fetchBytesMax = PARTITION_FETCH_BYTES_MAX;
  readonly continuesAfterLoss: boolean;
  readonly decodeMessage: MessageDecoder;
  readonly batchBytesMax?: number;
  checkedAtMs?: number;
  failure?: Error;

  readonly #options: TopicReaderOptions;
  readonly #set: PartitionSet;
  readonly #fetcher: Fetcher;
  /** By the name or pattern that is waited for. */
  readonly #awaited = new Map<string, Placeholder>();
  #possible?: Placeholder;
  #known = new Set<string>();
  #watching?: Promise<void>;
  #pause = new AbortController();
  #outage?: Backoff;
  #closed = false;

  constructor(options: TopicReaderOptions) {
    this.#options = options;
    this.continuesAfterLoss = options.onDataLoss === "continue";
    this.decodeMessage = options.decodeMessage;
    this.batchBytesMax = options.batchBytesMax;
    this.#set = new PartitionSet({
      ...options,
      source: this,
      onAdded: (partition) => this.#append(partition),
    });
    this.#fetcher = new Fetcher({
      lookup: options.lookup,
      partitions: () => this.#set.open,
      onNews: options.wake,
      onFailure: () => {
        if (!this.#outage) this.#pause.abort();
      },
    });
  }

  get partitionCount(): number {
    return this.#set.count;
  }

  onNews(): void {
    this.#options.wake();
  }

  onRoom(): void {
    this.#fetcher.startFetches();
  }

  notify(message: string): void {
    this.#options.layout.notify(message);
  }

  /**
   * Finds where each partition starts and ends, and begins to fetch. Starts nothing if it throws.
   */
  async start(finding: Finding): Promise<void> {
    const { topics, lookup, untilEnd } = this.#options, { found, leftOut } = finding;
    await this.#set.start(found, lookup);
    if (!topics.isSingle) this.listing = partitionsOf(found).map((at) => topics.idOf(at));
    this.#known = new Set(found.keys());
    if (topics.patterns.length > 0) {
      if (!untilEnd) this.#append(this.#possible = new Placeholder(topics.text, "possible"));
      const but = leftOut.length > 0 ? ` It leaves out its own output ${listNames(leftOut)}.` : "";
      if (found.size > 0) this.#announce(`reads the topics ${listNames([...found.keys()])}.${but}`);
    }
    this.#goOn(finding);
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

  #append(partition: KafkaReader["partitions"][number]): void {
    this.partitions.push(partition);
    this.onNews();
  }

  /** All workers find the same, and the one with the first partition says so. */
  #announce(news: string): void {
    const { owns, layout } = this.#options;
    if (owns?.(0, this.partitionCount) ?? true) this.notify(`Source ${layout.source} ${news}`);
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
          return this.onNews();
        }
        this.#confirm(undefined);
        trouble = error;
      }
      if (this.#closed) return;
      trouble ??= this.#set.open.find((it) => it.trouble && !this.#set.isMissing(it.topic))
        ?.trouble;
      const { signal } = this.#pause = new AbortController();
      await sleep(this.#nextPauseMs(trouble), undefined, { signal }).catch(() => {});
    }
  }

  #nextPauseMs(trouble: unknown): number {
    if (trouble === undefined) {
      this.#outage = undefined;
      const lag = this.#set.open.reduce((sum, { lag = 0 }) => sum + lag, 0);
      return this.#possible && lag >= BACKLOG_RECORDS_MIN ? BACKLOG_CHECK_EVERY_MS : CHECK_EVERY_MS;
    }
    const outage = this.#outage ??= new Backoff();
    if (outage.isNoticeDue()) {
      const { isSingle, text } = this.#options.topics;
      this.notify(
        `${isSingle ? "Topic" : "A topic of"} ${text} is out of reach (${messageOf(trouble)}). ` +
          "Eddy keeps trying, and goes on where it was.",
      );
    }
    return outage.nextDelayMs();
  }

  async #check(): Promise<void> {
    const { topics, lookup } = this.#options;
    const sentAtMs = Date.now();
    const finding = await findTopics(lookup, topics);
    this.#set.update(finding.found, sentAtMs);
    this.#goOn(finding);
    this.#confirm(sentAtMs);
    // A lag that is stale for a while is no reason to call the topic out of reach.
    await this.#refreshLags().catch(() => {});
  }

  /** Acts on a look-up that the set of partitions has taken in. */
  #goOn(finding: Finding): void {
    if (!this.#options.untilEnd) this.#noteComingsAndGoings(finding);
    const share = Math.floor(ANSWER_BYTES_MAX / this.#set.open.length);
    this.fetchBytesMax = Math.min(
      Math.max(share, PARTITION_FETCH_BYTES_MIN),
      PARTITION_FETCH_BYTES_MAX,
    );
    this.#fetcher.startFetches();
  }

  /** A worker with no open partition would take its input to have ended, so placeholders wait. */
  #noteComingsAndGoings({ found, missing }: Finding): void {
    for (const name of found.keys().filter((name) => !this.#known.has(name))) {
      this.#known.add(name);
      this.#announce(`reads the new topic ${name} from its start.`);
    }
    for (const [name, placeholder] of this.#awaited) {
      if (missing.includes(name)) continue;
      placeholder.ended = true;
      this.#awaited.delete(name);
    }
    for (const name of missing.filter((name) => !this.#awaited.has(name))) {
      this.#append(this.#awaited.getOrInsert(name, new Placeholder(name, "awaited")));
      // One that has just gone gets a message of its own.
      if (this.#known.has(name) || (name.includes("*") && this.#known.size > 0)) continue;
      const lack = name.includes("*")
        ? `a topic that fits ${name}: there is none yet`
        : `topic ${name}, which does not exist yet`;
      this.#announce(`is waiting for ${lack}. If the name is wrong, correct ${setting("source")}.`);
    }
  }

  #confirm(atMs: number | undefined): void {
    this.checkedAtMs = atMs;
    for (const placeholder of this.#awaited.values()) placeholder.confirm(atMs);
    this.#possible?.confirm(atMs);
    if (this.#possible) this.onNews();
  }

  async #refreshLags(): Promise<void> {
    const resting = this.#set.open.filter((it) => it.isResting && it.leadership.leader);
    for (const [topic, partitions] of Map.groupBy(resting, ({ topic }) => topic)) {
      const leaders = new Map(partitions.map((it) => [it.partition, it.leadership]));
      const ends = await this.#options.lookup.offsetsOf(topic, leaders, "stable");
      for (const it of partitions) it.learnStableOffset(ends.get(it.partition)!);
    }
  }
}
