import type { MessageDecoder } from "../../model/source.ts";
import type { ConnectorSettings } from "../connector.ts";
import type { KafkaTopic } from "./address.ts";
import { ClusterLookup } from "./cluster_lookup.ts";
import type { KafkaCursor } from "./cursor.ts";
import { missingTopic } from "./failures.ts";
import { withFirstLookup } from "./first_lookup.ts";
import { openRecordDecoders } from "./record_decoder.ts";
import { type KafkaReader, type KafkaSourceOptions, TopicReader } from "./topic_reader.ts";
import { TopicSet } from "./topic_set.ts";

export type { KafkaReader, KafkaSourceOptions, KafkaTopic };

/** Opens topics with the decoders that the layout and the settings ask for. */
export async function openDecodedTopics(
  target: KafkaTopic,
  settings: ConnectorSettings,
  options: KafkaSourceOptions,
): Promise<KafkaReader> {
  const layout = { ...options.layout, settledTimeField: options.layout.timeField };
  const decoders = await openRecordDecoders({ ...options, layout }, settings);
  try {
    return await openKafkaSource(target, decoders.decodeMessage, {
      ...options,
      batchBytesMax: Number(settings.kafkaBatchLimit) || undefined,
      onClose: () => decoders.close(),
    });
  } catch (error) {
    decoders.close();
    throw error;
  }
}

/** Opens topics to read their committed records, from the cursors or else from the earliest. */
export async function openKafkaSource(
  target: KafkaTopic,
  decodeMessage: MessageDecoder,
  options: KafkaSourceOptions,
): Promise<KafkaReader> {
  const { brokers } = target, { signal, untilEnd, cursors, outputs } = options;
  const topics = new TopicSet(target.topic, outputs), lookup = new ClusterLookup(target);
  const read = Object.entries(cursors).flatMap(([id, cursor]) =>
    (cursor as KafkaCursor | null)?.isDeleted ? [] : topics.parseId(id)?.topic ?? []
  );
  // A topic that was read, and is gone, is a loss and no wrong name.
  const known = Object.keys(cursors).flatMap((id) => topics.parseId(id)?.topic ?? []);
  const isUnknown = (name: string) =>
    name.includes("*") ? known.length === 0 : !known.includes(name);
  return await withFirstLookup({
    ...{ brokers, topics, lookup, signal },
    isIncomplete: ({ found, missing }) =>
      (untilEnd && missing.some(isUnknown)) || read.some((topic) => !found.has(topic)),
    async use(finding) {
      const unknown = finding.missing.find(isUnknown);
      if (untilEnd && unknown) throw missingTopic(unknown, brokers);
      const reader = new TopicReader({ ...options, topics, lookup, decodeMessage });
      await reader.start(finding);
      return reader;
    },
  });
}
