import { inspectActor } from "./inspect.ts";
import type { Json } from "../util/json.ts";
import type { ActorStatus, ResultsView, RunStatus, RunView } from "../model/status.ts";
import type { Committer } from "./committer.ts";
import { Preview } from "./preview.ts";
import type { RunSpec } from "./spec.ts";
import { statusOf } from "./status.ts";
import type { Worker } from "./worker.ts";

const NODE = { id: "local", label: "this process", workers: 1, leaving: false };

/** A look at a run on one thread. It is asked between two slices of work, when all is at rest. */
export class LoneView implements RunView {
  readonly preview: Preview;
  #workedMs = 0;
  #sinceMs: number;
  #busy = 0;

  constructor(
    private readonly spec: RunSpec,
    private readonly worker: Worker,
    private readonly committer: Committer,
  ) {
    this.preview = new Preview(worker.dataflow, spec);
    this.#sinceMs = spec.clock.elapsed();
  }

  noteWork(fromMs: number, toMs: number): void {
    this.#workedMs += toMs - fromMs;
    if (toMs - this.#sinceMs < 500) return;
    this.#busy = Math.round(100 * Math.min(1, this.#workedMs / (toMs - this.#sinceMs))) / 100;
    this.#workedMs = 0;
    this.#sinceMs = toMs;
  }

  status(): RunStatus {
    const { worker, committer } = this, shards = [...committer.manifest.chains.keys()];
    const own = {
      node: NODE.id,
      thread: 0,
      shards,
      busy: this.#busy,
      heldBack: worker.outputBuffer.isFull,
    };
    const workers = [{ ...own, ...worker.status() }];
    return statusOf(this.spec, committer, {
      generation: 0,
      coordinator: NODE.id,
      nodes: [NODE],
      workers,
    });
  }

  results(): ResultsView {
    return this.committer.summary.view(this.preview.rows());
  }

  newestRow(): Json {
    return this.committer.summary.newestRow;
  }

  inspect(stage: string, key: Json): Promise<ActorStatus | undefined> {
    return Promise.try(() =>
      inspectActor(this.worker.dataflow, this.committer.manifest.chains.length, stage, key)
    );
  }
}
