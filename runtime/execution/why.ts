import { formatTime } from "../formats/values/time_output.ts";
import { formatDuration } from "../util/duration.ts";
import type { PartitionStatus, SinkStatus, WorkerStatus } from "../model/status.ts";
import { partitionName } from "./partition_status.ts";
import { roughly } from "../util/rough_duration.ts";
import { setting } from "../util/setting.ts";

/** A sink that takes less than this is not what anyone waits for. */
const SLOW_SINK_MS = 2000;

export interface Situation {
  readonly workers: readonly WorkerStatus[];
  readonly sinks: readonly SinkStatus[];
  /** The ids of the stages that can be peeked at. Other timers mostly just clear state. */
  readonly windowStages: readonly string[];
  /** How far the sources' watermark must come for a stage's timer. By default, as far as that. */
  readonly neededWatermark?: (stage: string, timerMs: number) => number;
  readonly delayMs: number;
  readonly idleAfterMs: number;
}

type Outage = NonNullable<PartitionStatus["outage"]>;

function seconds(durationMs: number): string {
  return `${Math.max(1, Math.round(durationMs / 1000))} s`;
}

function timeOf(text: string | null): number {
  return text === null ? -Infinity : Date.parse(text);
}

/** The watermark that the first timer needs: of the stages with open windows, or else of any. */
function nextDueMs({ workers, windowStages, neededWatermark }: Situation): number | undefined {
  const waiting = workers.flatMap(({ stages }) => stages).filter(({ nextTimer }) =>
    nextTimer !== null
  );
  const windows = waiting.filter(({ id }) => windowStages.includes(id));
  const times = (windows.length > 0 ? windows : waiting).map(({ id, nextTimer }) =>
    neededWatermark?.(id, timeOf(nextTimer)) ?? timeOf(nextTimer)
  );
  return times.length > 0 ? Math.min(...times) : undefined;
}

function heldBy(holder: PartitionStatus, needed: string, idleAfterMs: number): string {
  const { lag, quietMs, watermark, unconfirmed, aheadMs } = holder;
  const start = `The next result waits for ${partitionName(holder)}`;
  if (lag) {
    return `${start}, which has ${lag} records still to read; it comes out once they reach ${needed}.`;
  }
  const where = aheadMs !== undefined
    ? `whose latest events are ${roughly(aheadMs)} ahead of the wall clock`
    : watermark === null
    ? "which has had no event that moves its time"
    : `whose watermark is at ${watermark}`;
  const release = aheadMs !== undefined
    ? `the wall clock reaches them and ${needed}`
    : unconfirmed && Date.parse(unconfirmed) >= Date.parse(needed)
    ? `more events there confirm the jump to ${unconfirmed}`
    : `events there reach ${needed}`;
  const idle = quietMs === null || idleAfterMs === Infinity
    ? ""
    : `, or after ${seconds(idleAfterMs - quietMs)} more of quiet (${setting("idleAfter")} ` +
      `${formatDuration(idleAfterMs)})`;
  return `${start}, ${where}; it comes out once ${release}${idle}.`;
}

function heldByOutage(holder: PartitionStatus, { down, until }: Outage): string {
  return down
    ? `The next result waits for source ${holder.source}, which was busy and seems to be down; it comes ` +
      `out once the backlog has come, or at about ${until}.`
    : `The next result waits for the backlog of ${partitionName(holder)}, after an outage; it ` +
      `comes out once that has come, or at about ${until}.`;
}

function allIdle(partitions: readonly PartitionStatus[], neededMs: number): string {
  const [leader] = partitions.toSorted((a, b) => timeOf(b.watermark) - timeOf(a.watermark) || 0);
  const needed = formatTime(neededMs);
  if (leader.stuckAt) {
    return `The time in ${partitionName(leader)} is stuck at ${leader.stuckAt}, and no other ` +
      `partition is further; the next result comes out with events from ${needed} on.`;
  }
  const ahead = partitions.find(({ aheadMs }) => aheadMs !== undefined);
  if (ahead && !leader.live) {
    return `The latest events in ${partitionName(ahead)} are ${roughly(ahead.aheadMs!)} ahead of ` +
      `the wall clock, which time never passes; the next result comes out at about ${needed} at ` +
      `the earliest. If they have local times, give ${setting("timezone")}.`;
  }
  return leader.live
    ? "Every partition is idle, so time follows the wall clock; the next result comes out at about " +
      `${formatTime(neededMs + (leader.behindMs ?? 0))}.`
    : "Every partition is idle after historical data, so time stands still; the next result " +
      `comes out with events from ${needed} on, or with ${setting("untilEnd")}.`;
}

/** One sentence: what holds the next result back, and what would release it. */
export function whyNotOut(situation: Situation): string {
  const { workers, sinks, delayMs, idleAfterMs } = situation;
  const slow = sinks.find(({ waitingMs }) => waitingMs >= SLOW_SINK_MS);
  if (slow) {
    return `Results wait for the sink ${slow.place}, which has not taken its rows for ` +
      `${seconds(slow.waitingMs)}; they come out as soon as it does.`;
  }
  if (
    workers.length === 0 ||
    workers.some(({ partitions, stages }) => partitions.length + stages.length === 0)
  ) {
    return "Results wait for the workers, which are loading the last checkpoint.";
  }
  const dueMs = nextDueMs(situation);
  if (dueMs === undefined) return "No window is open: the next one opens with the next event.";
  const needed = formatTime(dueMs + delayMs),
    partitions = workers.flatMap((worker) => worker.partitions);
  const [holder] = partitions.filter(({ state }) => state === "reading")
    .sort((a, b) => timeOf(a.watermark) - timeOf(b.watermark) || 0);
  if (holder?.outage) return heldByOutage(holder, holder.outage);
  if (holder) return heldBy(holder, needed, idleAfterMs);
  if (partitions.every(({ state }) => state === "ended")) {
    return "The input has ended, and the last windows are closing.";
  }
  return allIdle(partitions, dueMs + delayMs);
}
