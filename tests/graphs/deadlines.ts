// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
// By which watermark of the sources a graph's row must be out, from what its stages may hold.
import { type Graph, SOURCES } from "./graph.ts";

/**
 * A row is out once the sources' watermark is `lagMs` past the row's own time, such as that of a
 * join's left event. `offsets` has for each time column how far from that time it can lie.
 */
interface Timing {
  readonly lagMs: number;
  readonly offsets: Readonly<Record<string, readonly [lowest: number, highest: number]>>;
}

/** The same timing, measured from one of its columns. No column's watermark is ahead of its stage's. */
function measuredFrom({ lagMs, offsets }: Timing, time: string): Timing {
  const [lowest, highest] = offsets[time];
  return {
    lagMs: lagMs - Math.min(lowest, 0),
    offsets: { ...shifted(offsets, -highest, -lowest), [time]: [0, 0] },
  };
}

function shifted(offsets, lowMs, highMs) {
  return Object.fromEntries(
    Object.entries(offsets).map(([name, [low, high]]) => [name, [low + lowMs, high + highMs]]),
  );
}

/** The offsets of output columns, given as pairs of a name and the input column that it copies. */
function copied(offsets, pairs) {
  return Object.fromEntries(
    pairs.filter(([, from]) => from in offsets).map(([name, from]) => [name, offsets[from]]),
  );
}

const RULES = {
  filter: (timings, { input }) => timings[input],
  map(timings, { input, columns, shift }) {
    const { lagMs, offsets } = timings[input], kept = copied(offsets, Object.entries(columns));
    if (!shift) return { lagMs, offsets: kept };
    // A time that is computed may stem from any column.
    const lowest = Math.min(0, ...Object.values(offsets).map(([low]) => low));
    const { column, byMs } = shift, [low, high] = kept[column];
    kept[column] = [Math.min(low, 0) + Math.min(byMs, 0), high + Math.max(byMs, 0)];
    return { lagMs: lagMs - lowest, offsets: kept };
  },
  deduplicate(timings, { input, time, perWindowMs = 1 }) {
    const { lagMs, offsets } = measuredFrom(timings[input], time);
    return { lagMs: lagMs + perWindowMs, offsets };
  },
  join(timings, stage) {
    const left = measuredFrom(timings[stage.left], stage.leftTime);
    const right = measuredFrom(timings[stage.right], stage.rightTime);
    const taken = copied(right.offsets, stage.take.map((name) => [name, name]));
    // A right event holds its other times for as long as it is kept.
    const keptMs = (stage.graceMs ?? 0) + Math.max(1000, (stage.toMs - stage.fromMs) / 4);
    for (const [name, [low, high]] of Object.entries(taken)) {
      if (name !== stage.rightTime) taken[name] = [low - keptMs, high];
    }
    return {
      lagMs: Math.max(left.lagMs, right.lagMs) + Math.max(stage.toMs, 0) + 1,
      offsets: { ...left.offsets, ...shifted(taken, stage.fromMs, stage.toMs) },
    };
  },
  window(timings, { input, time, window, groupBy, figures, waitMs = 0 }, rows) {
    const { lagMs, offsets } = measuredFrom(timings[input], time);
    const longestMs = window.sizeMs ??
      Math.max(window.gapMs, ...rows.map((row) => row.window_end - row.window_start));
    const extremes = Object.entries(figures)
      .filter(([, [aggregate]]) => aggregate === "min" || aggregate === "max")
      .map(([name, [, column]]) => [name, column]);
    return {
      lagMs: lagMs + waitMs,
      offsets: {
        window_start: [-longestMs, -(window.sizeMs ?? window.gapMs)],
        window_end: [0, 0],
        ...shifted(
          copied(offsets, [...extremes, ...groupBy.map((name) => [name, name])]),
          -longestMs,
          0,
        ),
      },
    };
  },
};

/** The time columns of a graph's rows, and the watermark by which a row is due. */
export function timingOf({ stages }: Graph, streams) {
  const timings = Object.fromEntries(
    SOURCES.map((name) => [name, { lagMs: 1, offsets: { ts: [0, 0] } }]),
  );
  for (const stage of stages) {
    timings[stage.id] = RULES[stage.kind](timings, stage, streams[stage.id]);
  }
  const { lagMs, offsets } = timings[stages.at(-1).id];
  const times = Object.keys(offsets);
  const dueMs = (row) =>
    lagMs + Math.min(...times.map((name) => (row[name] ?? Infinity) - offsets[name][0]));
  return { times, dueMs };
}
