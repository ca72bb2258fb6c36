import { Buffer } from "node:buffer";
import { crc32 } from "node:zlib";
import { topicIdentity } from "./address.ts";
import { markerTopicOf } from "./marker.ts";
import type { TopicMetadata } from "./requests.ts";

/** A partition of some topic. */
export interface TopicPartition {
  readonly topic: string;
  readonly partition: number;
}

/** A partition in the words of a message. */
export function describePartition({ topic, partition }: TopicPartition): string {
  return `topic ${topic}, partition ${partition}`;
}

/** The topics of one source: names and patterns, as in `orders,refunds-*`. */
export class TopicSet {
  readonly names: readonly string[];
  readonly patterns: readonly string[];
  /** Whether it is one topic, whose partitions then go by their numbers alone. */
  readonly isSingle: boolean;

  /** @param outputs The identities of the run's own outputs, which no pattern takes. */
  constructor(readonly text: string, private readonly outputs: readonly string[] = []) {
    const parts = [...new Set(text.split(","))];
    this.names = parts.filter((part) => !part.includes("*"));
    this.patterns = parts.filter((part) => part.includes("*"));
    this.isSingle = parts.length === 1 && this.patterns.length === 0;
  }

  /** Whether a pattern takes this topic, or why it leaves out one that it fits. */
  verdictOn(
    { name, isInternal }: Pick<TopicMetadata, "name" | "isInternal">,
  ): "taken" | "own output" | undefined {
    if (isInternal || name.endsWith(markerTopicOf(""))) return undefined;
    // Registries and other tools begin the names of their own topics with "_".
    const fitting = this.patterns.filter((pattern) => fits(pattern, name));
    if (!fitting.some((pattern) => pattern[0] === "_" || name[0] !== "_")) return undefined;
    return this.outputs.includes(topicIdentity(name)) ? "own output" : "taken";
  }

  /** The id under which checkpoints store a partition. */
  idOf({ topic, partition }: TopicPartition): string {
    return this.isSingle ? String(partition) : `${topic}/${partition}`;
  }

  /** Gives nothing for an id that `idOf` cannot have made. */
  parseId(id: string): TopicPartition | undefined {
    const [, topic, partition] = /^(?:([\w.-]+)\/)?(\d+)$/.exec(id) ?? [];
    if (partition === undefined || this.isSingle !== (topic === undefined)) return undefined;
    return { topic: topic ?? this.names[0], partition: Number(partition) };
  }

  /**
   * The number by which workers share out a partition. All get the same, whenever and in whatever
   * order they learn of the topics.
   * @param listing The ids that the coordinator has seen, and has shared out evenly.
   */
  indexOf(at: TopicPartition, listing: readonly string[] = []): number {
    if (this.isSingle) return at.partition;
    const listed = listing.indexOf(this.idOf(at));
    return listed >= 0 ? listed : listing.length + crc32(Buffer.from(at.topic)) + at.partition;
  }
}

/** Takes each part between two stars at its first place, so no pattern makes it slow. */
function fits(pattern: string, name: string): boolean {
  const [first, ...inner] = pattern.split("*"), last = inner.pop()!;
  let at = first.length;
  for (const part of inner) {
    const found = name.indexOf(part, at);
    if (found < 0) return false;
    at = found + part.length;
  }
  return name.startsWith(first) && name.endsWith(last) && at <= name.length - last.length;
}
