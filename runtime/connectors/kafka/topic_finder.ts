import type { ClusterLookup } from "./cluster_lookup.ts";
import { brokerError, ErrorCode } from "./failures.ts";
import type { FoundTopics } from "./partition_set.ts";
import type { TopicSet } from "./topic_set.ts";

/** What a look-up has found. */
export interface Finding {
  /** In the order of their names. */
  readonly found: FoundTopics;
  /** The names that do not exist, and the patterns if there is no topic at all. */
  readonly missing: readonly string[];
  /** The run's own outputs that a pattern fits. */
  readonly leftOut: readonly string[];
}

/** Looks up the topics of a source. */
export async function findTopics(lookup: ClusterLookup, topics: TopicSet): Promise<Finding> {
  const { names, patterns } = topics;
  // The list of all topics hides those that an ACL forbids, so names are asked for by name.
  const named = names.length > 0 ? await lookup.describeTopics(names) : [];
  const all = patterns.length > 0 ? await lookup.describeTopics("all") : [];
  const others = all.filter(({ name }) => !names.includes(name));
  const taken = [...named, ...others.filter((topic) => topics.verdictOn(topic) === "taken")]
    .filter(({ errorCode }) => errorCode !== ErrorCode.unknownTopic)
    .sort((a, b) => a.name < b.name ? -1 : 1);
  const failed = taken.find(({ errorCode }) => errorCode !== ErrorCode.none);
  if (failed) throw brokerError(failed.name, failed.errorCode);
  const found = new Map(taken.map((topic) => [topic.name, topic]));
  return {
    found,
    missing: [...names.filter((name) => !found.has(name)), ...found.size === 0 ? patterns : []],
    leftOut: others.filter((topic) => topics.verdictOn(topic) === "own output")
      .map(({ name }) => name),
  };
}
