import type { Committer } from "./committer.ts";
import type { Notifier } from "../util/notifier.ts";
import { CheckpointScheduler } from "./checkpoint_scheduler.ts";
import { PreviewPrinter } from "./preview.ts";
import type { RunSpec } from "./spec.ts";
import type { WorkerGroup } from "./worker_group.ts";
import { joinAcks } from "./checkpoint_acks.ts";
import { warnOfDeletedRecords } from "./partial_results.ts";
import { addWithheld } from "./result_range.ts";

/** Why a generation must end. */
export interface Change {
  readonly reason: string;
  /** Whether all its workers are still there, to take a last checkpoint. */
  readonly isOrderly: boolean;
}

/** What a coordinator runs a generation with. */
export interface GenerationOptions {
  readonly spec: RunSpec;
  readonly committer: Committer;
  readonly workerGroup: WorkerGroup;
  /** Is notified of each packet, report, ack and view. */
  readonly notifier: Notifier;
  findChange(): Change | undefined;
}

const REST_MS_MAX = 1000;
const INPUT_ENDED = "the input ended";
export const CAUGHT_UP = "the run caught up";
/** Once the records are read, event time needs this long to take in pauses and idle partitions. */
const SETTLE_MS = 2500;

/**
 * Takes checkpoints, one at a time, until the input ends or the nodes change, and gives the reason.
 * No commit is under way once it settles.
 */
export async function runGeneration(
  { spec, committer, workerGroup, notifier, findChange }: GenerationOptions,
): Promise<string> {
  const { clock, checkpointEveryMs, isEndless } = spec;
  const scheduler = new CheckpointScheduler(clock, checkpointEveryMs), start = committer.manifest;
  const previews = new PreviewPrinter(clock, committer);
  let committing: Promise<void> | undefined, failed = false;
  let barrier: { readonly lastBecause: string | undefined } | undefined;
  let settledAtMs = Infinity;
  function findEnd(): string | undefined {
    if (workerGroup.all("finished")) return INPUT_ENDED;
    if (!workerGroup.all("hasCaughtUp")) return undefined;
    settledAtMs = Math.min(settledAtMs, clock.elapsed() + SETTLE_MS);
    return clock.elapsed() >= settledAtMs ? CAUGHT_UP : undefined;
  }
  try {
    while (!failed) {
      const change = findChange();
      // No barrier can pass a worker that still restores, and little is lost without one.
      if (change && !(change.isOrderly && workerGroup.isReady)) return change.reason;

      let waitMs = Infinity;
      if (barrier && workerGroup.acks) {
        const snapshot = {
          ...joinAcks(start, workerGroup.acks, workerGroup.assignment.shardOwners),
          ...start.resultRange && { withheld: addWithheld([start, ...workerGroup.acks]) },
        };
        warnOfDeletedRecords(spec, committer.manifest, snapshot);
        committing = committer.commit(snapshot, scheduler.startedMs, () => scheduler.end());
        if (snapshot.finished) return INPUT_ENDED;
        if (barrier.lastBecause) return barrier.lastBecause;
        committing.then(() => committing = undefined, () => failed = true).then(notifier.notify);
        barrier = undefined;
      } else if (!barrier && !committing && workerGroup.isReady) {
        const lastBecause = findEnd() ?? change?.reason;
        if (workerGroup.any("hasChanged")) {
          const isBehind = !isEndless || workerGroup.any("hasBacklog");
          waitMs = scheduler.waitMs({
            hasOutput: workerGroup.any("hasOutput"),
            isBehind,
            isGoodMoment: workerGroup.any("hasFreshRows"),
          });
        }
        if (waitMs === 0 || lastBecause || workerGroup.any("isFull")) {
          scheduler.start();
          barrier = { lastBecause };
          workerGroup.startBarrier(committer.manifest.checkpoint + 1, lastBecause !== undefined);
          waitMs = Infinity;
        } else waitMs = Math.min(waitMs, previews.printIfDue(workerGroup.onlyWorker));
      }
      // Any source may feed a full output. And a stop for lack of memory must take no more.
      workerGroup.hold(workerGroup.any("isFull") || change !== undefined);
      await notifier.wait(
        Math.min(waitMs, workerGroup.channels.tick(clock.elapsed()), REST_MS_MAX),
      );
    }
    return "a checkpoint failed";
  } finally {
    await committing;
  }
}
