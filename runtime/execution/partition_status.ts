import { timeOrNull } from "./inspect.ts";
import type { PartitionTracker } from "../engine/partition_tracker.ts";
import type { OutageRule } from "../engine/outage.ts";
import type { PartitionStatus } from "../model/status.ts";

/** @param outage The rule of the partition's source. */
export function partitionStatus(
  source: string,
  tracker: PartitionTracker,
  outage: OutageRule,
): PartitionStatus {
  const { partition, watermarkMs, isIdle, silence, clock } = tracker;
  const awaitsBacklog = isIdle && outage.holdMs !== Infinity;
  return {
    source,
    partition: partition.id,
    cursor: partition.cursor(),
    lag: partition.lag ?? null,
    watermark: timeOrNull(watermarkMs),
    quietMs: silence ? silence.untilMs - silence.sinceMs : null,
    unconfirmed: timeOrNull(clock.lastJumpMs),
    live: clock.lagMs !== null,
    ...clock.lagMs !== null && { behindMs: clock.lagMs },
    ...clock.aheadRun && { aheadMs: clock.aheadRun.byMs },
    ...tracker.isStuck && { stuckAt: timeOrNull(clock.reachedMs) },
    ...awaitsBacklog && { outage: { down: outage.isDown, until: timeOrNull(outage.holdUntilMs) } },
    state: partition.ended ? "ended" : isIdle && !awaitsBacklog ? "idle" : "reading",
  };
}

/** A partition in the words of a message. */
export function partitionName(
  { source, partition, cursor }: Pick<PartitionStatus, "source" | "partition" | "cursor">,
): string {
  if (partition === "generator") return `the generated ${source}`;
  return cursor === null ? `the pipe of ${source}` : `partition ${partition} of ${source}`;
}
