import { messageOf, RunError } from "../util/errors.ts";
import { setting } from "../util/setting.ts";
import type { Progress, RunRecord, StepRecord } from "../model/batch_history.ts";
import type { Params, ParamValues } from "../model/param.ts";
import type { Clock } from "../util/system_clock.ts";
import type { Batch, Step } from "./batch.ts";
import { HistoryEntry } from "./history.ts";
import { formatDay } from "./schedule.ts";
import { createStep } from "./step.ts";

const STEPS_MAX = 1000;
const MESSAGES_KEPT_MAX = 20;
const MESSAGE_LENGTH_MAX = 1000;

/** All that the runs of one batch job share. */
export interface BatchSetup {
  readonly batch: Batch;
  readonly params: ParamValues<Params>;
  readonly stateFolder: string;
  readonly historyName: string;
  readonly clock: Clock;
  readonly signal: AbortSignal;
  readonly notify: (message: string) => void;
}

/** Runs a batch job for one day and keeps its history. A stop is recorded, and is no failure. */
export async function runDay(
  { batch, params, stateFolder, historyName, clock, signal, notify }: BatchSetup,
  dateMs: number,
  isScheduled: boolean,
): Promise<void> {
  const date = formatDay(dateMs);
  const begin = (): Progress => (
    { startedMs: clock.now(), status: "running", durationMs: null, messages: [] }
  );
  const run: RunRecord = { date, isScheduled, ...begin(), steps: [] };
  await using entry = await HistoryEntry.open(stateFolder, historyName);

  /** Stores the start of some work, and then how it ended. */
  async function track<Result>(progress: Progress, work: () => Result | Promise<Result>) {
    await entry.save(run);
    const beganMs = clock.elapsed();
    try {
      signal.throwIfAborted();
      const result = await work();
      const isClean = progress.messages.length === 0 &&
        (progress !== run || run.steps.every(({ status }) => status === "succeeded"));
      progress.status = isClean ? "succeeded" : "warning";
      return result;
    } catch (thrown) {
      const isStop = signal.aborted && thrown === signal.reason;
      progress.status = isStop ? "interrupted" : "failed";
      if (!isStop) progress.messages.push(messageOf(thrown).slice(0, MESSAGE_LENGTH_MAX));
      throw thrown;
    } finally {
      progress.durationMs = Math.round(clock.elapsed() - beganMs);
      await entry.save(run);
    }
  }

  async function step<Result>(name: string, work: (step: Step) => Result | Promise<Result>) {
    if (run.steps.length >= STEPS_MAX) throw new Error(`a run has at most ${STEPS_MAX} steps`);
    const record: StepRecord = { name, ...begin(), rowCount: 0 };
    run.steps.push(record);
    const tools = createStep(clock, signal, {
      countRows: (count) => void (record.rowCount += count),
      warn(message) {
        notify(`warning: ${date}, ${name}: ${message}`);
        if (record.messages.length >= MESSAGES_KEPT_MAX) return;
        record.messages.push(message.slice(0, MESSAGE_LENGTH_MAX));
      },
    });
    const result = await track(record, () => work(tools));
    const rows = `${record.rowCount} ${record.rowCount === 1 ? "row" : "rows"}`;
    notify(`${date}, ${name}: ${rows} in ${record.durationMs} ms`);
    return result;
  }

  try {
    await track(run, () => batch.run({ date, dateMs, isScheduled, params, step }));
  } catch (thrown) {
    if (run.status === "interrupted") {
      return notify(
        `Stopped before ${date} was done. Run it again with ${setting("params")} date=${date}.`,
      );
    }
    const failed = run.steps.findLast(({ status }) => status === "failed");
    const place = failed ? ` in the step "${failed.name}"` : "";
    throw new RunError(`${batch.name} failed for ${date}${place}: ${messageOf(thrown)}`, {
      cause: thrown,
    });
  }
}
