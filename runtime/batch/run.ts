import { formatTime } from "../formats/values/time_output.ts";
import { messageOf, UsageError } from "../util/errors.ts";
import { setting } from "../util/setting.ts";
import { resolveParams } from "../model/param.ts";
import { type Clock, systemClock } from "../util/system_clock.ts";
import type { Batch } from "./batch.ts";
import { prepareHistory } from "./history.ts";
import { type BatchSetup, runDay } from "./run_day.ts";
import { dayJustEndedMs, formatDay, type Schedule, sleepUntil, timingParams } from "./schedule.ts";

export { isBatch } from "./batch.ts";

/** What joins a batch job to its surroundings. */
export interface BatchOptions {
  /** The parameters that the user gave. */
  readonly params: Readonly<Record<string, string>>;
  readonly stateFolder: string;
  /** The name of the history. Beside a generated run, `-demo` is added. */
  readonly name: string;
  readonly besideGeneratedRun: boolean;
  readonly signal: AbortSignal;
  readonly notify: (message: string) => void;
  /** @default {systemClock} */
  readonly clock?: Clock;
}

/** The names of a batch job's parameters. */
export function batchParamNames(batch: Batch): string[] {
  return Object.keys({ ...batch.params, ...timingParams() });
}

async function runOnSchedule(setup: BatchSetup, schedule: Schedule): Promise<void> {
  const { clock, signal, notify } = setup;
  let dueMs = schedule.nextMs(clock.now());
  if (dueMs === undefined) {
    throw new UsageError(
      `${setting("params")} schedule=${schedule.pattern}: that time never comes.`,
    );
  }
  await prepareHistory(setup.stateFolder, setup.historyName);
  while (dueMs !== undefined && !signal.aborted) {
    notify(`The next run is at ${formatTime(dueMs)}, for ${formatDay(dayJustEndedMs(dueMs))}.`);
    await sleepUntil(clock, dueMs, signal);
    if (signal.aborted) return;
    const dateMs = dayJustEndedMs(clock.now());
    try {
      await runDay(setup, dateMs, true);
    } catch (thrown) {
      notify(
        `error: ${messageOf(thrown)}\nRun it again with ${setting("params")} ` +
          `date=${formatDay(dateMs)}.`,
      );
    }
    dueMs = schedule.nextMs(Math.max(dueMs, clock.now()));
  }
}

/**
 * Runs a batch job once, for its `date`. With none, it runs on its schedule until the signal
 * aborts, goes on after a day that failed, and makes up no missed days.
 */
export async function runBatch(batch: Batch, options: BatchOptions): Promise<void> {
  const { name, besideGeneratedRun, clock = systemClock } = options;
  const timing = timingParams(batch.schedule);
  const taken = Object.keys(timing).find((name) => Object.hasOwn(batch.params ?? {}, name));
  if (taken) {
    throw new UsageError(`${batch.name}: every batch job has ${taken}.`, {
      remedy: "Rename yours.",
    });
  }

  const demoParams = besideGeneratedRun ? batch.demoParams as Record<string, string> : {};
  const { date, schedule, ...params } = resolveParams(
    { ...batch.params, ...timing },
    { ...demoParams, ...options.params },
  );
  const historyName = besideGeneratedRun ? `${name}-demo` : name;
  const setup: BatchSetup = { ...options, batch, params, historyName, clock };
  if (typeof date === "number") await runDay(setup, date, false);
  else await runOnSchedule(setup, schedule as Schedule);
}
