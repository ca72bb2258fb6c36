import { setTimeout as sleep } from "node:timers/promises";
import { BrokerLink } from "./broker_link.ts";
import { type BrokerAddress, formatAddress } from "./address.ts";
import type { ClusterLookup } from "./cluster_lookup.ts";
import { startOf } from "./cursor.ts";
import { lostToRetention, truncatedLog } from "./data_loss.ts";
import { brokerError, ErrorCode, unreadableBatch } from "./failures.ts";
import {
  type FetchAnswer,
  type FetchedPartition,
  fetchRequest,
  type FetchTarget,
} from "./fetch_request.ts";
import type { KafkaPartition } from "./partition.ts";
import type { LogPlace } from "./requests.ts";

/** The most that one answer holds, unless a single batch is larger. */
export const ANSWER_BYTES_MAX = 16 << 20;
/**
 * A partition that has just caught up joins the next long poll, so they are short while data flows.
 */
const BUSY_POLL_MS = 100;
const IDLE_POLL_MS = 500;
const IDLE_AFTER_MS = 2_000;
/**
 * After a long poll, or one that brought nothing: a busy topic then comes in fewer, larger parts.
 */
const POLL_PAUSE_MS = 4;

export interface FetcherOptions {
  /** Those that have not ended. */
  readonly partitions: () => readonly KafkaPartition[];
  readonly lookup: ClusterLookup;
  /** Called when a partition has something new to give or to throw. */
  readonly onNews: () => void;
  /** Called when a partition's fetch has failed. */
  readonly onFailure: () => void;
}

/** A connection with at most one fetch in flight. */
interface FetchConnection {
  readonly link: BrokerLink;
  readonly isLongPoll: boolean;
  busy: boolean;
}

/**
 * Keeps fetches in flight for the partitions that have room. Each leader has two connections: a
 * long poll for partitions that are caught up, and a prompt one for those with lag. On a single
 * one, a quiet partition's poll would hold up every backlog that was full when the poll began.
 */
export class Fetcher {
  readonly #options: FetcherOptions;
  readonly #connections = new Map<string, FetchConnection>();
  readonly #closing = new AbortController();

  constructor(options: FetcherOptions) {
    this.#options = options;
  }

  /** Starts every fetch that can start. */
  startFetches(): void {
    if (this.#closing.signal.aborted) return;
    const ready = this.#options.partitions().filter((partition) => partition.wantsFetch);
    const byConnection = Map.groupBy(
      ready.sort((a, b) => a.servedAtMs - b.servedAtMs),
      ({ leadership, mayLongPoll }) => this.#connectionTo(leadership.leader!, mayLongPoll),
    );
    for (const [connection, partitions] of byConnection) {
      if (!connection.busy) this.#runFetch(connection, partitions);
    }
  }

  close(): void {
    this.#closing.abort();
    for (const { link } of this.#connections.values()) link.close();
  }

  #connectionTo(leader: BrokerAddress, isLongPoll: boolean): FetchConnection {
    return this.#connections.getOrInsertComputed(
      `${formatAddress(leader)} ${isLongPoll}`,
      () => ({
        link: new BrokerLink(leader, this.#options.lookup.credentials, true),
        isLongPoll,
        busy: false,
      }),
    );
  }

  async #runFetch(connection: FetchConnection, partitions: KafkaPartition[]): Promise<void> {
    connection.busy = true;
    const pauseMs = await this.#fetch(connection, partitions);
    if (pauseMs > 0) {
      // Partitions that are due on another connection need not wait.
      this.startFetches();
      await sleep(pauseMs, undefined, { signal: this.#closing.signal }).catch(() => {});
    }
    connection.busy = false;
    this.startFetches();
  }

  /** Makes one fetch and hands out its parts. Returns how long the connection should rest. */
  async #fetch(
    { link, isLongPoll }: FetchConnection,
    partitions: KafkaPartition[],
  ): Promise<number> {
    const nowMs = Date.now();
    const targets = partitions.map((partition) => partition.beginFetch(nowMs));
    const isBusy = this.#options.partitions().some((any) => nowMs - any.servedAtMs < IDLE_AFTER_MS);
    const waitMs = !isLongPoll ? 0 : isBusy ? BUSY_POLL_MS : IDLE_POLL_MS;
    const query = { targets, waitMs, bytesMax: ANSWER_BYTES_MAX };
    let answer: FetchAnswer;
    try {
      answer = await link.send(fetchRequest(query));
      const { errorCode } = answer;
      if (errorCode !== ErrorCode.none) throw brokerError(targets[0].topic, errorCode);
    } catch (error) {
      partitions.forEach((partition, index) => this.#fail(partition, targets[index], error));
      return 0;
    }
    if (this.#closing.signal.aborted) return 0;
    let hasNews = false;
    for (const [index, partition] of partitions.entries()) {
      const target = targets[index];
      if (!partition.isFetching(target)) continue;
      try {
        hasNews = this.#deliver(partition, target, answer.parts.get(target)) || hasNews;
      } catch (error) {
        this.#fail(partition, target, error);
      }
    }
    if (hasNews) this.#options.onNews();
    return Math.max(answer.throttleMs, isLongPoll || !hasNews ? POLL_PAUSE_MS : 0);
  }

  #deliver(partition: KafkaPartition, target: FetchTarget, part?: FetchedPartition): boolean {
    if (!part) {
      partition.postpone();
    } else if (part.errorCode === ErrorCode.offsetOutOfRange || part.divergesAt !== undefined) {
      this.#leaveLostOffset(partition, target, part.divergesAt)
        .catch((error) => this.#fail(partition, target, error));
    } else if (part.errorCode === ErrorCode.corruptMessage) {
      throw unreadableBatch(partition.place, target.offset, "the broker finds it damaged");
    } else if (part.errorCode !== ErrorCode.none) {
      throw brokerError(target.topic, part.errorCode);
    } else {
      return partition.receive(part);
    }
    return false;
  }

  /** The broker does not say on which side of the log an offset lies that is out of range. */
  async #leaveLostOffset(
    partition: KafkaPartition,
    target: FetchTarget,
    divergesAt: number | undefined,
  ): Promise<void> {
    const { topic, offset } = target, leaders = new Map([[target.partition, partition.leadership]]);
    const find = async (place: LogPlace) =>
      (await this.#options.lookup.offsetsOf(topic, leaders, place)).get(target.partition)!;
    const earliest = await find("earliest"), stable = await find("stable");
    const end = divergesAt ?? await find("latest");
    if (!partition.isFetching(target)) return;
    if (divergesAt !== undefined || offset > end) {
      if (partition.endOffset < Infinity) {
        partition.endOffset = Math.min(partition.endOffset, stable);
      }
      partition.jump(startOf(target, Math.min(offset, end)), truncatedLog(target, offset, end));
    } else if (offset < earliest) {
      const loss = partition.mayStartLater ? undefined : lostToRetention(target, offset, earliest);
      partition.jump(startOf(target, earliest), loss);
    } else {
      throw brokerError(topic, ErrorCode.offsetOutOfRange);
    }
  }

  #fail(partition: KafkaPartition, target: FetchTarget, error: unknown): void {
    if (this.#closing.signal.aborted || !partition.isFetching(target)) return;
    partition.fail(error instanceof Error ? error : new Error(String(error)));
    this.#options.onFailure();
    this.#options.onNews();
  }
}
