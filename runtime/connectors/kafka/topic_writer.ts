import { Buffer } from "node:buffer";
import { murmur2IntoWords } from "../../codec/murmur2.ts";
import { RunError } from "../../util/errors.ts";
import type { BrokerLink } from "./broker_link.ts";
import { ErrorCode, isRefusal, writeRefused } from "./failures.ts";
import type { ProducerIdentity, WireMessage } from "./kafkajs_broker.ts";
import type { TopicMetadata } from "./requests.ts";
import type { TopicLookup } from "./topic_lookup.ts";

/** A broker takes batches of about 1 MiB by default. */
const BATCH_BYTES_FIRST = 900_000;
const REQUEST_BYTES_MAX = 4 << 20;
/** Brokers hang up on a request of 100 MiB without a word, which would pass for an outage. */
const MESSAGE_BYTES_MAX = 96 << 20;
const RECORD_OVERHEAD_BYTES = 24;
const ALL_REPLICAS = -1;
const REPLICATION_TIMEOUT_MS = 10_000;

/** A record to produce. A null value is a tombstone. */
export interface KafkaMessage {
  readonly key: string | null;
  readonly value: string | Uint8Array | null;
  /** Default: by the key's murmur2 hash, as the Java producer does; without a key, in turn. */
  readonly partition?: number;
}

/** The messages that are still to be written, by partition and in order. */
export type Backlog = Map<number, WireMessage[]>;

/** A transaction's producer, with the next sequence number of each partition it has written. */
export interface Sequencer {
  readonly identity: ProducerIdentity;
  /** Gives the first of `count` numbers. */
  reserve(topic: string, partition: number, count: number): number;
}

/** A single message is more than the topic takes. */
export class OversizedMessage extends RunError {
  constructor(topic: string, readonly sizeBytes: number) {
    super(
      `Cannot write to topic ${topic}: a message of ${sizeBytes} bytes is larger than it takes.`,
      { place: `topic ${topic}`, remedy: "Raise the topic's max.message.bytes, and run again." },
    );
  }
}

interface Batch {
  readonly partition: number;
  readonly messages: WireMessage[];
  readonly sizeBytes: number;
}

/** Places messages and sends them in batches. It never retries: that is for its caller to do. */
export class TopicWriter {
  #batchBytesMax = BATCH_BYTES_FIRST;
  #turns = 0;

  constructor(readonly lookup: TopicLookup) {}

  /** The keyless messages of one call share a partition, and so keep their order. */
  place(messages: readonly KafkaMessage[], { partitions }: TopicMetadata): Backlog {
    const backlog: Backlog = new Map();
    const keyless = this.#turns++ % partitions.length;
    for (const message of messages) {
      const key = toBuffer(message.key);
      const partition = message.partition ?? (key ? hashOf(key) % partitions.length : keyless);
      backlog.getOrInsertComputed(partition, () => []).push({
        key,
        value: toBuffer(message.value),
      });
    }
    return backlog;
  }

  /** Takes messages off the backlog as all in-sync replicas get them. */
  async write(backlog: Backlog, metadata: TopicMetadata, sequencer?: Sequencer): Promise<void> {
    const byLeader = Map.groupBy(
      backlog.keys(),
      (partition) => this.lookup.leaderOf(partition, metadata.partitions[partition] ?? {}),
    );
    // No request may still be under way when the caller starts over.
    const outcomes = await Promise.allSettled([...byLeader].map(async ([link, led]) => {
      for (let batches; (batches = this.#nextBatches(backlog, led)).length > 0;) {
        await this.#produce(link, batches, sequencer);
        for (const { partition, messages } of batches) {
          const waiting = backlog.get(partition)!;
          waiting.splice(0, messages.length);
          if (waiting.length === 0) backlog.delete(partition);
        }
      }
    }));
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
  }

  /** A request holds at most one batch for each partition. */
  #nextBatches(backlog: Backlog, partitions: readonly number[]): Batch[] {
    const batches: Batch[] = [];
    let requestBytes = 0;
    for (const partition of partitions) {
      const messages: WireMessage[] = [];
      let sizeBytes = 0;
      for (const message of backlog.get(partition) ?? []) {
        const grownBytes = sizeBytes + sizeOf(message) + RECORD_OVERHEAD_BYTES;
        if (messages.length > 0 && grownBytes > this.#batchBytesMax) break;
        messages.push(message);
        sizeBytes = grownBytes;
      }
      if (messages.length > 0) batches.push({ partition, messages, sizeBytes });
      if ((requestBytes += sizeBytes) >= REQUEST_BYTES_MAX - BATCH_BYTES_FIRST) break;
    }
    return batches;
  }

  async #produce(link: BrokerLink, batches: Batch[], sequencer?: Sequencer): Promise<void> {
    const { topic } = this.lookup;
    const largest = batches.reduce((a, b) => b.sizeBytes > a.sizeBytes ? b : a);
    const oversized = () => new OversizedMessage(topic, sizeOf(largest.messages[0]));
    if (largest.sizeBytes > MESSAGE_BYTES_MAX) throw oversized();
    const partitions = batches.map(({ partition, messages }) => {
      const firstSequence = sequencer?.reserve(topic, partition, messages.length) ?? 0;
      return { partition, messages, firstSequence };
    });
    try {
      await link.call((broker) =>
        broker.produce({
          ...sequencer?.identity,
          topicData: [{ topic, partitions }],
          acks: ALL_REPLICAS,
          timeout: REPLICATION_TIMEOUT_MS,
        })
      );
    } catch (error) {
      if (!isRefusal(error, ...ErrorCode.tooLarge)) throw writeRefused(topic, error) ?? error;
      if (largest.messages.length === 1) throw oversized();
      // The limit is learnt this way, since reading it takes a right of its own.
      this.#batchBytesMax = Math.min(this.#batchBytesMax, largest.sizeBytes >> 1);
      throw error;
    }
  }
}

function sizeOf({ key, value }: WireMessage): number {
  return (key?.length ?? 0) + (value?.length ?? 0);
}

function hashOf(key: Buffer): number {
  const view = new DataView(key.buffer, key.byteOffset, key.length);
  return murmur2IntoWords(view, 0, key.length, new Int32Array((key.length >> 2) + 1), 0) &
    0x7fffffff;
}

function toBuffer(content: string | Uint8Array | null): Buffer | null {
  if (content === null) return null;
  return typeof content === "string" ? Buffer.from(content, "utf8") : Buffer.from(content);
}
