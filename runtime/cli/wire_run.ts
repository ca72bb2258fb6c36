import { UsageError } from "../util/errors.ts";
import type { Job } from "../model/job.ts";
import { planJob } from "../model/plan.ts";
import type { RunSpec } from "../execution/spec.ts";
import { systemClock } from "../util/system_clock.ts";
import type { StateStore, StoreOptions } from "../checkpoint/store.ts";
import { DEFAULT_STATE, isGenerated, type RunSettings } from "./settings.ts";
import { stateKindOf } from "./state_address.ts";
import { type WiredSinks, wireSinks } from "./wire_sinks.ts";
import { readsStandardInput, wireSources } from "./wire_sources.ts";
import { type WiredTables, wireTables } from "./wire_tables.ts";

/** A run that is ready to start, and what to tell the user about it. */
export type WiredRun = RunSpec & WiredSinks & WiredTables & {
  readonly runName: string;
  readonly isEndless: boolean;
};

function wireStore(where: string, options: StoreOptions): () => Promise<StateStore> {
  if (stateKindOf(where) === "redis") {
    return async () =>
      (await import("../cluster/redis/state_store.ts")).openRedisStore(where, options);
  }
  if (stateKindOf(where) === undefined) {
    throw new UsageError("--state takes a folder or redis://HOST:PORT.");
  }
  return async () =>
    (await import("../checkpoint/sqlite_store.ts")).openSqliteStore(where, options);
}

function checkCatchUp(settings: RunSettings, readsTopics: boolean): void {
  if (settings.untilEnd) {
    throw new UsageError("--catch-up leaves windows open, and --until-end closes them.", {
      remedy: "Give one of the two.",
    });
  }
  if (!readsTopics || readsStandardInput(settings)) {
    throw new UsageError("--catch-up is for a run that reads topics, and no standard input.", {
      remedy: "A run over files ends by itself. To keep its last windows out of the sinks, give " +
        "--results-until TIME.",
    });
  }
}

/** Joins a job to the connectors that the settings name. Nothing is opened or loaded yet. */
export function wireRun(
  job: Job,
  settings: RunSettings,
  { signal, notify }: Pick<RunSpec, "signal" | "notify">,
): WiredRun {
  const plan = planJob(job, settings.params), name = settings.name ?? job.name;
  const around = { signal, notify, clock: systemClock };
  const { isEndless, ...sources } = wireSources(plan, settings, name, around, () => sinks.outputs);
  const state = settings.state ?? (isEndless ? DEFAULT_STATE : undefined);
  const runName = isGenerated(settings) ? `${name}-demo` : name;
  const { checkpointEveryMs, idleAfterMs, failOnBadRecord, ifOccupied, onDataLoss, startOver } =
    settings;
  const { resultRange, catchUp: catchesUp } = settings;
  const readsTopics = isEndless && !isGenerated(settings);
  if (catchesUp) checkCatchUp(settings, readsTopics);
  const tables = wireTables(plan, settings, around), sinks = wireSinks(plan, settings, name);
  return {
    plan,
    ...{ readsTopics, catchesUp, resultRange },
    runName,
    isEndless: (isEndless && !settings.untilEnd && !catchesUp) || readsStandardInput(settings),
    ...around,
    ...sources,
    ...tables,
    ...sinks,
    openStore: state === undefined
      ? undefined
      : wireStore(state, { ...settings.redis, runName, notify, signal }),
    ...{ checkpointEveryMs, idleAfterMs, failOnBadRecord, ifOccupied, onDataLoss, startOver },
    outageWaitMs: settings.outageWaitMs,
    newRunId: () => crypto.randomUUID().replaceAll("-", "").slice(0, 12),
    onStep: () => {},
  };
}
