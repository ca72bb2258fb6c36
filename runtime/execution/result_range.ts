// Which rows a run publishes. The range is kept in the checkpoint, and the workers take it from it.
import type { Manifest, ResultRange } from "../checkpoint/manifest.ts";
import type { RowFilter, WithheldRows } from "../engine/output_buffer.ts";
import { formatTime } from "../formats/values/time_output.ts";
import { findRowTime, timeColumnsOf } from "../model/row_time.ts";
import type { RunStatus } from "../model/status.ts";
import { UsageError } from "../util/errors.ts";
import { setting } from "../util/setting.ts";
import type { RunSpec } from "./spec.ts";

type RangeSpec = Pick<RunSpec, "plan" | "resultRange">;

/** The column that places the job's rows in time: the one that was named, or the likely one. */
export function rangeColumnOf({ plan, resultRange }: RangeSpec): string {
  const columns = timeColumnsOf(plan.result.fields);
  const column = resultRange?.column ?? findRowTime(plan)?.column;
  if (column !== undefined && columns.includes(column)) return column;
  const rows = `The rows of job ${plan.job.name}`;
  if (columns.length === 0) {
    throw new UsageError(`${rows} have no time to go by, so a range of them cannot be published.`, {
      remedy: "Add the event's time, or the window's start, to the job's output.",
    });
  }
  throw new UsageError(
    column === undefined
      ? `${rows} have no column that is clearly their event time or their window's start.`
      : `${rows} have no time column ${column}.`,
    { remedy: `Name the one to go by with ${setting("resultsTime")}: ${columns.join(" or ")}.` },
  );
}

/** The range of a new run. */
export function newRange(spec: RangeSpec): ResultRange | undefined {
  const { column, fromMs, untilMs } = spec.resultRange ?? {};
  if (column === undefined && fromMs === undefined && untilMs === undefined) return undefined;
  return { column: rangeColumnOf(spec), fromMs, untilMs: finiteOrUnset(untilMs) };
}

/**
 * The checkpoint with the range that a restart asks for, or the reasons why that would leave a gap
 * or repeat rows. Only the end can move, and only while no record has come to it.
 */
export function resumedRange(
  saved: Manifest,
  spec: RangeSpec,
): { manifest: Manifest; change?: string } | string[] {
  const was = saved.resultRange, given = spec.resultRange ?? {};
  const changed = (flag: string, before: string | undefined, now: string): string =>
    `${flag} was ${before ?? "not given"} and is now ${now}`;
  const reasons: string[] = [];
  if (given.fromMs !== undefined && given.fromMs !== was?.fromMs) {
    reasons.push(changed(setting("resultsFrom"), timeText(was?.fromMs), formatTime(given.fromMs)));
  }
  if (was && given.column !== undefined && given.column !== was.column) {
    reasons.push(changed(setting("resultsTime"), was.column, given.column));
  }
  const wasUntilMs = was?.untilMs ?? Infinity, { untilMs = wasUntilMs } = given;
  const lastEventMs = lastEventMsOf(saved) ?? -Infinity;
  if (untilMs !== wasUntilMs && (saved.finished || lastEventMs >= Math.min(untilMs, wasUntilMs))) {
    const moved = changed(
      setting("resultsUntil"),
      timeText(wasUntilMs),
      timeText(untilMs) ?? "never",
    );
    const reached = saved.finished ? "finished" : `read events up to ${formatTime(lastEventMs)}`;
    reasons.push(`${moved}, but the run has already ${reached}`);
  }
  if (reasons.length > 0) return reasons;
  if (untilMs === wasUntilMs) return { manifest: saved };
  const column = was?.column ?? rangeColumnOf(spec);
  return {
    manifest: { ...saved, resultRange: { ...was, column, untilMs: finiteOrUnset(untilMs) } },
    change: `The end of its results moves to ${timeText(untilMs) ?? "never"}.`,
  };
}

/** The latest event time that a run has read. Earlier releases stored it only for streams. */
export function lastEventMsOf({ partitions }: Pick<Manifest, "partitions">): number | undefined {
  const times = Object.values(partitions).flatMap((source) => Object.values(source))
    .flatMap(({ highestMs, clock }) => [
      ...[highestMs, clock.trustedMs, clock.aheadRun?.highestMs, ...clock.jumps],
    ]);
  return finiteOrUnset(times.reduce<number>((last, ms) => Math.max(last, ms ?? last), -Infinity));
}

export function rowFilterOf(range: ResultRange | undefined): RowFilter | undefined {
  if (!range) return undefined;
  const { column, fromMs = -Infinity, closedBeforeMs = -Infinity, untilMs = Infinity } = range;
  return { column, fromMs: Math.max(fromMs, closedBeforeMs), untilMs };
}

export function describeRange(range: ResultRange): string {
  const { column, fromMs, untilMs } = rowFilterOf(range)!;
  const bounds = [["at or after", timeText(fromMs)], ["before", timeText(untilMs)]]
    .filter(([, time]) => time).map((words) => words.join(" "));
  return bounds.length === 0
    ? "All rows are published."
    : `Only rows with ${column} ${bounds.join(" and ")} are published.`;
}

export function addWithheld(parts: readonly Pick<Manifest, "withheld">[]): WithheldRows {
  const sum = (side: keyof WithheldRows): number =>
    parts.reduce((count, { withheld }) => count + (withheld?.[side] ?? 0), 0);
  return { earlier: sum("earlier"), later: sum("later") };
}

export function rangeStatusOf(
  run: Pick<Manifest, "resultRange" | "withheld">,
): Pick<RunStatus, "resultRange"> {
  const filter = rowFilterOf(run.resultRange);
  if (!filter) return {};
  const [from = null, until = null] = [filter.fromMs, filter.untilMs].map(timeText);
  return { resultRange: { column: filter.column, from, until, withheld: addWithheld([run]) } };
}

/** JSON has no infinity. */
export function finiteOrUnset(timeMs: number | undefined): number | undefined {
  return Number.isFinite(timeMs) ? timeMs : undefined;
}

function timeText(timeMs: number | undefined): string | undefined {
  return Number.isFinite(timeMs) ? formatTime(timeMs!) : undefined;
}
