import {
  type About,
  actor,
  field,
  type Hold,
  type IdSet,
  type Schema,
  type Self,
  type StateSchema,
  type Stream,
} from "eddy";
import * as is from "../runtime/model/options.ts";
import type { Aggregate, ResultOf } from "./aggregates.ts";
import { eachTime } from "./holds.ts";
import { asText, type Column, merge, optional, pick, type Row } from "./rows.ts";
import { ownCopy, rowJoiner } from "./specialise.ts";
import { type Assignment, assignSessions, assignSliding, Bounds } from "./window_assignment.ts";
import { gridOf, type WindowGrid } from "./window_grid.ts";
import type { WindowShape } from "./window_shapes.ts";

/** Options of {@linkcode windowed}. */
export interface WindowOptions<Fields extends Schema, Group, Figures> {
  readonly id: string;
  readonly time: Column<Fields>;
  readonly window: WindowShape;
  /** A row for each combination of these fields' values. With none, a row for each window. */
  readonly groupBy: readonly Group[];
  /** The columns to compute. */
  readonly figures: Figures;
  /** How many actors share the work of one group and window. Default: 48 with no group, else 1. */
  readonly lanes?: number;
  /** How long after its end a window stays open, for events behind the job's delay. Default 0. */
  readonly waitMs?: number;
}

type Aggregates<Fields extends Schema> = { readonly [name: string]: Aggregate<Column<Fields>> };

/** The fields of the rows that {@linkcode windowed} gives. */
export type Windowed<
  Fields extends Schema,
  Group extends Column<Fields>,
  Figures extends Aggregates<Fields>,
> =
  & typeof Bounds
  & Pick<Fields, Group>
  & { readonly [Name in keyof Figures]: Extract<ResultOf<Fields, Figures[Name]>, Schema[string]> };

/** An aggregate, with the names that its parts have in messages and state. */
interface Figure extends Aggregate {
  readonly name: string;
  readonly carriedAs: string | undefined;
  readonly source: Schema[string];
  readonly valueName: string;
  readonly countName: string;
  /** Which of an event's messages carries it. Each distinct column picks its own lane. */
  readonly route: number;
}

type AnySelf = Self<Row, Row, Row>;

interface Timing {
  readonly time: string;
  readonly waitMs: number;
  /** Unset for sessions. */
  readonly grid: WindowGrid | undefined;
}

const LANES_OF_ONE_GROUP = 48;

/**
 * Computes figures for each group and window, and gives the row when the window closes. Lanes
 * each take a share of the events, and one actor merges what they found.
 */
export function windowed<
  Fields extends Schema,
  const Group extends Column<Fields>,
  Figures extends Aggregates<Fields>,
>(
  input: Stream<Fields>,
  options: WindowOptions<Fields, Group, Figures>,
): Stream<Windowed<Fields, Group, Figures>> {
  checkWindowed(input, options);
  const { id, time, window, groupBy, waitMs = 0 } = options;
  // A session's events pass through one actor anyway, and its end is known only there.
  const lanes = window.kind === "session"
    ? 1
    : options.lanes ?? (groupBy.length === 0 ? LANES_OF_ONE_GROUP : 1);
  const aggregates: [string, Aggregate][] = Object.entries(options.figures);
  const routes = [
    ...new Set(aggregates.filter(([, it]) => it.distinct).map(([, it]) => it.column!)),
  ];
  const figures = aggregates.map(([name, aggregate]): Figure => ({
    ...aggregate,
    name,
    carriedAs: aggregate.column && carriedName(aggregate.column),
    source: pick(input.fields, [aggregate.column ?? time])[aggregate.column ?? time],
    valueName: `${name} value`,
    countName: `${name} count`,
    route: aggregate.distinct && lanes > 1 ? routes.indexOf(aggregate.column!) : 0,
  }));
  const group = pick(input.fields, groupBy);
  const assignment = {
    id: `${id}_events`,
    time,
    groupBy,
    waitMs,
    ...laneRouting(time, group, figures, lanes, routes),
  };
  const grid = window.kind === "session" ? undefined : gridOf(window);
  const events = window.kind === "session"
    ? assignSessions(input, assignment, window)
    : assignSliding(input, assignment, grid!, window.slideMs);
  const parts = laneActor(`${id}_lanes`, events, group, figures, { time, waitMs, grid });
  const about = { ...aboutWindows(options), parts: [assignment.id, `${id}_lanes`] };
  const rows = mergeActor(id, parts, group, figures, { time, waitMs, grid }, about);
  return rows as Stream<Windowed<Fields, Group, Figures>>;
}

function aboutWindows<Fields extends Schema>(
  options: WindowOptions<Fields, string, Aggregates<Fields>>,
): About {
  const { time, window, groupBy, waitMs = 0 } = options, { kind, ...shape } = window;
  const figures = Object.entries(options.figures)
    .map(([name, { kind = "custom", column = "" }]) => [name, `${kind}(${column})`]);
  const keeps = [{ what: "each window's figures", until: "window_end", plusMs: waitMs }];
  if (window.kind === "session") {
    keeps.push({ what: "each event", until: time, plusMs: waitMs });
    keeps.push({ what: "a session's end", until: "window_end", plusMs: window.gapMs + waitMs });
  }
  const isTumbling = window.kind === "sliding" && window.sizeMs === window.slideMs;
  return {
    kind: `${isTumbling ? "tumbling" : kind} window`,
    options: { ...shape, groupBy, waitMs, figures: Object.fromEntries(figures) },
    keeps,
    dependsFrom(at) {
      if (window.kind === "session") return at - window.gapMs;
      const grid = gridOf(window);
      return grid.firstStart(grid.endOf(grid.lastStart(at - 1)));
    },
    spansUntil(at) {
      if (window.kind === "session") return at;
      const grid = gridOf(window);
      return grid.endOf(grid.lastStart(at - 1));
    },
  };
}

function checkWindowed(input: Stream, options: unknown): void {
  const stage = is.stageName("windowed", options);
  is.check(`the input of ${stage}`, input, is.stream);
  const column = is.scalarColumnOf(input.fields), anyColumn = is.columnOf(input.fields);
  is.checkOptions(stage, options, {
    id: is.name,
    time: is.timeColumnOf(input.fields),
    window: is.must(
      "made by tumbling(), sliding() or session()",
      (window) => ["sliding", "session"].includes((window as WindowShape)?.kind),
    ),
    groupBy: is.listOf((name) =>
      Object.hasOwn(Bounds, name as string)
        ? `names ${name}, so a row would have two fields named ${name}. Rename it with a map first.`
        : column(name)
    ),
    figures: is.object,
    lanes: is.optional(is.whole(1)),
    waitMs: is.optional(is.whole(0)),
  });
  for (
    const [name, figure] of Object.entries((options as { figures: Aggregates<Schema> }).figures)
  ) {
    const what = `the figure ${name} of ${stage}`;
    is.check(
      what,
      figure,
      is.must('made as by count() or sum("column")', () => Boolean(figure?.finish)),
    );
    const readsValues = figure.running || figure.distinct;
    is.check(what, figure.column, readsValues ? column : is.optional(anyColumn));
  }
}

/** A figure may read the bounds of an earlier window, which travel beside those of this one. */
function carriedName(column: string): string {
  return Object.hasOwn(Bounds, column) ? ` ${column}` : column;
}

/** Whether a figure is one of the times that it reads, as `min` and `max` are. */
function picksTime({ source, gives, running }: Figure): boolean {
  return source.kind === "time" && gives === "same" && running !== undefined;
}

function heldInKey(input: string, name: string): Hold<Row, Row> {
  return { from: { [input]: name }, earliest: (_, key) => key[name] as number | null };
}

function heldInState(input: string, column: string, name: string): Hold<Row, Row> {
  return { from: { [input]: column }, earliest: (state) => state[name] as number | null };
}

/** What goes to the lanes, and to which. */
function laneRouting(
  time: string,
  group: Schema,
  figures: readonly Figure[],
  lanes: number,
  routes: readonly string[],
): Pick<Assignment, "carried" | "output" | "send"> {
  const read = figures.flatMap(({ column, source }) =>
    column === undefined ? [] : [[column, source]]
  );
  const carried: Schema = { ...Object.fromEntries(read), ...group }, names = Object.keys(carried);
  const routeCount = lanes > 1 ? Math.max(routes.length, 1) : 1;
  const joined = rowJoiner(
    names,
    [" label", " lane", " route", ...Object.keys(Bounds)],
    names.map(carriedName),
  );
  return {
    carried: Object.fromEntries(names.map((name) => [name, carriedName(name)])),
    output: {
      ...Object.fromEntries(names.map((name) => [carriedName(name), carried[name]])),
      " label": field.time(),
      " lane": field.integer(),
      " route": field.integer(),
    },
    send(self, event, label, window_start, window_end) {
      for (let route = 0; route < routeCount; route++) {
        // Equal values share a lane, so the lanes' distinct counts add up.
        const value = lanes > 1 && route < routes.length ? event[routes[route]] : null;
        const spread = lanes === 1
          ? 0
          : value === null
          ? Math.imul(event[time] as number, 0x9e3779b1) >>> 16
          : self.hash(asText(carried[routes[route]], value));
        const address = {
          " label": label,
          " lane": spread % lanes,
          " route": route,
          window_start,
          window_end,
        };
        self.send(joined(event, address));
      }
    },
  };
}

/** The running values and counts of all figures. */
function partFields(figures: readonly Figure[]): Schema {
  return Object.fromEntries(figures.flatMap(({ running, source, valueName, countName }) => [
    [countName, field.integer()],
    ...running ? [[valueName, running(source)]] : [],
  ]));
}

/** What adds to one figure in an actor's state: an event, or a lane's part. */
function addersOf(
  figure: Figure,
  textOf: typeof asText,
): Record<"addEvent" | "addPart", (self: AnySelf, message: Row) => void> {
  const { carriedAs: column, distinct, route, source, valueName, countName } = figure;
  function add(self: AnySelf, value: unknown, count: number): void {
    const { state } = self;
    state[countName] = (state[countName] as number) + count;
    if (!figure.merge || value === null) return;
    const running = state[valueName];
    state[valueName] = running === null ? value : figure.merge(running, value, self, source);
  }
  return {
    addEvent(self, event) {
      const value = column === undefined ? true : event[column];
      if (value === null || route !== event[" route"]) return;
      if (distinct && !(self.state[valueName] as IdSet).add(textOf(source, value))) return;
      add(self, value, 1);
    },
    addPart: (self, part) => add(self, part[valueName], part[countName] as number),
  };
}

function laneActor(
  id: string,
  events: Stream,
  group: Schema,
  figures: readonly Figure[],
  { waitMs }: Timing,
): Stream {
  const parts = partFields(figures);
  const sets = figures.filter(({ distinct }) => distinct).map((
    { valueName },
  ) => [valueName, field.idSet()]);
  const state: StateSchema = {
    ...parts,
    ...Object.fromEntries(sets),
    ...optional(Bounds),
  };
  const adders = figures.map((figure) => ownCopy(addersOf)(figure, asText));
  const report = (self: AnySelf): void => self.send({ ...self.state, ...self.key });
  return actor({
    id,
    inputs: { event: events },
    key: [...Object.keys(group), " label", " lane"],
    state,
    output: { ...group, ...Bounds, ...parts },
    time: { event: "window_end" },
    waitMs,
    holds: {
      ...eachTime(group, (name) => heldInKey("event", name)),
      ...Object.fromEntries(
        figures.filter(picksTime).map((
          it,
        ) => [it.valueName, heldInState("event", it.carriedAs!, it.valueName)]),
      ),
      window_start: heldInState("event", "window_start", "window_start"),
      window_end: waitMs,
    },
    on: {
      event(self, event) {
        const { state } = self,
          start = event.window_start as number,
          end = event.window_end as number;
        for (const { addEvent } of adders) addEvent(self, event);
        // A session's bounds move with its events. Its one timer follows when it fires.
        if (state.window_end === null) self.wakeAt(end + waitMs);
        state.window_start = Math.min(start, state.window_start as number ?? start);
        state.window_end = Math.max(end, state.window_end as number ?? end);
      },
    },
    onTimer(self, time) {
      const closing = self.state.window_end as number + waitMs;
      if (time < closing) return self.wakeAt(closing);
      report(self);
      self.drop();
    },
    onPeek: report,
  });
}

function mergeActor(
  id: string,
  parts: Stream,
  group: Schema,
  figures: readonly Figure[],
  { time, waitMs, grid }: Timing,
  about: About,
): Stream {
  const firstOpen = grid && { lowest: (watermark: number) => grid.firstStart(watermark - waitMs) };
  const results = figures.map((
    { name, gives, source },
  ) => [name, gives === "same" ? source : gives]);
  const adders = figures.map((figure) => addersOf(figure, asText));
  return actor({
    id,
    inputs: { part: parts },
    key: [...Object.keys(group), "window_start", "window_end"],
    state: partFields(figures),
    output: merge(merge(Bounds, group), Object.fromEntries(results)),
    makesRows: true,
    about,
    time: { part: "window_end" },
    waitMs,
    holds: {
      ...eachTime(group, (name) => name === time && firstOpen || heldInKey("part", name)),
      ...Object.fromEntries(
        figures.filter(picksTime).map(({ name, column, valueName }) => [
          name,
          column === time && firstOpen || heldInState("part", valueName, valueName),
        ]),
      ),
      window_start: firstOpen ?? heldInKey("part", "window_start"),
      window_end: waitMs,
    },
    on: {
      part(self, part) {
        for (const { addPart } of adders) addPart(self, part);
        self.wakeAt(part.window_end as number + waitMs);
      },
    },
    onTimer(self) {
      const { state } = self, row: Row = { ...self.key };
      for (const { name, finish, valueName, countName, source } of figures) {
        row[name] = finish(state[valueName], state[countName] as number, source);
      }
      self.send(row);
      self.drop();
    },
  });
}
