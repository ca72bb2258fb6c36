/** The record that says which outbox of which run a topic has last received. */
import type { JournalPage } from "../journal.ts";
import type { Marker, UnreadableMarker } from "../marker_rules.ts";
import { lastValue, readRange } from "./read_range.ts";
import type { TopicMetadata } from "./requests.ts";
import type { TopicShape } from "./topic_creation.ts";
import type { TopicLookup } from "./topic_lookup.ts";
import type { KafkaMessage } from "./topic_writer.ts";

/** Version 1 has no history. */
const VERSION = 2;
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

/** The marker comes last, where a reader looks for it. Compaction keeps one page for each slot. */
export function markerMessages(
  topic: string,
  marker: TopicMarker,
  pages: readonly JournalPage[],
): KafkaMessage[] {
  return [
    ...pages.map(({ slot, text }) => ({ key: pageKey(topic, slot), value: text, partition: 0 })),
    { key: topic, value: JSON.stringify({ version: VERSION, ...marker }), partition: 0 },
  ];
}

function pageKey(topic: string, slot: number): string {
  return `${topic}/journal/${slot}`;
}

async function offsetsOf(lookup: TopicLookup, metadata: TopicMetadata) {
  const only = new Map([[0, metadata.partitions[0]]]);
  const earliest = (await lookup.offsets(only, "earliest")).get(0)!;
  return { earliest, end: (await lookup.offsets(only, "stable")).get(0)! };
}

/** Finds pages of the journal from the newest back, and reads no more of the topic than it must. */
export class PageFinder {
  readonly #texts = new Map<string, string>();
  #unreadEnd: number | undefined;
  #stepOffsets = FIRST_TAIL_OFFSETS;

  constructor(private readonly lookup: TopicLookup, private readonly topic: string) {}

  async find(slot: number): Promise<string | undefined> {
    const { lookup } = this, key = pageKey(this.topic, slot), utf8 = new TextDecoder();
    while (!this.#texts.has(key)) {
      const metadata = await lookup.describe();
      if (!metadata) break;
      const { earliest, end: logEnd } = await offsetsOf(lookup, metadata);
      const end = this.#unreadEnd ?? logEnd, start = Math.max(earliest, end - this.#stepOffsets);
      if (start >= end) break;
      const found = new Map<string, string>(), range = { partition: 0, start, end };
      const batches = readRange(lookup, metadata, range, (bytes, from, to, message) => {
        found.set(utf8.decode(message.key() ?? undefined), utf8.decode(bytes.subarray(from, to)));
        return undefined;
      });
      while (!(await batches.next()).done);
      for (const [name, text] of found) this.#texts.getOrInsert(name, text);
      this.#unreadEnd = start;
      this.#stepOffsets *= 2;
    }
    return this.#texts.get(key);
  }
}

/**
 * The last committed marker for the topic with this id. It is final once its writers are fenced.
 */
export async function readMarker(
  lookup: TopicLookup,
  metadata: TopicMetadata,
  topicId: string | null,
): Promise<Marker | UnreadableMarker | undefined> {
  const { earliest, end } = await offsetsOf(lookup, metadata);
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
    const { version, runId, sequence, topicId = null, history } = JSON.parse(text);
    const isSound = version >= 1 && version <= VERSION && typeof runId === "string" &&
      Number.isInteger(sequence);
    return isSound ? { runId, sequence, topicId, history } : undefined;
  } catch {
    return undefined;
  }
}
