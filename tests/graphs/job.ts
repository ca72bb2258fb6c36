// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import { defineJob, field } from "eddy";
import * as actors from "eddy/actors";
import { type Graph, sourcesOf } from "./graph.ts";

const SOURCE = {
  fields: {
    key: field.id().optional(),
    tag: field.text().optional(),
    n: field.integer(),
    ts: field.time(),
  },
  time: "ts",
};

const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change(value)]));

function windowOf({ gapMs, sizeMs, slideMs, offsetMs }) {
  if (gapMs) return actors.session(gapMs);
  return sizeMs === slideMs
    ? actors.tumbling(sizeMs, { offsetMs })
    : actors.sliding(sizeMs, slideMs);
}

const BUILDERS = {
  filter: (streams, { id, input, divisor }) =>
    actors.filter(streams[input], { id, keep: ({ n }) => n % divisor !== 0 }),
  map: (streams, { id, input, columns, shift }) =>
    actors.map(streams[input], {
      id,
      output: mapValues(columns, (from) => streams[input].fields[from]),
      to(row) {
        const made = mapValues(columns, (from) => row[from]);
        if (shift) made[shift.column] += shift.byMs;
        return made;
      },
      ...shift?.byMs < 0 && { holds: { [shift.column]: -shift.byMs } },
    }),
  deduplicate: (streams, { input, ...options }) => actors.deduplicate(streams[input], options),
  join: (streams, { left, right, ...options }) =>
    actors.intervalJoin(streams[left], streams[right], options),
  window: (streams, { input, window, figures, ...options }) =>
    actors.windowed(streams[input], {
      ...options,
      window: windowOf(window),
      figures: mapValues(figures, ([aggregate, column]) => actors[aggregate](column)),
    }),
};

/** The job that a user would write for a graph. */
export function jobOf(graph: Graph) {
  return defineJob({
    name: "graph",
    sources: Object.fromEntries(sourcesOf(graph).map((name) => [name, SOURCE])),
    delayMs: () => graph.delayMs,
    flow(sources) {
      const streams = { ...sources };
      for (const { kind, ...stage } of graph.stages) {
        streams[stage.id] = BUILDERS[kind](streams, stage);
      }
      return streams[graph.stages.at(-1).id];
    },
  });
}
