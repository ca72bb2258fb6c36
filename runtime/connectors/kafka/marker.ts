/** The record that says which outbox of which run a topic has last received. */
import type { Marker, UnreadableMarker } from "../marker_rules.ts";
import { lastValue } from "./read_range.ts";
import type { TopicMetadata } from "./requests.ts";
import type { TopicShape } from "./topic_creation.ts";
import type { TopicLookup } from "./topic_lookup.ts";
import type { KafkaMessage } from "./topic_writer.ts";

const VERSION = 1;
const FIRST_TAIL_OFFSETS = 16;

export const MARKER_TOPIC_SHAPE: TopicShape = {
  partitions: 1,
  settings: { "cleanup.policy": "compact" },
};

interface TopicMarker extends Marker {
  /** The target's id, since a marker says nothing of a topic that was made anew. */
  readonly topicId: string | null;
}

/**
 * Each target has a marker topic to itself. In a shared one, the open transaction of any crashed
 * writer would hide the later markers of all others until it timed out.
 */
export function markerTopicOf(topic: string): string {
  return `${topic}.eddy-marker`;
}

export function markerMessage(topic: string, marker: TopicMarker): KafkaMessage {
  return { key: topic, value: JSON.stringify({ version: VERSION, ...marker }), partition: 0 };
}

/**
 * The last committed marker for the topic with this id. It is final once its writers are fenced.
 */
export async function readMarker(
  lookup: TopicLookup,
  metadata: TopicMetadata,
  topicId: string | null,
): Promise<Marker | UnreadableMarker | undefined> {
  const only = new Map([[0, metadata.partitions[0]]]);
  const earliest = (await lookup.offsets(only, "earliest")).get(0)!;
  const end = (await lookup.offsets(only, "stable")).get(0)!;
  // Compaction spares the newest segment, which may hold a week of markers.
  for (let tail = FIRST_TAIL_OFFSETS;; tail *= 16) {
    const start = Math.max(end - tail, earliest);
    const text = await lastValue(lookup, metadata, start, end);
    if (text !== undefined) {
      const marker = parseMarker(text);
      if (!marker) return { fault: "its marker is damaged, or from another version of Eddy" };
      return marker.topicId && topicId && marker.topicId !== topicId ? undefined : marker;
    }
    if (start === earliest) return undefined;
  }
}

function parseMarker(text: string): TopicMarker | undefined {
  try {
    const { version, runId, sequence, topicId = null } = JSON.parse(text);
    const isSound = version === VERSION && typeof runId === "string" && Number.isInteger(sequence);
    return isSound ? { runId, sequence, topicId } : undefined;
  } catch {
    return undefined;
  }
}
