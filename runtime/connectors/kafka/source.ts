import { setTimeout as sleep } from "node:timers/promises";
import { RunError } from "../../util/errors.ts";
import type { RecordDecoder } from "../../model/source.ts";
import { leadersUnreachable, missingTopic, unreachable } from "./failures.ts";
import { type KafkaTopic, TopicLookup } from "./topic_lookup.ts";
import { type KafkaReader, type KafkaSourceOptions, TopicReader } from "./topic_reader.ts";

export type { KafkaReader, KafkaSourceOptions, KafkaTopic };

/** Each try takes at most one look-up's timeout more, which keeps a failed start under 10 s. */
const START_PATIENCE_MS = 5_000;
/** A topic that was just created takes a moment to reach every broker. */
const MISSING_PATIENCE_MS = 1_000;
const START_RETRY_MS = 100;

/** Opens a topic to read its committed records, from the cursors or else from the earliest. */
export async function openKafkaSource(
  target: KafkaTopic,
  decode: RecordDecoder,
  options: KafkaSourceOptions,
): Promise<KafkaReader> {
  const { brokers, topic } = target;
  const { signal } = options;
  signal.throwIfAborted();
  const lookup = new TopicLookup(target);
  const abandon = () => lookup.close();
  signal.addEventListener("abort", abandon);
  const startedAtMs = performance.now();
  let answeredAtMs: number | undefined;
  try {
    for (let tries = 1;; tries++) {
      try {
        const metadata = await lookup.describe();
        answeredAtMs ??= performance.now();
        if (metadata) {
          const { topicId } = metadata;
          const reader = new TopicReader({ ...options, topic, topicId, lookup, decode });
          await reader.start(metadata);
          return reader;
        }
        if (performance.now() - answeredAtMs > MISSING_PATIENCE_MS) {
          throw missingTopic(topic, brokers);
        }
      } catch (error) {
        signal.throwIfAborted();
        if (error instanceof RunError) throw error;
        const waitedMs = performance.now() - (answeredAtMs ?? startedAtMs);
        if (waitedMs > START_PATIENCE_MS && tries >= brokers.length) {
          throw answeredAtMs ? leadersUnreachable(topic, error) : unreachable(brokers, error);
        }
      }
      await sleep(START_RETRY_MS);
    }
  } catch (error) {
    lookup.close();
    throw error;
  } finally {
    signal.removeEventListener("abort", abandon);
  }
}
