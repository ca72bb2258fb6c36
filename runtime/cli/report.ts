import { type RecordCounts, recordCounts, total } from "../engine/record_counts.ts";
import type { LookupCounts } from "../model/lookup_counts.ts";
import type { Outcome } from "../execution/outcome.ts";
import { rangeStatusOf } from "../execution/result_range.ts";
import { formatTime } from "../formats/values/time_output.ts";
import { firstRowTimeFrom } from "../model/row_time.ts";
import type { RunStatus } from "../model/status.ts";
import type { WiredRun } from "./wire_run.ts";

const DEAD_LETTERED = "sent to the dead-letter queue";

/** Intl takes longer to load than a small run does. */
export function grouped(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ",");
}

function withParts(
  label: string,
  counts: Readonly<Record<string, number>>,
  sum = total(counts),
): string {
  const parts = Object.entries(counts).filter(([, count]) => count > 0)
    .map(([name, count]) => `${name}: ${grouped(count)}`);
  return `${grouped(sum)} ${label}${parts.length > 0 ? ` (${parts.join(", ")})` : ""}`;
}

/** A line for a source, and one for each stage that is counted apart. */
export function countLines(source: string, counts: RecordCounts): string[] {
  const { read, counted, remarks, skipped, setAside, stages = {} } = counts;
  const fates = [
    withParts("counted", remarks, counted),
    withParts("skipped", skipped),
    withParts(DEAD_LETTERED, setAside),
  ];
  const stageLines = Object.entries(stages).map(([id, { skipped, remarks, late }]) =>
    `    in stage ${id}: ${withParts("skipped", skipped)}, ${withParts(DEAD_LETTERED, { late })}` +
    (total(remarks) > 0 ? `, ${withParts("with a remark", remarks)}` : "")
  );
  return [`  ${source}: ${grouped(read)} read, ${fates.join(", ")}`, ...stageLines];
}

/** A line for each table that lacked a key. */
export function missLines(counts: LookupCounts = {}): string[] {
  return Object.entries(counts).filter(([, { misses }]) => misses > 0).map(([table, count]) =>
    `  Table ${table}: ${grouped(count.misses)} of ${grouped(count.lookups)} lookups missed`
  );
}

const HEADLINES: Record<Outcome["end"], string> = {
  "finished": "Finished.",
  "stopped": "Stopped. Open windows stay open, and the same command goes on from here.",
  "left": "Left the cluster. The other nodes go on.",
  "stopped without state": "Stopped. Without --state, open windows are not kept.",
  "finished before": "This run had finished before, so nothing was read or changed. " +
    "To read its input again, give another --name and --sink, or delete the rows that Eddy " +
    "wrote with --start-over --overwrite (in a sink that an earlier version marked, all rows).",
};

const CAUGHT_UP = "Caught up. Open windows stay open, and the same command goes on from here.";

/** A line for each end of the range of results. */
export function withheldLines(range: RunStatus["resultRange"]): string[] {
  if (!range) return [];
  const { column, from, until, withheld } = range;
  const line = (count: number, times: string): string =>
    `  ${grouped(count)} ${count === 1 ? "row" : "rows"} withheld, with ${column} ${times}`;
  return [
    ...from === null ? [] : [line(withheld.earlier, `before ${from}`)],
    ...until === null ? [] : [line(withheld.later, `at or after ${until}`)],
  ];
}

/** Tells whoever will go on from a backfill that its last windows were cut short. */
function closingLines({ end, hasOpenWindows, lastEventMs }: Outcome, run: WiredRun): string[] {
  const isKept = run.outputs.some(({ isDisplay, isStandardStream }) =>
    !isDisplay && !isStandardStream
  );
  const hasWindows = run.plan.stages.some(({ onTimer }) => onTimer);
  if (end !== "finished" || hasOpenWindows || !lastEventMs || !isKept || !hasWindows) return [];
  const nextMs = Math.min(
    firstRowTimeFrom(run.plan, lastEventMs + 1),
    run.resultRange?.untilMs ?? Infinity,
  );
  return [
    `  The input ends at ${formatTime(lastEventMs)}, and windows still open there were closed. ` +
    (run.readsTopics
      ? "--catch-up would leave them open."
      : `To go on from a topic, give --append --results-from ${formatTime(nextMs)}.` +
        (nextMs > lastEventMs + 1
          ? " Newer records before that are then in no row, which --results-until here avoids."
          : "")),
  ];
}

/** The lines with which a run ends. */
export function reportLines(outcome: Outcome, run: WiredRun): string[] {
  const { end, accounts, lookups, runId, hasOpenWindows } = outcome;
  return [
    end === "finished" && hasOpenWindows ? CAUGHT_UP : HEADLINES[end],
    ...Object.entries(accounts).flatMap(([source, it]) => countLines(source, recordCounts(it))),
    ...missLines(lookups),
    ...withheldLines(rangeStatusOf(outcome).resultRange),
    ...closingLines(outcome, run),
    ...outcome.hasDeadLetters ? [`  Dead letters are in ${run.deadLetterPlace(runId)}`] : [],
  ];
}
