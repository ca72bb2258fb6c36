// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
// What a graph must give, by brute force over whole arrays. It shares no code with the actors.
import { windowStarts } from "../support/job_batches.ts";
import type { Graph } from "./graph.ts";

const groups = (rows, names) => [
  ...Map.groupBy(rows, (row) => JSON.stringify(names.map((name) => row[name]))).values(),
];

/** By these columns, with null last. */
const byColumns = (names) => (a, b) => {
  const name = names.find((name) => a[name] !== b[name]);
  if (name === undefined) return 0;
  return b[name] === null || (a[name] !== null && a[name] < b[name]) ? -1 : 1;
};

const AGGREGATES = {
  count: (values) => values.length,
  countDistinct: (values) => new Set(values).size,
  sum: (values) => values.reduce((sum, value) => sum + value, 0),
  min: (values) => values.reduce((a, b) => b < a ? b : a, values[0] ?? null),
  max: (values) => values.reduce((a, b) => b > a ? b : a, values[0] ?? null),
};

function deduplicate(streams, { input, key, time, horizonMs, perWindowMs }) {
  const repeats = (row, counted) =>
    perWindowMs
      ? Math.floor(row[time] / perWindowMs) === Math.floor(counted[time] / perWindowMs)
      : row[time] - counted[time] <= horizonMs;
  return groups(streams[input], key).flatMap((rows) => {
    const kept = [];
    // The other columns settle a tie, in their order.
    for (const row of rows.sort(byColumns([time, ...Object.keys(rows[0])]))) {
      if (!kept.some((counted) => repeats(row, counted))) kept.push(row);
    }
    return kept;
  });
}

function join(streams, stage) {
  const { key, leftTime, rightTime, fromMs, toMs, match, tieBy, take } = stage;
  const rights = streams[stage.right].toSorted(byColumns([tieBy ?? rightTime, ...take]));
  return streams[stage.left].flatMap((left) => {
    let found = rights.filter((right) =>
      key.every((name) => left[name] !== null && left[name] === right[name]) &&
      right[rightTime] >= left[leftTime] + fromMs && right[rightTime] <= left[leftTime] + toMs
    );
    if (match !== "all" && found.length > 0) {
      const time = AGGREGATES[match === "first" ? "min" : "max"](found.map((it) => it[rightTime]));
      found = [found.find((right) => right[rightTime] === time)];
    }
    if (found.length === 0 && stage.join === "left") found = [{}];
    return found.map((right) => ({
      ...left,
      ...Object.fromEntries(take.map((name) => [name, right[name] ?? null])),
    }));
  });
}

/** The windows of one group, each as its start, its end and its rows. */
function windowsOf(rows, time, { sizeMs, slideMs, offsetMs = 0, gapMs }) {
  const times = [...new Set(rows.map((row) => row[time]))];
  const within = (start, end) => rows.filter((row) => row[time] >= start && row[time] < end);
  if (!gapMs) {
    const starts = new Set(times.flatMap((at) => windowStarts(at - offsetMs, sizeMs, slideMs)));
    return [...starts].map((start) => start + offsetMs).map((
      start,
    ) => [start, start + sizeMs, within(start, start + sizeMs)]);
  }
  const firsts = times.filter((at) => within(at - gapMs + 1, at).length === 0);
  const lasts = times.filter((at) => within(at + 1, at + gapMs).length === 0);
  return firsts.map((start) => {
    const end = Math.min(...lasts.filter((at) => at >= start)) + gapMs;
    return [start, end, within(start, end)];
  });
}

function window(streams, { input, time, window, groupBy, figures }) {
  return groups(streams[input], groupBy).flatMap((group) =>
    windowsOf(group, time, window).map(([window_start, window_end, rows]) => ({
      window_start,
      window_end,
      ...Object.fromEntries(groupBy.map((name) => [name, group[0][name]])),
      ...Object.fromEntries(
        Object.entries(figures).map(([name, [aggregate, column = time]]) => [
          name,
          AGGREGATES[aggregate](rows.map((row) => row[column]).filter((it) => it !== null)),
        ]),
      ),
    }))
  );
}

const RULES = {
  filter: (streams, { input, divisor }) => streams[input].filter(({ n }) => n % divisor !== 0),
  map: (streams, { input, columns, shift }) =>
    streams[input].map((row) =>
      Object.fromEntries(
        Object.entries(columns).map((
          [name, from],
        ) => [name, name === shift?.column ? row[from] + shift.byMs : row[from]]),
      )
    ),
  deduplicate,
  join,
  window,
};

/** Gives the id and the rows of each stage in turn. Times are epoch milliseconds. */
export function* batchStreams({ stages }: Graph, records): Generator<[string, object[]]> {
  const streams = { ...records };
  for (const stage of stages) {
    yield [stage.id, streams[stage.id] = RULES[stage.kind](streams, stage)];
  }
}
