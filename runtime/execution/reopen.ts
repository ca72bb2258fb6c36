// Going on from a run whose input has ended. It keeps its id, so that its sinks take the new rows.
import type { Manifest } from "../checkpoint/manifest.ts";
import { formatTime } from "../formats/values/time_output.ts";
import type { Plan } from "../model/plan.ts";
import {
  findRowTime,
  firstRowTimeFrom,
  firstWholeRowTime,
  inputNeededFor,
} from "../model/row_time.ts";
import { UsageError } from "../util/errors.ts";
import { setting } from "../util/setting.ts";
import { closedPartsOf } from "./closed_rows.ts";
import { finiteOrUnset, lastEventMsOf, rangeColumnOf } from "./result_range.ts";
import type { RunSpec } from "./spec.ts";

const FINITE_INPUTS = ["files", "standard input"];

/** Whether topics take the place of the files that a finished run has read. */
export function isHandedOver({ finished, identity }: Manifest, spec: RunSpec): boolean {
  const replaced = spec.plan.sources.map(({ name }) => `source ${name}`)
    .filter((source) => identity.inputs[source] !== spec.inputs[source]);
  return finished && !!spec.readsTopics && replaced.length > 0 &&
    replaced.every((source) => FINITE_INPUTS.includes(identity.inputs[source]));
}

/**
 * The end of the input closed every window, so each that starts by the last event has had its row,
 * and must not get a second. The topics are read on from where they ended. They are read from the
 * start, with empty state, if they are new to the run, or if it withheld rows that are now wanted.
 */
export function reopen(
  saved: Manifest,
  spec: RunSpec,
  hasNewSources: boolean,
): { manifest: Manifest; change: string } {
  const { plan, resultRange: given = {} } = spec, was = saved.resultRange;
  const lastEventMs = lastEventMsOf(saved);
  if (lastEventMs === undefined && hasNewSources && given.fromMs === undefined) {
    throw new UsageError("The finished run does not tell at which time its input ended.", {
      remedy: `Give ${setting("resultsFrom")} the time from which its sinks lack rows.`,
    });
  }
  const endMs = lastEventMs === undefined ? -Infinity : firstRowTimeFrom(plan, lastEventMs + 1);
  const liftedUntilMs = was?.untilMs === given.untilMs ? Infinity : was?.untilMs ?? Infinity;
  const readsAnew = hasNewSources || liftedUntilMs < endMs;
  const hasWindows = plan.stages.some(({ onTimer }) => onTimer) &&
    findRowTime(plan)?.isOfWindow !== false;
  const closedBeforeMs = finiteOrUnset(Math.max(
    readsAnew || hasWindows ? Math.min(endMs, liftedUntilMs) : -Infinity,
    was?.closedBeforeMs ?? -Infinity,
  ));
  const bounds = {
    fromMs: given.fromMs ?? was?.fromMs,
    untilMs: finiteOrUnset(given.untilMs),
    closedBeforeMs,
  };
  const wasPublished = closedBeforeMs !== undefined && closedBeforeMs > (was?.fromMs ?? -Infinity);
  const closed = wasPublished && closedPartsOf(plan, saved, { closedBeforeMs, readsAnew });
  const resultRange = Object.values(bounds).some((bound) => bound !== undefined)
    ? { column: was?.column ?? columnToGoOnBy(spec), ...bounds, ...closed }
    : undefined;
  const manifest: Manifest = {
    ...saved,
    ...{ finished: false, watermarkMs: null, stageWatermarks: {}, resultRange },
    ...readsAnew && { partitions: {}, chains: [] },
  };
  const ended = `The run had finished${
    lastEventMs === undefined ? "" : `, with its last event at ${formatTime(lastEventMs)}`
  }`;
  const sentences = [
    `${ended}. It goes on into the same sinks${readsAnew ? ", and reads the topics anew" : ""}.`,
    ...hasWindows && Number.isFinite(endMs) && liftedUntilMs >= endMs
      ? [closedEarly(endMs, hasNewSources)]
      : [],
    ...readsAnew || lastEventMs === undefined ? [] : forgotten(plan, lastEventMs + 1, endMs),
  ];
  return { manifest, change: sentences.join(" ") };
}

function columnToGoOnBy(spec: RunSpec): string {
  try {
    return rangeColumnOf(spec);
  } catch (cause) {
    if (!(cause instanceof UsageError)) throw cause;
    throw new UsageError(`The run had finished, and going on could repeat rows. ${cause.reason}`, {
      remedy: `${cause.remedy} Or start a new run with ${setting("startOver")} ` +
        `${setting("append")}, and ${setting("from")} a time after the old one's last window.`,
      cause,
    });
  }
}

function closedEarly(endMs: number, wasOfFiles: boolean): string {
  return `The windows that start before ${formatTime(endMs)} were closed then and keep their ` +
    "rows, so newer records in them go to the dead letters. To stop without closing windows, " +
    (wasOfFiles
      ? `end a run over files with ${setting("resultsUntil")}.`
      : `use ${setting("catchUp")}.`);
}

/** The timers that closed the windows also cleared what joins and deduplication remember. */
function forgotten(plan: Plan, completeFromMs: number, endMs: number): string[] {
  const neededMs = Math.min(...inputNeededFor(plan, endMs));
  const wholeMs = firstWholeRowTime(plan, plan.sources.map(() => completeFromMs));
  if (neededMs >= completeFromMs || wholeMs === undefined) return [];
  return [
    `The job looks back, and has forgotten the earlier events, so rows before ` +
    `${
      formatTime(wholeMs)
    } may lack matches, count repeats or split a session. To have them exact, run instead ` +
    `with ${setting("startOver")} ${setting("append")} ${setting("from")} ` +
    `${formatTime(neededMs - plan.delayMs)} and ${setting("resultsFrom")} a time that the sinks ` +
    `have not reached.`,
  ];
}
