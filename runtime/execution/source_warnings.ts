import type { SourceObserver } from "../engine/source_scheduler.ts";
import { formatTime } from "../formats/values/time_output.ts";
import { formatDuration } from "../util/duration.ts";
import { partitionName } from "./partition_status.ts";
import { roughly } from "../util/rough_duration.ts";
import { setting } from "../util/setting.ts";
import type { RunSpec } from "./spec.ts";

export interface SourceWarningOptions
  extends Pick<RunSpec, "plan" | "outageWaitMs">, Partial<Pick<RunSpec, "notify">> {
  /** By shard, where workers share them: whether it is this one's. */
  readonly owned?: readonly boolean[];
}

/** Warns of a source that is down, or a partition whose time is stuck. */
export function sourceWarnings(
  { plan: { sources }, outageWaitMs = 0, notify, owned }: SourceWarningOptions,
): SourceObserver {
  return {
    sourceDown(source, silentMs) {
      // All workers find it, and the one with the first shard says so.
      if (owned?.[0] === false) return;
      notify?.(
        `Source ${sources[source].name} was busy, and has brought no event for ` +
          `${roughly(silentMs)}. Its producer seems to be down, so results wait for its backlog, ` +
          `for up to ${formatDuration(outageWaitMs)}. If such pauses are usual, give ` +
          `${setting("idleAfter")} 30s.`,
      );
    },
    partitionStuck({ source, partition, clock }) {
      const { name, time } = sources[source];
      const place = { source: name, partition: partition.id, cursor: partition.cursor() };
      notify?.(
        `The time in ${partitionName(place)} is stuck: records keep coming, but none with a ` +
          `${time} after ${formatTime(clock.reachedMs)}. It holds no result back now, so its ` +
          "records may be late. Check the clock of its producer.",
      );
    },
  };
}

export function hotKeyWarning(stage: string, quotedKey: string, items: number): string {
  const subject = quotedKey === "{}" ? "The one actor" : `The key ${quotedKey}`;
  return `${subject} of stage ${stage} is hot: it holds ${items} events. One worker does all its ` +
    "work, and each checkpoint stores them again. If the key is a placeholder for a missing " +
    "value, leave those records out with a filter.";
}
