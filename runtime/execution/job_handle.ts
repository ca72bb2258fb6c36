import { RunError } from "../util/errors.ts";
import type { Json } from "../util/json.ts";
import type { RunObserver, RunView, WorkerStatus } from "../model/status.ts";

/** What the console may ask of a run. */
export type Question =
  | { readonly about: "status" | "results" | "newestRow" }
  | { readonly about: "actor"; readonly stage: string; readonly key: Json };

/** The run is starting, or between two coordinators. */
export class Unavailable extends RunError {}

export async function answer(view: RunView, question: Question): Promise<Json> {
  if (question.about === "actor") {
    return { actor: await view.inspect(question.stage, question.key) ?? null };
  }
  if (question.about === "newestRow") return view.newestRow();
  return question.about === "status" ? view.status() : view.results();
}

/** One streaming job, as this process can see it. */
export class JobHandle implements RunObserver {
  /** Set while this process runs the job alone or coordinates it. */
  view: RunView | undefined;
  /** Asks the coordinator, on a node of a cluster. */
  askElsewhere: ((question: Question) => Promise<Json>) | undefined;
  #workers: readonly WorkerStatus[] = [];
  #workersAtMs = -Infinity;

  constructor(readonly name: string) {}

  coordinating(view: RunView | undefined): void {
    this.view = view;
  }

  workers(statuses: readonly WorkerStatus[]): void {
    this.#workers = statuses;
    this.#workersAtMs = performance.now();
  }

  /** This process's own workers, if they are at work. */
  get ownWorkers(): readonly WorkerStatus[] {
    return performance.now() - this.#workersAtMs < 5000 ? this.#workers : [];
  }

  ask(question: Question): Promise<Json> {
    if (this.view) return answer(this.view, question);
    return this.askElsewhere?.(question) ??
      Promise.reject(new Unavailable(`Job ${this.name} is not running yet, or any more.`));
  }
}
