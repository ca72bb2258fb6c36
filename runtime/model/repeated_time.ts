// When the clocks go back, a local time stands for two instants. A decoder serves all partitions
// and cannot tell which is meant, so it marks the time and leaves that to the engine. Times are
// whole milliseconds, which leaves the fraction free for the mark: the minutes between the two.

const FRACTION_PER_MINUTE = 2 ** -9;

/** The two instants of a local time in the hour that a change of the clocks repeats. */
export interface RepeatedTime {
  readonly earlierMs: number;
  readonly laterMs: number;
}

export function markRepeatedTime({ earlierMs, laterMs }: RepeatedTime): number {
  const fraction = Math.round((laterMs - earlierMs) / 60_000) * FRACTION_PER_MINUTE;
  // A few zones once repeated a whole day, which does not fit.
  return fraction < 1 ? earlierMs + fraction : earlierMs;
}

export function readRepeatedTime(markedMs: number): RepeatedTime {
  const earlierMs = Math.floor(markedMs);
  return { earlierMs, laterMs: earlierMs + (markedMs - earlierMs) / FRACTION_PER_MINUTE * 60_000 };
}
