// Warns of rows that lack the records from before the place where a run began in a topic.
import type { Manifest } from "../checkpoint/manifest.ts";
import { formatTime } from "../formats/values/time_output.ts";
import { firstWholeRowTime, inputNeededFor } from "../model/row_time.ts";
import { setting } from "../util/setting.ts";
import { rowFilterOf } from "./result_range.ts";
import type { RunSpec } from "./spec.ts";

type Warned = Pick<RunSpec, "plan" | "notify">;

/** For a new run that was told where to start. */
export function warnOfSkippedRecords(spec: Warned, { starts, resultRange }: Manifest): void {
  const completeFromMs = spec.plan.sources.map(({ name }) =>
    (starts?.[name]?.skippedUntilMs ?? -Infinity) + 1
  );
  warn(spec, resultRange, completeFromMs, "skipped");
}

/**
 * For topics whose oldest records were deleted. Only those that are left tell until when, so it
 * waits for the checkpoint in which event time first moves.
 */
export function warnOfDeletedRecords(
  spec: Warned,
  last: Manifest,
  next: Pick<Manifest, "watermarkMs" | "finished" | "partitions">,
): void {
  if (last.watermarkMs !== null || (next.watermarkMs === null && !next.finished)) return;
  const { sources, delayMs } = spec.plan;
  // The first record that was read is at most the delay behind any before it.
  const completeFromMs = sources.map(({ name }) =>
    Object.values(next.partitions[name] ?? {}).reduce(
      (ms, { afterDeletionMs }) => Math.max(ms, (afterDeletionMs ?? -Infinity) + delayMs + 1),
      -Infinity,
    )
  );
  warn(spec, last.resultRange, completeFromMs, "deleted");
}

/** @param completeFromMs By source: the event time from which none of its records is missing. */
function warn(
  { plan, notify }: Warned,
  range: Manifest["resultRange"],
  completeFromMs: readonly number[],
  cause: "skipped" | "deleted",
): void {
  const fromMs = rowFilterOf(range)?.fromMs ?? -Infinity, neededMs = inputNeededFor(plan, fromMs);
  const lacking = [...plan.sources.keys()].filter((it) => neededMs[it] < completeFromMs[it]);
  const keepsState = plan.stages.some(({ isStateless }) => !isStateless);
  if (lacking.length === 0 || (fromMs === -Infinity && !keepsState)) return;

  const gaps = lacking.map((source) =>
    `${plan.sources[source].name} up to ${formatTime(completeFromMs[source] - 1)}`
  ).join(" and of ");
  const wholeMs = firstWholeRowTime(plan, completeFromMs);
  const earliestMs = Math.min(...lacking.map((source) => neededMs[source])) - plan.delayMs;
  const start = earliestMs === -Infinity ? "earliest" : formatTime(earliestMs);
  const rightSettings = [
    ...wholeMs === undefined ? [] : [`${setting("resultsFrom")} ${formatTime(wholeMs)}`],
    ...cause === "deleted" ? [] : [`${setting("from")} ${start}`],
  ];
  notify([
    cause === "deleted"
      ? `Kafka has deleted records of ${gaps}.`
      : `The run skips records of ${gaps}.`,
    wholeMs === undefined
      ? "The job keeps state with no time limit, so any of its rows may be partial."
      : `So its first results, those before ${formatTime(wholeMs)}, may be partial or missing.`,
    ...rightSettings.length === 0 ? [] : [
      `For whole ones, start again with ${rightSettings.join(" or with ")}. That needs ` +
      `${setting("startOver")}, and any row that it has published by then must be removed.`,
    ],
  ].join(" "));
}
