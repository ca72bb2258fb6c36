import { basename, dirname } from "node:path";
import { createToldNotices } from "../connectors/files/input/told_notices.ts";
import { type Batch, isBatch } from "../batch/batch.ts";
import { StoppedInOutage } from "../util/retry.ts";
import { JobHandle } from "../execution/job_handle.ts";
import type { Job } from "../model/job.ts";
import type { Sink } from "../model/sink.ts";
import { runAlone } from "../cluster/lone_node.ts";
import { type Names, namesOf, pairsFor, settingsFor } from "./job_settings.ts";
import { loadJobs } from "./load_jobs.ts";
import { MemoryGuard } from "./memory_guard.ts";
import { say, sayFailure, setLogFormat } from "./messages.ts";
import { reportLines } from "./report.ts";
import { isGenerated, type RunSettings, stateFolderOf } from "./settings.ts";
import { stopOnSignals } from "./stop_signal.ts";
import { wireRun } from "./wire_run.ts";
import { checkPlacesDiffer } from "./wire_sinks.ts";

/** Gives a task's exit status. A failure stops the other tasks in order. */
async function statusOf(
  task: Promise<unknown>,
  job: string,
  stop: AbortController,
  keepsState = false,
): Promise<number> {
  try {
    await task;
    return 0;
  } catch (thrown) {
    if (stop.signal.aborted && thrown === stop.signal.reason) return 0;
    if (thrown instanceof StoppedInOutage && keepsState) {
      say(
        `Stopped. ${thrown.message} Its rows are in the checkpoint, and go out at the next start.`,
        { job },
      );
      return 0;
    }
    stop.abort();
    return sayFailure(thrown, job);
  }
}

function openSilentSink(): Promise<Sink> {
  return Promise.resolve({ publish: () => Promise.resolve(), close: () => Promise.resolve() });
}

async function batchNamesOf(batch: Batch): Promise<Names> {
  const { batchParamNames } = await import("../batch/run.ts");
  return { job: batch.name, params: batchParamNames(batch), inputs: [] };
}

/** `OUTPUT_PATH` names a job's own sink, such as `output/parquet`, or the folder of all sinks. */
function outputParam({ params }: Names): Record<string, string> {
  const path = Deno.env.get("OUTPUT_PATH");
  if (!path || !params.includes("output")) return {};
  return { output: basename(path) === "parquet" ? dirname(path) : path };
}

/** `eddy run`. Gives the exit status. */
export async function runCommand(target: string, settings: RunSettings): Promise<number> {
  setLogFormat(settings.logFormat);
  const stop = stopOnSignals(), { signal } = stop, loaded = await loadJobs(target);
  const batches = loaded.filter(isBatch), jobs = loaded.filter((job): job is Job => !isBatch(job));
  const batchNames = await Promise.all(batches.map(batchNamesOf));
  const names = [...jobs.map(namesOf), ...batchNames];
  const notifyAs = (name: string) => (message: string): void => say(message, { job: name });

  await using bar = Deno.stderr.isTerminal() && jobs.length === 1
    ? (await import("./progress_bar.ts")).ProgressBar.open(settingsFor(jobs[0], names, settings))
    : undefined;
  const runs = jobs.map((job) => {
    const shared = { readMeter: bar?.meter, toldNotices: createToldNotices() };
    const own = { ...settingsFor(job, names, settings), ...shared };
    return {
      own,
      handle: new JobHandle(job.name),
      isDemo: isGenerated(own),
      ...wireRun(job, own, { signal, notify: notifyAs(job.name) }),
    };
  });
  checkPlacesDiffer(runs.flatMap(({ outputs }) => outputs));
  const besideGeneratedRun = runs.some(({ isDemo }) => isDemo),
    stateFolder = stateFolderOf(settings.state);
  const batchName = ({ name }: Batch): string => loaded.length === 1 ? settings.name ?? name : name;

  const isEndless = runs.length > 0
    ? runs.some((run) => run.isEndless)
    : !Object.hasOwn(settings.params, "date");
  const http = settings.http?.isAsked || isEndless ? settings.http : undefined;
  const histories = batches.map((batch) => ({
    name: batch.name,
    async history() {
      const { readHistory } = await import("../batch/history.ts");
      return readHistory(stateFolder, batchName(batch) + (besideGeneratedRun ? "-demo" : ""));
    },
  }));
  using webConsole = http && (await import("../console/server.ts")).openConsole(
    { streams: runs.map(({ handle }) => handle), batches: histories },
    http,
  );
  if (webConsole) say(`Console: ${webConsole.url}`);
  await using liveView = isEndless && Deno.stdout.isTerminal()
    ? (await import("./live_view.ts")).LiveView.open(
      { streams: runs, batches: histories, consoleUrl: webConsole?.url },
      settings,
    )
    : undefined;

  using guard = new MemoryGuard(settings.memoryLimitBytes, runs.map(({ handle }) => handle), stop);
  let finishedCount = 0;
  const streams = runs.map(async ({ own, handle, isDemo, ...wired }) => {
    // The tables of several jobs scroll too fast to read. Rows with no other sink are still
    // printed.
    const hidesTables = liveView && runs.length > 1 && own.sinks.length === 0 &&
      wired.sinks.length > 1;
    const run = {
      ...wired,
      sinks: wired.sinks.map((sink, index) =>
        hidesTables && wired.outputs[index].isDisplay ? openSilentSink : sink
      ),
      observer: handle,
      // Another node's console may ask this one.
      keepsResultSummary: webConsole !== undefined || liveView !== undefined ||
        own.nats !== undefined,
    };
    run.notify(
      `${isDemo ? "Running on generated traffic. " : ""}Rows go to ${run.sinkPlaces.join(" and ")}`,
    );
    const outcome = own.nats || own.workers !== 1
      ? await (await import("./wire_cluster.ts")).runAsNode(run, {
        target,
        job: handle.name,
        settings: own,
      }, handle)
      : await runAlone(run);
    if (outcome.end.startsWith("finished")) finishedCount++;
    run.notify(reportLines(outcome, run).join("\n"));
  }).map((task, index) => statusOf(task, jobs[index].name, stop, !!runs[index].openStore));

  // A schedule has nothing to wait for once the streams beside it have ended.
  const streamsEnded = new AbortController();
  if (streams.length > 0) Promise.all(streams).then(() => streamsEnded.abort());
  const scheduled = batches.map(async (batch, index) => {
    const { runBatch } = await import("../batch/run.ts"), own = batchNames[index];
    await runBatch(batch, {
      params: { ...outputParam(own), ...pairsFor(settings.params, own, names, "params") },
      ...{ stateFolder, name: batchName(batch), besideGeneratedRun },
      signal: AbortSignal.any([signal, streamsEnded.signal]),
      notify: notifyAs(batch.name),
    });
  }).map((task, index) => statusOf(task, batches[index].name, stop));
  const status = Math.max(...await Promise.all([...streams, ...scheduled]));
  // The input may have ended before the guard's request was heeded.
  return guard.failure && finishedCount < loaded.length ? sayFailure(guard.failure) : status;
}
