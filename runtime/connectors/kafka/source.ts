import type { ConnectorSettings } from "../connector.ts";
import { RunError } from "../../util/errors.ts";
import { retry } from "../../util/retry.ts";
import type { MessageDecoder, RecordDecoder } from "../../model/source.ts";
import { leadersUnreachable, missingTopic, unreachable } from "./failures.ts";
import type { KafkaTopic } from "./address.ts";
import { openMessageDecoders } from "./message_decoder.ts";
import { oneRecordEach } from "./record_walker.ts";
import { TopicLookup } from "./topic_lookup.ts";
import { type KafkaReader, type KafkaSourceOptions, TopicReader } from "./topic_reader.ts";

export type { KafkaReader, KafkaSourceOptions, KafkaTopic };

/** Each try takes at most one look-up's timeout more, which keeps a failed start under 10 s. */
const START_TIMEOUT_MS = 5_000;
/** A topic that was just created takes a moment to reach every broker. */
const MISSING_TIMEOUT_MS = 1_000;

/** Opens a topic with the decoders that the layout and the settings ask for. */
export async function openDecodedTopics(
  target: KafkaTopic,
  settings: ConnectorSettings,
  options: KafkaSourceOptions,
): Promise<KafkaReader> {
  const layout = { ...options.layout, settledTimeField: options.layout.timeField };
  const decoders = await openMessageDecoders({ ...options, layout }, settings);
  try {
    return await openTopics(target, decoders.decodeMessage, {
      ...options,
      batchBytesMax: Number(settings.kafkaBatchLimit) || undefined,
      onClose: () => decoders.close(),
    });
  } catch (error) {
    decoders.close();
    throw error;
  }
}

/** Opens a topic whose messages each hold one record. */
export function openKafkaSource(
  target: KafkaTopic,
  decode: RecordDecoder,
  options: KafkaSourceOptions,
): Promise<KafkaReader> {
  return openTopics(target, oneRecordEach(decode), options);
}

/** Opens a topic to read its committed records, from the cursors or else from the earliest. */
export async function openTopics(
  target: KafkaTopic,
  decodeMessage: MessageDecoder,
  options: KafkaSourceOptions,
): Promise<KafkaReader> {
  const { brokers, topic } = target;
  const { signal } = options;
  signal.throwIfAborted();
  const lookup = new TopicLookup(target);
  const abandon = () => lookup.close();
  signal.addEventListener("abort", abandon);
  let answeredAtMs: number | undefined;
  try {
    return await retry(async () => {
      const metadata = await lookup.describe();
      answeredAtMs ??= performance.now();
      if (!metadata) {
        const isSure = performance.now() - answeredAtMs > MISSING_TIMEOUT_MS;
        throw isSure ? missingTopic(topic, brokers) : new Error("the broker does not know it");
      }
      const { topicId } = metadata;
      const reader = new TopicReader({ ...options, topic, topicId, lookup, decodeMessage });
      await reader.start(metadata);
      return reader;
    }, {
      signal,
      isRetriable(error, { failures, elapsedMs }) {
        const waitedMs = answeredAtMs ? performance.now() - answeredAtMs : elapsedMs;
        return !(error instanceof RunError) &&
          (waitedMs <= START_TIMEOUT_MS || failures + 1 < brokers.length);
      },
    });
  } catch (error) {
    lookup.close();
    signal.throwIfAborted();
    if (error instanceof RunError) throw error;
    throw answeredAtMs ? leadersUnreachable(topic, error) : unreachable(brokers, error);
  } finally {
    signal.removeEventListener("abort", abandon);
  }
}
