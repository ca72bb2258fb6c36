/** Starting where another program's consumer group stands. Nothing here writes to the group. */
import { listNames } from "../../formats/values/names.ts";
import type { SourceOptions } from "../../model/source.ts";
import { RunError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";
import type { BrokerLink } from "./broker_link.ts";
import type { ClusterLookup } from "./cluster_lookup.ts";
import { ErrorCode, isRefusal } from "./failures.ts";
import { consumerGroupStateRequest } from "./requests.ts";
import { describePartition, type TopicPartition } from "./topic_set.ts";

/** A partition with its first kept offset, its last stable one and its high watermark. */
export interface PartitionExtent extends TopicPartition {
  readonly earliest: number;
  readonly stable: number;
  readonly latest: number;
}

const STATES_WITH_NO_MEMBER = ["", "Empty", "Dead"];

/** The group's offset in each partition, or the earliest where it has none. */
export async function findGroupOffsets(
  lookup: ClusterLookup,
  group: string,
  extents: readonly PartitionExtent[],
  { layout: { source, notify }, onDataLoss }: Pick<SourceOptions, "layout" | "onDataLoss">,
): Promise<number[]> {
  const { committed, isActive } = await askGroup(lookup, group);
  const offsets = extents.map(({ topic, partition }) => committed.get(topic)?.get(partition));
  if (offsets.every((offset) => offset === undefined)) {
    throw groupWithoutOffsets(group, source, [...committed.keys()]);
  }
  for (const [index, extent] of extents.entries()) {
    const offset = offsets[index] ?? extent.earliest;
    if (offset > extent.latest) throw offsetPastEnd(group, extent, offset);
    // Otherwise the reader meets the loss, and records it.
    if (offset < extent.earliest && onDataLoss !== "continue") {
      throw offsetBeforeStart(group, extent, offset);
    }
  }
  const unread = extents.filter(({ earliest, latest }, index) =>
    offsets[index] === undefined && latest > earliest
  ).map(({ topic, partition }) => `${topic}/${partition}`);
  if (unread.length > 0) {
    notify(
      `Group ${group} has no offset for the partitions ${listNames(unread)}, so source ${source} ` +
        "reads those from their earliest records.",
    );
  }
  if (isActive) {
    notify(
      `Group ${group} is still active. Source ${source} starts at its offsets of this moment, so ` +
        "both jobs read what follows. To take over with no overlap, stop the old job first, or " +
        `give ${setting("resultsFrom")}.`,
    );
  }
  return offsets.map((offset, index) => offset ?? extents[index].earliest);
}

async function askGroup(lookup: ClusterLookup, group: string) {
  try {
    const coordinator = await lookup.coordinator("group", group);
    // An empty list asks for all topics.
    const { responses } = await coordinator.call((broker) =>
      broker.offsetFetch({ groupId: group, topics: [] })
    );
    const committed = new Map(responses.map(({ topic, partitions }) => {
      const offsets = partitions.map((it) => [it.partition, Number(it.offset)] as const);
      return [topic, new Map(offsets.filter(([, offset]) => offset >= 0))];
    }));
    return { committed, isActive: await hasMembers(coordinator, group) };
  } catch (error) {
    if (!isRefusal(error, ErrorCode.groupNotAuthorized)) throw error;
    throw new RunError(`Kafka refuses access to group ${group}.`, {
      place: `group ${group}`,
      remedy: "Grant this client Describe on it.",
    });
  }
}

/** Each of the two consumer protocols has its own request, which a broker may not know. */
async function hasMembers(coordinator: BrokerLink, group: string): Promise<boolean> {
  const states = await Promise.allSettled([
    coordinator.call((broker) => broker.describeGroups({ groupIds: [group] }))
      .then(({ groups }) => groups[0].state),
    coordinator.send(consumerGroupStateRequest(group)),
  ]);
  return states.some((it) =>
    it.status === "fulfilled" && !STATES_WITH_NO_MEMBER.includes(it.value ?? "")
  );
}

function otherStarts(): string {
  return `give ${setting("from")} a time or earliest`;
}

function groupWithoutOffsets(group: string, source: string, topics: readonly string[]): RunError {
  const cause = topics.length > 0
    ? `It has some only for ${listNames(topics)}.`
    : "It does not exist, has never committed, or its offsets have expired.";
  return new RunError(
    `Group ${group} has no offsets for the topics of source ${source}. ${cause}`,
    {
      place: `group ${group}`,
      remedy: "Check its name (group.id) and that the old job commits, as Flink does only at " +
        `checkpoints. Or ${otherStarts()}.`,
    },
  );
}

function offsetPastEnd(group: string, extent: PartitionExtent, offset: number): RunError {
  const place = describePartition(extent);
  return new RunError(
    `Group ${group} is at offset ${offset} in ${place}, but the log ends at ${extent.latest}. ` +
      "Its offsets are from another cluster, or from before the log was cut back.",
    { place, remedy: `Check the address, or ${otherStarts()}.` },
  );
}

function offsetBeforeStart(group: string, extent: PartitionExtent, offset: number): RunError {
  const place = describePartition(extent), { earliest } = extent;
  return new RunError(
    `Group ${group} is at offset ${offset} in ${place}, but the log now starts at ${earliest}. ` +
      `Retention or a deletion removed ${earliest - offset} offsets that it had not committed.`,
    {
      place,
      remedy: `With ${setting("onDataLoss")} continue, the run records the loss and reads what ` +
        `is left. Or ${otherStarts()}.`,
    },
  );
}
