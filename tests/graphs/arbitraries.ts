// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import * as fc from "fast-check";
import { T0 } from "../support/ctr_batch.ts";
import { isSmall } from "./expected.ts";
import { type Graph, inputsOf, SOURCE_COLUMNS, SOURCES, sourcesOf, type Stage } from "./graph.ts";

/** What a later stage must know of a stream to be valid. */
interface Shape {
  readonly id: string;
  readonly columns: readonly string[];
  /** The time columns that are never null. */
  readonly times: readonly string[];
}

const KEYS = [["key"], ["tag"], ["key", "tag"], []];
/** In seconds, the grain of the records' times, so that events fall on the bounds all the time. */
const WINDOWS = [[2, 2], [5, 5], [1, 1], [6, 2], [5, 3], [4, 1]];
const INTERVALS = [[0, 3], [-3, 0], [-2, 2], [0, 0], [1, 4], [-5, -2], [0, 8]];
const BOUNDS = ["window_start", "window_end"];
const STAGES_MAX = 5;

/** Turns a list of numbers into choices. Small numbers pick the first options, which are the plainest. */
function chooser(numbers) {
  let at = 0;
  return (options) => options[numbers[at++] % options.length];
}

const keysIn = (...shapes) =>
  KEYS.filter((key) => shapes.every(({ columns }) => key.every((name) => columns.includes(name))));

const sometimes = (choose, name, values) => {
  const value = choose([undefined, ...values.flatMap((value) => [undefined, value])]);
  return value === undefined ? {} : { [name]: value };
};

/** Adds a map that gives some columns new names, and may move the first of them in time. */
function rename(add, input, id, renamed, kept, byMs = 0) {
  const nameOf = (name) => renamed.includes(name) ? `${id}_${name}` : name;
  const columns = Object.fromEntries(kept.map((name) => [nameOf(name), name]));
  const times = input.times.filter((name) => kept.includes(name)).map(nameOf);
  const shift = byMs !== 0 && { shift: { column: nameOf(renamed[0]), byMs } };
  return add({ kind: "map", id, input: input.id, columns, ...shift }, Object.keys(columns), times);
}

function addWindow(add, choose, id, input, window) {
  const groupTimes = input.times.filter((name) => !BOUNDS.includes(name)).map((name) => [name]);
  const time = choose(input.times), groupTime = choose([[], [], [], choose([...groupTimes, []])]);
  const groupBy = [...choose(keysIn(input)), ...groupTime];
  const figures = {
    n: choose([["count"], ["sum", "n"]]),
    [`${id}_time`]: [choose(["min", "max"]), choose(input.times)],
    [`${id}_figure`]: [choose(["countDistinct", "count"]), choose(input.columns)],
    ...sometimes(
      choose,
      `${id}_extreme`,
      input.columns.map((name, at) => [at % 2 ? "min" : "max", name]),
    ),
  };
  const options = { ...sometimes(choose, "lanes", [1, 3]), ...sometimes(choose, "waitMs", [2500]) };
  const times = [...BOUNDS, `${id}_time`, ...groupTime];
  add(
    { kind: "window", id, input: input.id, time, window, groupBy, figures, ...options },
    [...BOUNDS, ...groupBy, ...Object.keys(figures)],
    times,
  );
}

const ADDERS = {
  filter(add, choose, id, { id: input, columns, times }) {
    add({ kind: "filter", id, input, divisor: choose([3, 5]) }, columns, times);
  },
  map(add, choose, id, input) {
    const time = choose(input.times), dropped = choose([undefined, ...input.times]);
    const kept = input.columns.filter((name) => name === time || name !== dropped);
    rename(
      add,
      input,
      id,
      [time],
      choose([kept, kept.toReversed()]),
      choose([0, 0, 0, 2000, -2000]),
    );
  },
  deduplicate(add, choose, id, input) {
    const options = {
      key: choose(keysIn(input)),
      time: choose(input.times),
      [choose(["horizonMs", "perWindowMs"])]: choose([2000, 5000, 1]),
      ...sometimes(choose, "graceMs", [3000]),
    };
    add({ kind: "deduplicate", id, input: input.id, ...options }, input.columns, input.times);
  },
  window(add, choose, id, input) {
    const [sizeMs, slideMs] = choose(WINDOWS).map((seconds) => seconds * 1000);
    const offset = sizeMs === slideMs && sizeMs > 1000 && sometimes(choose, "offsetMs", [1000]);
    addWindow(add, choose, id, input, { sizeMs, slideMs, ...offset });
  },
  session(add, choose, id, input) {
    addWindow(add, choose, id, input, { gapMs: choose([2000, 1000, 4000]) });
  },
  join(add, choose, id, input, shapes) {
    const other = choose(shapes.toReversed());
    const [left, unnamed] = choose([[input, other], [other, input]]);
    // A join refuses to take a name that its left side has.
    const clashing = ["n", ...unnamed.times.filter((name) => left.columns.includes(name))];
    const right = rename(add, unnamed, `${id}r`, clashing, unnamed.columns);
    const [fromMs, toMs] = choose(INTERVALS).map((seconds) => seconds * 1000);
    const join = choose(["inner", "left"]),
      taken = choose([right.times, [choose(right.times)], []]);
    const options = {
      key: choose(keysIn(left, right)),
      leftTime: choose(left.times),
      rightTime: choose(right.times),
      fromMs,
      toMs,
      join,
      match: choose(["first", "last", "all"]),
      take: [`${id}r_n`, ...taken],
      ...sometimes(choose, "tieBy", right.columns.slice(0, 2)),
      ...sometimes(choose, "graceMs", [3000]),
    };
    add(
      { kind: "join", id, left: left.id, right: right.id, ...options },
      [...left.columns, ...options.take],
      [...left.times, ...join === "inner" ? taken : []],
    );
  },
};

/** Each step mostly reads the one before. A join also reads any other stream, which makes diamonds. */
function stagesOf(steps): Stage[] {
  const shapes: Shape[] = SOURCES.map((id) => ({ id, columns: SOURCE_COLUMNS, times: ["ts"] }))
    .reverse();
  const stages = [];
  function add(stage, columns, times) {
    stages.push(stage);
    const shape = { id: stage.id, columns, times };
    // The right side of a join has lost that name, and is for the join alone.
    if (columns.includes("n")) shapes.push(shape);
    return shape;
  }
  steps.forEach(([kind, numbers], index) => {
    const choose = chooser(numbers), last = shapes.at(-1);
    const mayBranch = steps[index + 1]?.[0] === "join";
    const input = mayBranch ? choose([last, choose(shapes)]) : last;
    ADDERS[kind](add, choose, `s${index}`, input, shapes);
  });
  return withoutUnread(stages);
}

function withoutUnread(stages) {
  const read = new Set([stages.at(-1).id]);
  for (const stage of stages.toReversed()) {
    if (read.has(stage.id)) inputsOf(stage).forEach((input) => read.add(input));
  }
  return stages.filter(({ id }) => read.has(id));
}

const steps = fc.tuple(
  fc.constantFrom(...Object.keys(ADDERS), "window", "join", "join"),
  fc.array(fc.nat(839), { minLength: 16, maxLength: 16 }),
);

const graphs: fc.Arbitrary<Graph> = fc.record({
  delayMs: fc.constantFrom(0, 1000, 5000),
  stages: fc.array(steps, { minLength: 1, maxLength: STAGES_MAX }).map(stagesOf),
});

/** Records of both sources, with few keys and coarse times. Their columns are in the source's order. */
export function recordsOver(seconds: number, counts: fc.ArrayConstraints) {
  const records = fc.array(
    fc.tuple(
      fc.constantFrom("k0", "k1", "k2", "k3", null),
      fc.constantFrom("x", "x", "y", null),
      fc.nat(9),
      fc.noBias(fc.nat(seconds - 1)),
      fc.constantFrom(0, 0, 0, 1, -1),
    ).map(([key, tag, n, second, ms]) => ({ key, tag, n, ts: T0 + second * 1000 + ms })),
    { ...counts, size: "max" },
  );
  return fc.record(Object.fromEntries(SOURCES.map((name) => [name, records])));
}

/** A graph, and records for the sources that it reads. */
export function casesOf(
  records,
): fc.Arbitrary<{ graph: Graph; records: Record<string, Record<string, unknown>[]> }> {
  return fc.tuple(graphs, records).map(([graph, all]) => ({
    graph,
    records: Object.fromEntries(sourcesOf(graph).map((name) => [name, all[name]])),
  })).filter(({ graph, records }) => isSmall(graph, records));
}
