import { iso } from "../support/rows.ts";
import { timingOf } from "./deadlines.ts";
import type { Graph } from "./graph.ts";
import { batchStreams } from "./reference.ts";

/** Joins of every match multiply rows, which would make a few graphs take all of the time. */
const ROWS_MAX = 1000;

/** Whether no stage gives many rows. */
export function isSmall(graph: Graph, records): boolean {
  for (const [, rows] of batchStreams(graph, records)) if (rows.length > ROWS_MAX) return false;
  return true;
}

/** Gives a function from a watermark to the rows that must be out by then, as JSON has them. */
export function expectedRows(graph: Graph, records): (watermarkMs: number) => object[] {
  const streams = Object.fromEntries(batchStreams(graph, records));
  const { times, dueMs } = timingOf(graph, streams);
  const results = streams[graph.stages.at(-1)!.id].map((row) => {
    const texts = times.map((name) => [name, row[name] === null ? null : iso(row[name])]);
    return { row: { ...row, ...Object.fromEntries(texts) }, dueMs: dueMs(row) };
  });
  return (watermarkMs) => results.filter(({ dueMs }) => dueMs <= watermarkMs).map(({ row }) => row);
}
