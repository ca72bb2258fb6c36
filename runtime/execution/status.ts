import { recordCounts } from "../engine/record_counts.ts";
import type { RunStatus } from "../model/status.ts";
import type { Committer } from "./committer.ts";
import { neededWatermark } from "./needed_watermark.ts";
import { rangeStatusOf } from "./result_range.ts";
import type { RunSpec } from "./spec.ts";
import { whyNotOut } from "./why.ts";

/** A run's status, from what its committer knows and who works on it. */
export function statusOf(
  { plan, idleAfterMs }: RunSpec,
  committer: Committer,
  workerGroup: Pick<RunStatus, "generation" | "coordinator" | "nodes" | "workers">,
): RunStatus {
  const { manifest: { runId, accounts }, history: checkpoints, sinkStatuses: sinks } = committer;
  const keyed = plan.stages.filter(({ isStateless }) => !isStateless);
  const windowStages = keyed.filter(({ onPeek }) => onPeek).map(({ id }) => id);
  return {
    job: plan.job.name,
    runId,
    why: whyNotOut({
      workers: workerGroup.workers,
      sinks,
      windowStages,
      neededWatermark: (stage, timerMs) => neededWatermark(plan, stage, timerMs),
      delayMs: plan.delayMs,
      idleAfterMs,
    }),
    ...workerGroup,
    sinks,
    keys: Object.fromEntries(keyed.map(({ id, key }) => [id, Object.keys(key)])),
    checkpoints,
    lookups: committer.manifest.lookups ?? {},
    ...rangeStatusOf(committer.manifest),
    accounts: Object.fromEntries(
      Object.entries(accounts).map((
        [source, counts],
      ) => [source, recordCounts(counts)]),
    ),
  };
}
