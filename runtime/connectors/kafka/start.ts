/** Turns where a user wants a new run to start into the cursors of the partitions. */
import { formatTime } from "../../formats/values/time_output.ts";
import {
  BadRecord,
  type MessageDecoder,
  type SourceStart,
  type StartPoint,
} from "../../model/source.ts";
import { messageOf } from "../../util/errors.ts";
import type { ConnectorSettings, StartOptions } from "../connector.ts";
import type { KafkaTopic } from "./address.ts";
import { ClusterLookup } from "./cluster_lookup.ts";
import { startOf } from "./cursor.ts";
import { withFirstLookup } from "./first_lookup.ts";
import { findGroupOffsets, type PartitionExtent } from "./group_start.ts";
import type { FoundTopics } from "./partition_set.ts";
import { type OffsetRange, readRange } from "./read_range.ts";
import { openRecordDecoders } from "./record_decoder.ts";
import type { LogPlace } from "./requests.ts";
import { TopicSet } from "./topic_set.ts";

/** So many offsets before a start are read, to learn the event times that it leaves out. */
const TAIL_OFFSETS = 500;
/** The engine takes no record that is further ahead of the wall clock. */
const FUTURE_MS = 86_400_000;

export async function findKafkaStart(
  target: KafkaTopic,
  settings: ConnectorSettings,
  point: StartPoint,
  options: StartOptions,
): Promise<SourceStart> {
  const { signal, outputs } = options, { brokers } = target;
  const topics = new TopicSet(target.topic, outputs), lookup = new ClusterLookup(target);
  try {
    return await withFirstLookup({
      ...{ brokers, topics, lookup, signal },
      isIncomplete: ({ missing }) => missing.length > 0,
      async use({ found }) {
        const extents = await findExtents(lookup, found);
        const offsets = await findOffsets(lookup, found, extents, point, options);
        const cursors = extents.map((
          at,
          index,
        ) => [topics.idOf(at), startOf(found.get(at.topic)!, offsets[index])]);
        const tails = extents.map(({ topic, partition, earliest, stable }, index) => {
          const end = Math.min(offsets[index], stable);
          return { topic, partition, start: Math.max(end - TAIL_OFFSETS, earliest), end };
        }).filter(({ start, end }) => start < end);
        const skippedUntilMs = tails.length > 0
          ? await latestTimeIn(lookup, found, tails, settings, options)
          : undefined;
        return { from: point.text, cursors: Object.fromEntries(cursors), skippedUntilMs };
      },
    });
  } finally {
    lookup.close();
  }
}

/** One place in every partition, in the order of the topics and their partitions. */
async function findInAll(lookup: ClusterLookup, found: FoundTopics, place: LogPlace) {
  const byTopic = await Promise.all([...found].map(async ([topic, { partitions }]) => {
    const offsets = await lookup.offsetsOf(topic, new Map(partitions.entries()), place);
    return partitions.map((_, partition) => ({
      topic,
      partition,
      offset: offsets.get(partition)!,
    }));
  }));
  return byTopic.flat();
}

async function findExtents(lookup: ClusterLookup, found: FoundTopics): Promise<PartitionExtent[]> {
  const earliest = await findInAll(lookup, found, "earliest");
  const stable = await findInAll(lookup, found, "stable");
  const latest = await findInAll(lookup, found, "latest");
  return earliest.map(({ topic, partition, offset }, index) => (
    {
      topic,
      partition,
      earliest: offset,
      stable: stable[index].offset,
      latest: latest[index].offset,
    }
  ));
}

async function findOffsets(
  lookup: ClusterLookup,
  found: FoundTopics,
  extents: readonly PartitionExtent[],
  point: StartPoint,
  options: StartOptions,
): Promise<number[]> {
  if (point.kind === "group") return findGroupOffsets(lookup, point.group, extents, options);
  if (point.kind === "latest") return extents.map(({ stable }) => stable);
  const { source, notify } = options.layout, time = formatTime(point.timeMs);
  // The ends were asked for first, so a record that comes between the two questions is read.
  const offsets = (await findInAll(lookup, found, { timeMs: Math.max(point.timeMs, 0) }))
    .map(({ offset }, index) => offset < 0 ? extents[index].stable : offset);
  const cut = extents.find(({ earliest, stable }, index) =>
    earliest > 0 && earliest < stable && offsets[index] === earliest
  );
  if (cut) {
    notify(
      `Source ${source} may lack records from ${time} on: topic ${cut.topic} has nothing older ` +
        `in partition ${cut.partition}, whose first ${cut.earliest} offsets are deleted.`,
    );
  }
  if (point.timeMs > Date.now()) {
    notify(`${time} is in the future. Source ${source} also reads what is written until then.`);
  }
  return offsets;
}

/** The latest event time in some ranges. Where no record tells, it takes the messages' timestamps. */
async function latestTimeIn(
  lookup: ClusterLookup,
  found: FoundTopics,
  ranges: readonly (OffsetRange & { readonly topic: string })[],
  settings: ConnectorSettings,
  { layout, signal }: StartOptions,
): Promise<number> {
  // These records are not the run's, so they cause no notice.
  const quiet = { ...layout, defersIds: false, toldAbsent: undefined, columnWatcher: undefined };
  const decoders = await openRecordDecoders(
    { layout: { ...quiet, notify() {} }, signal },
    settings,
  );
  const nowMs = Date.now();
  let eventMs = -Infinity, writtenMs = -Infinity;
  const batchBytesMax = Number(settings.kafkaBatchLimit) || undefined;
  const decodeMessage: MessageDecoder = (bytes, start, end, message, records) => {
    writtenMs = Math.max(writtenMs, message.timestampMs() ?? -Infinity);
    return decoders.decodeMessage(bytes, start, end, message, records);
  };
  const abandon = () => decoders.close();
  signal.addEventListener("abort", abandon);
  try {
    for (const range of ranges) {
      const topic = found.get(range.topic)!;
      for await (
        const { records } of readRange(lookup, topic, range, decodeMessage, batchBytesMax)
      ) {
        for (const record of records) {
          const timeMs = record instanceof BadRecord ? NaN : record[layout.timeField] as number;
          if (timeMs > eventMs && timeMs <= nowMs + FUTURE_MS) eventMs = timeMs;
        }
      }
    }
  } catch (error) {
    // The start may have been chosen to get past the very batch that cannot be read.
    signal.throwIfAborted();
    layout.notify(
      `Cannot read the records before the start of ${layout.source}: ${messageOf(error)}.`,
    );
    return nowMs;
  } finally {
    signal.removeEventListener("abort", abandon);
    decoders.close();
  }
  return [eventMs, writtenMs].find(Number.isFinite) ?? nowMs;
}
