// Where a job's rows stand in event time, and which input they depend on.
import type { Plan, StagePlan, StreamIndex } from "./plan.ts";
import type { Schema } from "./schema.ts";
import { traceTimes } from "./time_lineage.ts";

/** The column that places the rows of a stream in event time. */
export interface RowTime {
  readonly column: string;
  /** Whether a row may stand for many records, as a window's does. Else it has its record's time. */
  readonly isOfWindow: boolean;
}

const WINDOW_START = "window_start";
const START = /(^|_)(start|started|begin|from)(_|$)/;
const END = /(^|_)(end|ended|until|to|last|latest|max|processed|updated)(_|$)/;

/** The columns that hold a time or a date. */
export function timeColumnsOf(fields: Schema): string[] {
  return Object.keys(fields).filter((name) => ["time", "date"].includes(fields[name].kind));
}

/** That of the result. Unset if it has none, or if several columns are as likely. */
export function findRowTime(plan: Plan, stream = plan.resultStream): RowTime | undefined {
  const { sources, stages } = plan;
  if (stream < sources.length) return { column: sources[stream].time, isOfWindow: false };
  const stage = stages[stream - sources.length], before = findRowTime(plan, stage.inputs[0].from);
  return stage.isStateless ? before && passedOn(stage, before) : madeBy(stage, before);
}

/** A stage with no state may rename the time, or compute another from it, such as its day. */
function passedOn(stage: StagePlan, { column, isOfWindow }: RowTime): RowTime | undefined {
  const traced = timeColumnsOf(stage.output)
    .map((name) => ({ name, lineage: traceTimes(stage, stage.inputs[0], name) }));
  const derived = traced.flatMap(({ name, lineage }) =>
    typeof lineage !== "string" && lineage.columns.join() === column ? { name, ...lineage } : []
  );
  const found = derived.find(({ isCopy }) => isCopy) ??
    traced.find(({ name, lineage }) => name === column && typeof lineage === "string") ??
    only(derived);
  if (found) return { column: found.name, isOfWindow };
  // The handler gave no row for a made-up message, so only the lack of a choice tells.
  const unknown = only(traced.filter(({ lineage }) => typeof lineage === "string"));
  const hadChoice = timeColumnsOf(stage.inputs[0].fields).length > 1;
  return unknown && !hadChoice ? { column: unknown.name, isOfWindow } : undefined;
}

function madeBy(stage: StagePlan, before: RowTime | undefined): RowTime | undefined {
  const columns = timeColumnsOf(stage.output), [first] = stage.inputs;
  const isNew = (name: string): boolean => stage.inputs.every(({ fields }) => !(name in fields));
  const start = columns.includes(WINDOW_START)
    ? WINDOW_START
    : only(columns.filter((name) => isNew(name) && START.test(wordsOf(name))));
  if (start) return { column: start, isOfWindow: true };
  if (before && columns.includes(before.column)) {
    const passesRecords = Object.keys(first.fields).every((name) => name in stage.output);
    return {
      ...before,
      isOfWindow: before.isOfWindow || !passesRecords && !isCopied(stage, before),
    };
  }
  const copied = before && only(columns.filter((name) => isCopied(stage, before, name)));
  if (copied) return { ...before, column: copied };
  const lone = only(columns);
  return lone && isNew(lone) && !END.test(wordsOf(lone))
    ? { column: lone, isOfWindow: true }
    : undefined;
}

/** Whether an actor sends a message's own time in a column, at once. */
function isCopied(stage: StagePlan, { column }: RowTime, name = column): boolean {
  const lineage = traceTimes(stage, stage.inputs[0], name);
  return typeof lineage !== "string" && lineage.isCopy && lineage.columns.join() === column;
}

function wordsOf(name: string): string {
  return name.replace(/(?<=[a-z])(?=[A-Z])/g, "_").toLowerCase();
}

function only<Item>(items: readonly Item[]): Item | undefined {
  return items.length === 1 ? items[0] : undefined;
}

/**
 * By source: the earliest event time that bears on the rows from `timeMs` on. It is `-Infinity`
 * behind a stage that never forgets, and `Infinity` for a source that no stage reads.
 */
export function inputNeededFor(plan: Plan, timeMs: number): number[] {
  return traceToSources(plan, timeMs, Math.min, dependsFrom);
}

/** By source: the event time before which records belong in rows that are earlier than `timeMs`. */
export function inputBearingOn(plan: Plan, timeMs: number): number[] {
  return traceToSources(
    plan,
    timeMs,
    Math.max,
    ({ about }, timeMs) => Number.isFinite(timeMs) ? about?.spansUntil?.(timeMs) ?? timeMs : timeMs,
  );
}

/** Carries a time from the result back through the stages. `pick` settles a stream that forks. */
function traceToSources(
  { sources, stages, resultStream }: Plan,
  timeMs: number,
  pick: (...times: number[]) => number,
  ofInput: (stage: StagePlan, timeMs: number, input: string) => number,
): number[] {
  const times: number[] = Array(sources.length + stages.length).fill(pick());
  times[resultStream] = timeMs;
  for (let stream: StreamIndex = times.length - 1; stream >= sources.length; stream--) {
    const stage = stages[stream - sources.length];
    for (const { name, from } of stage.inputs) {
      times[from] = pick(times[from], ofInput(stage, times[stream], name));
    }
  }
  return times.slice(0, sources.length);
}

function dependsFrom(stage: StagePlan, timeMs: number, input: string): number {
  if (!Number.isFinite(timeMs)) return timeMs;
  return stage.about?.dependsFrom?.(timeMs, input) ??
    (stage.isStateless || stage.onTimer ? timeMs : -Infinity);
}

/** The time itself, or where the job's windows are known, the first start at or after it. */
export function firstRowTimeFrom({ stages }: Plan, timeMs: number): number {
  const last = stages.findLast(({ isStateless }) => !isStateless);
  return last ? Math.max(timeMs, dependsFrom(last, timeMs, last.inputs[0].name)) : timeMs;
}

/**
 * The first whole second from which rows lack no input. Unset if all rows do.
 * @param completeFromMs By source: the event time from which none of its records is missing.
 */
export function firstWholeRowTime(
  plan: Plan,
  completeFromMs: readonly number[],
): number | undefined {
  const isWhole = (second: number): boolean =>
    inputNeededFor(plan, second * 1000).every((ms, source) => ms >= completeFromMs[source]);
  const known = completeFromMs.filter(Number.isFinite), SPAN_SECONDS = 20 * 365 * 86_400;
  let low = Math.floor(Math.min(...known) / 1000) - SPAN_SECONDS;
  let high = Math.ceil(Math.max(...known) / 1000) + SPAN_SECONDS;
  if (!isWhole(high)) return undefined;
  while (high - low > 1) {
    const middle = Math.floor((low + high) / 2);
    if (isWhole(middle)) high = middle;
    else low = middle;
  }
  return firstRowTimeFrom(plan, high * 1000);
}
