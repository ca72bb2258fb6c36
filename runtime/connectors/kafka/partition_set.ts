import type { SourceOptions } from "../../model/source.ts";
import type { ClusterLookup } from "./cluster_lookup.ts";
import { type KafkaCursor, parseCursor, startOf } from "./cursor.ts";
import { deletedTopic, type KafkaLoss, lostToRetention, recreatedTopic } from "./data_loss.ts";
import { foreignCursor } from "./failures.ts";
import { KafkaPartition, type SourceState } from "./partition.ts";
import type { TopicMetadata } from "./requests.ts";
import { describePartition, type TopicPartition, type TopicSet } from "./topic_set.ts";

/** The topics of a source that exist, by name. */
export type FoundTopics = ReadonlyMap<string, TopicMetadata>;

/** One broker may be behind the others, so a topic counts as deleted only after this long. */
const DELETED_AFTER_MS = 3_000;

export interface PartitionSetOptions
  extends Pick<SourceOptions, "cursors" | "owns" | "listing" | "untilEnd"> {
  readonly topics: TopicSet;
  readonly source: SourceState;
  readonly onAdded: (partition: KafkaPartition) => void;
}

interface LogEnds {
  readonly earliest: number;
  /** Infinity for an endless run. */
  readonly end: number;
}

/** The partitions that one worker reads, kept in step with topics that come, grow and go. */
export class PartitionSet {
  /** All of the topics', owned or not. */
  count = 0;
  readonly #options: PartitionSetOptions;
  /** By id. One that has ended makes way for the next of its name. */
  readonly #partitions = new Map<string, KafkaPartition>();
  /** The cursors of those that were deleted before this start. */
  readonly #deleted = new Map<string, KafkaCursor>();
  readonly #isOwned = new Map<string, boolean>();
  readonly #missingSinceMs = new Map<string, number>();
  /** Of topics that were made anew. A broker that is behind may still name them. */
  readonly #formerIds = new Set<string>();

  constructor(options: PartitionSetOptions) {
    this.#options = options;
  }

  /** Those that have not ended. */
  get open(): KafkaPartition[] {
    return [...this.#partitions.values()].filter(({ ended }) => !ended);
  }

  /** Whether a topic that it reads was not found, and does not count as deleted yet. */
  isMissing(topic: string): boolean {
    return this.#missingSinceMs.has(topic);
  }

  /** Finds where each partition starts and ends. After a failure, the set is of no use. */
  async start(found: FoundTopics, lookup: ClusterLookup): Promise<void> {
    const { topics, cursors, untilEnd, listing } = this.#options;
    const existing = this.#ownedOf(found)
      // Workers look at different moments, and must agree on what there was at the start.
      .filter((at) => !untilEnd || !listing || listing.includes(topics.idOf(at)));
    const ends = await this.#findEnds(existing, found, lookup);
    for (const [id, saved] of Object.entries(cursors)) {
      const at = topics.parseId(id);
      if (!at) throw foreignCursor(`${id} in topic ${topics.text}`);
      if (!this.#owns(at)) continue;
      const cursor = parseCursor(saved, describePartition(at));
      if (cursor.isDeleted) this.#deleted.set(id, cursor);
      else this.#resume(this.#add(at, cursor, ends.get(id)?.end), found.get(at.topic));
    }
    const isNewRun = Object.keys(cursors).length === 0;
    for (const at of existing) {
      const id = topics.idOf(at), { earliest, end } = ends.get(id)!, topic = found.get(at.topic)!;
      const first = isNewRun ? startOf(topic, earliest) : this.#laterStart(id, topic);
      const partition = this.#partitions.get(id) ?? this.#add(at, first, end, isNewRun);
      const { offset } = partition.fetched;
      if (offset < earliest) {
        partition.jump(startOf(topic, earliest), lostToRetention(at, offset, earliest));
      }
      partition.follow(topic.partitions[at.partition]);
    }
  }

  /** Takes in a look-up's answer. Throws a `RunError` at a loss that stops the run. */
  update(found: FoundTopics, sentAtMs: number): void {
    const { topics, untilEnd } = this.#options;
    if (found.values().some(({ topicId }) => topicId !== null && this.#formerIds.has(topicId))) {
      throw new Error("the broker names a topic that was deleted");
    }
    for (const [name, partitions] of Map.groupBy(this.open, ({ topic }) => topic)) {
      const topic = found.get(name);
      if (topic) {
        this.#missingSinceMs.delete(name);
        for (const partition of partitions) this.#follow(partition, topic);
      } else if (sentAtMs - this.#missingSinceMs.getOrInsert(name, sentAtMs) >= DELETED_AFTER_MS) {
        this.#missingSinceMs.delete(name);
        for (const partition of partitions) this.#delete(partition, true);
      }
    }
    // A partition made after the start holds nothing from before the end.
    for (const at of untilEnd ? [] : this.#ownedOf(found)) {
      const id = topics.idOf(at), topic = found.get(at.topic)!;
      if (this.#partitions.get(id)?.ended === false) continue;
      this.#add(at, this.#laterStart(id, topic)).follow(topic.partitions[at.partition]);
    }
  }

  #ownedOf(found: FoundTopics): TopicPartition[] {
    const all = partitionsOf(found);
    this.count = all.length;
    return all.filter((at) => this.#owns(at));
  }

  #owns(at: TopicPartition): boolean {
    const { topics, owns, listing } = this.#options;
    return this.#isOwned.getOrInsertComputed(
      topics.idOf(at),
      () => owns?.(topics.indexOf(at, listing), this.count) ?? true,
    );
  }

  async #findEnds(
    partitions: readonly TopicPartition[],
    found: FoundTopics,
    lookup: ClusterLookup,
  ): Promise<Map<string, LogEnds>> {
    const { topics, untilEnd } = this.#options, ends = new Map<string, LogEnds>();
    for (const [name, ofTopic] of Map.groupBy(partitions, ({ topic }) => topic)) {
      const all = found.get(name)!.partitions;
      const leaders = new Map(ofTopic.map(({ partition }) => [partition, all[partition]]));
      const earliest = await lookup.offsetsOf(name, leaders, "earliest");
      const stable = untilEnd ? await lookup.offsetsOf(name, leaders, "stable") : undefined;
      for (const at of ofTopic) {
        const end = stable?.get(at.partition) ?? Infinity;
        ends.set(topics.idOf(at), { earliest: earliest.get(at.partition)!, end });
      }
    }
    return ends;
  }

  #add(
    at: TopicPartition,
    start: KafkaCursor,
    endOffset = this.#options.untilEnd ? start.offset : Infinity,
    startsAtEarliest = false,
  ): KafkaPartition {
    const { topics, source, onAdded } = this.#options, id = topics.idOf(at);
    const partition = new KafkaPartition(source, { ...at, id, start, endOffset, startsAtEarliest });
    this.#partitions.set(id, partition);
    onAdded(partition);
    return partition;
  }

  /** One that comes after the run began owes it every record, so a later start is a loss. */
  #laterStart(id: string, topic: TopicMetadata): KafkaCursor {
    const former = this.#partitions.get(id)?.fetched ?? this.#deleted.get(id);
    // It was only hidden, as by an ACL or a wrong address.
    if (former && former.topicId !== null && former.topicId === topic.topicId) {
      return { offset: former.offset, epoch: former.epoch, topicId: former.topicId };
    }
    if (former?.topicId) this.#formerIds.add(former.topicId);
    return startOf(topic, 0);
  }

  /** Deals with what has happened to a partition's topic while the run was stopped. */
  #resume(partition: KafkaPartition, topic: TopicMetadata | undefined): void {
    if (!topic) return this.#delete(partition, false);
    const { fetched } = partition, number = partition.partition;
    const otherId = otherIdOf(fetched, topic);
    if (!otherId && topic.partitions[number]) return;
    if (!otherId && fetched.topicId !== null && topic.topicId !== null) {
      throw new Error(`the broker does not know ${partition.place}`);
    }
    const evidence = otherId ?? `it no longer has a partition ${number}`;
    this.#replace(partition, topic, recreatedTopic(partition, fetched, evidence));
  }

  #follow(partition: KafkaPartition, topic: TopicMetadata): void {
    const { untilEnd } = this.#options, { fetched, id } = partition;
    const leadership = topic.partitions.at(partition.partition);
    const otherId = otherIdOf(fetched, topic);
    if (partition.isDeleted) {
      if (leadership && !untilEnd) partition.jump(this.#laterStart(id, topic));
    } else if (otherId) {
      const loss = recreatedTopic(partition, fetched, otherId);
      this.#replace(partition, untilEnd ? undefined : topic, this.#unlessExpected(partition, loss));
    }
    if (leadership && !partition.isDeleted) partition.follow(leadership);
  }

  #replace(partition: KafkaPartition, topic: TopicMetadata | undefined, loss?: KafkaLoss): void {
    const { fetched } = partition, goesOn = topic?.partitions[partition.partition];
    partition.jump(goesOn ? startOf(topic, 0) : { ...fetched, isDeleted: true }, loss);
    if (fetched.topicId && otherIdOf(fetched, topic)) this.#formerIds.add(fetched.topicId);
  }

  #delete(partition: KafkaPartition, wasRunning: boolean): void {
    if (partition.isDeleted) return;
    const loss = deletedTopic(partition, partition.fetched, wasRunning);
    this.#replace(partition, undefined, this.#unlessExpected(partition, loss));
  }

  /** The topics of a pattern come and go, so only records that were known of count as lost. */
  #unlessExpected(partition: KafkaPartition, loss: KafkaLoss): KafkaLoss | undefined {
    const { topics, source } = this.#options, { topic, fetched } = partition;
    if (topics.names.includes(topic) || fetched.endOffset !== undefined) return loss;
    if (partition.partition === 0) {
      source.notify(
        `Topic ${topic} was deleted. It had been read to where it was last seen to end, so the ` +
          "run goes on. Any records that were written after that are gone.",
      );
    }
    return undefined;
  }
}

export function partitionsOf(found: FoundTopics): TopicPartition[] {
  return [...found].flatMap(([topic, { partitions }]) =>
    partitions.map((_, partition) => ({ topic, partition }))
  );
}

/** Says how the ids differ, if they do. */
function otherIdOf({ topicId }: KafkaCursor, topic: TopicMetadata | undefined): string | undefined {
  if (topicId === null || !topic?.topicId || topicId === topic.topicId) return undefined;
  return `its id was ${topicId} and is now ${topic.topicId}`;
}
