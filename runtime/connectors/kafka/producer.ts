import { EddyError, messageOf, RunError } from "../../util/errors.ts";
import { retry } from "../../util/retry.ts";
import type { Producer } from "../connector.ts";
import type { KafkaTopic } from "./address.ts";
import { makeContact } from "./contact.ts";
import type { KafkaSecurity } from "./security.ts";
import { ensureTopic } from "./topic_creation.ts";
import { TopicLookup } from "./topic_lookup.ts";
import { type Backlog, type KafkaMessage, TopicWriter } from "./topic_writer.ts";

export type { KafkaMessage };

const PARTITIONS = 3;
/** Outlasts a broker's restart. */
const RETRY_TIMEOUT_MS = 60_000;

/** Writes to topics, at least once. */
export interface KafkaProducer {
  /** Creates the topic unless it exists, waits for its leaders, and tells whether it is new. */
  ensureTopic(topic: string, partitions: number): Promise<boolean>;
  /** Resolves when all in-sync replicas have the messages. Keeps their order in a partition. */
  send(topic: string, messages: readonly KafkaMessage[]): Promise<void>;
  close(): Promise<void>;
}

/** Connects a producer to the cluster of `brokers` (`HOST:PORT`). */
export async function openKafkaProducer(
  brokers: readonly string[],
  security?: KafkaSecurity,
): Promise<KafkaProducer> {
  const cluster = new TopicLookup({ brokers, topic: "", security });
  await makeContact(cluster, brokers).finally(() => cluster.close());
  const writers = new Map<string, TopicWriter>();
  const closing = new AbortController(), { signal } = closing;

  async function withRetries<Result>(
    action: string,
    topic: string,
    attempt: (writer: TopicWriter) => Promise<Result>,
  ): Promise<Result> {
    try {
      if (signal.aborted) throw new Error("the producer is closed");
      const writer = writers.getOrInsertComputed(
        topic,
        () => new TopicWriter(new TopicLookup({ brokers, topic, security })),
      );
      return await retry(() => attempt(writer), { timeoutMs: RETRY_TIMEOUT_MS, signal });
    } catch (error) {
      if (error instanceof EddyError) throw error;
      throw new RunError(`Cannot ${action} ${topic} on ${brokers.join(",")}: ${messageOf(error)}`);
    }
  }

  return {
    ensureTopic: (topic, partitions) =>
      withRetries("create topic", topic, async ({ lookup }) => {
        return (await ensureTopic(lookup, { partitions })).isNew;
      }),
    send(topic, messages) {
      let backlog: Backlog | undefined;
      return withRetries("write to topic", topic, async (writer) => {
        const metadata = await writer.lookup.describe();
        if (!metadata) throw new Error("it does not exist");
        await writer.write(backlog ??= writer.place(messages, metadata), metadata);
      });
    },
    close() {
      closing.abort();
      for (const { lookup } of writers.values()) lookup.close();
      return Promise.resolve();
    },
  };
}

/** Produces to one topic, which it creates if need be. */
export async function openTopicProducer(
  { brokers, topic, security }: KafkaTopic,
): Promise<Producer> {
  const { ensureTopic, send, close } = await openKafkaProducer(brokers, security);
  try {
    const wasEmpty = await ensureTopic(topic, PARTITIONS);
    return { wasEmpty, write: (records) => send(topic, records), close };
  } catch (error) {
    await close();
    throw error;
  }
}
