import type { CountsBySource } from "../engine/record_counts.ts";
import type { LookupCounts } from "../model/lookup_counts.ts";
import { readBlob } from "../checkpoint/blob.ts";
import type { Manifest } from "../checkpoint/checkpoint.ts";
import { segmentNames } from "../checkpoint/segments.ts";
import { Committer } from "./committer.ts";
import { Notifier } from "../util/notifier.ts";
import { LoneView } from "./lone_view.ts";
import { CheckpointScheduler, REST_MS_MAX, SLICE_MS } from "./checkpoint_scheduler.ts";
import { createRun, cursorsOf, findStart } from "./resume.ts";
import type { RunSpec } from "./spec.ts";
import { Worker } from "./worker.ts";

/** How a run ended. */
export interface Outcome {
  readonly end: "finished" | "left" | "stopped" | "stopped without state" | "finished before";
  readonly runId: string;
  /** Over all its restarts. */
  readonly accounts: CountsBySource;
  readonly lookups?: LookupCounts;
}

/** What a checkpoint tells of how the run went. */
export function totalsOf({ runId, accounts, lookups }: Manifest): Omit<Outcome, "end"> {
  return { runId, accounts, lookups };
}

const PREVIEW_EVERY_MS = 3000;

/** Runs a job from its last checkpoint until its input ends or it is told to stop. */
export async function runJob(spec: RunSpec): Promise<Outcome> {
  await using opened = new AsyncDisposableStack();
  const store = spec.openStore && opened.adopt(await spec.openStore(), (store) => store.close());
  const saved = await findStart(spec, store);

  opened.use(await spec.loadTables());
  const notifier = new Notifier(spec.clock);
  const readers = await spec.openSources(
    spec.plan.sources.map(({ name }) => ({
      cursors: cursorsOf(saved, name),
      wake: notifier.notify,
    })),
  );
  for (const reader of readers) opened.defer(() => reader.close());

  const manifest = await createRun(
    spec,
    store,
    saved,
    readers.map(({ partitions }) => partitions.length),
  );
  const { runId } = manifest, partitions = readers.map((reader) => reader.partitions);
  const worker = new Worker({ ...spec, partitions, keepsState: store !== undefined }, manifest);
  for (const name of segmentNames(manifest.chains)) {
    worker.dataflow.restore(await readBlob(store!, name, runId));
  }
  const committer = opened.use(new Committer(spec, store, manifest));
  await committer.recover();
  if (manifest.finished) return { end: "finished before", ...totalsOf(manifest) };

  spec.signal.addEventListener("abort", notifier.notify);
  opened.defer(() => spec.signal.removeEventListener("abort", notifier.notify));
  const view = new LoneView(spec, worker, committer);
  spec.observer?.coordinating?.(view);
  opened.defer(() => spec.observer?.coordinating?.(undefined));
  await work(spec, worker, committer, notifier, view);
  await committer.commit(worker.snapshot(committer.manifest, runId));
  const end = worker.finished ? "finished" : store ? "stopped" : "stopped without state";
  return { end, ...totalsOf(committer.manifest) };
}

/** Handles records, while one checkpoint at a time is committed and published beside it. */
async function work(
  { clock, signal, checkpointEveryMs, isEndless }: RunSpec,
  worker: Worker,
  committer: Committer,
  notifier: Notifier,
  view: LoneView,
): Promise<void> {
  const scheduler = new CheckpointScheduler(clock, checkpointEveryMs), { outputBuffer } = worker;
  let committing: Promise<void> | undefined, failed = false;
  let isShowing = false, previewDueMs = clock.elapsed() + PREVIEW_EVERY_MS;
  try {
    while (!signal.aborted && !failed) {
      const sliceEndMs = clock.elapsed() + SLICE_MS, rowsBefore = outputBuffer.rowCount;
      let busy = false;
      while (
        !outputBuffer.isFull && (busy = worker.step(clock.now())) && clock.elapsed() < sliceEndMs
      );
      view.noteWork(sliceEndMs - SLICE_MS, clock.elapsed());
      if (worker.finished) break;

      const mayShow = !busy && !committing && !isShowing;
      if (mayShow && clock.elapsed() >= previewDueMs && committer.showsOpenRows) {
        previewDueMs = clock.elapsed() + PREVIEW_EVERY_MS;
        isShowing = true;
        // The run does not wait for a terminal. If it has failed, the next final rows say so.
        committer.showOpenRows(view.preview.rows()).catch(() => {}).then(() => isShowing = false);
      }
      let waitMs = committing || !worker.hasChanged ? Infinity : scheduler.waitMs({
        hasOutput: outputBuffer.hasOutput,
        isBehind: !isEndless || worker.hasBacklog,
        isGoodMoment: outputBuffer.rowCount > rowsBefore,
      });
      if (waitMs === 0 || (outputBuffer.isFull && !committing)) {
        const { manifest } = committer;
        scheduler.start();
        committing = worker.snapshotInTurns(manifest, manifest.runId, clock)
          .then((snapshot) =>
            committer.commit(snapshot, scheduler.startedMs, () => scheduler.end())
          );
        committing.then(() => committing = undefined, () => failed = true).then(notifier.notify);
        waitMs = 0;
      }
      await notifier.wait(busy ? 0 : Math.min(waitMs, REST_MS_MAX));
    }
  } finally {
    await committing;
  }
}
