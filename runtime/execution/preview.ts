import type { Dataflow } from "../engine/dataflow.ts";
import { messageOf } from "../util/errors.ts";
import type { Row } from "../model/schema.ts";
import { REST_MS_MAX } from "./checkpoint_scheduler.ts";
import type { Committer } from "./committer.ts";
import type { LocalWorker } from "./messages.ts";
import type { Clock } from "../util/system_clock.ts";
import type { RunSpec } from "./spec.ts";

/** Previews take at most one part in so many of the time, however often they are asked for. */
const TIME_PARTS = 10;
/** What a run that nobody has watched for this long has to spare. */
const CREDIT_MS_MAX = 10_000;
const PRINT_EVERY_MS = 3000;

/**
 * The rows of a run's open windows, for those who watch. It can neither fail nor starve the run.
 */
export class Preview {
  #rows: readonly Row[] = [];
  #freeAtMs = -Infinity;
  #hasWarned = false;

  constructor(
    private readonly dataflow: Pick<Dataflow, "preview">,
    private readonly spec: Pick<RunSpec, "clock" | "notify">,
  ) {}

  rows(): readonly Row[] {
    const { clock } = this.spec, startMs = clock.elapsed();
    if (startMs < this.#freeAtMs) return this.#rows;
    try {
      this.#rows = this.dataflow.preview();
    } catch (thrown) {
      this.#rows = [];
      this.#warn(thrown);
    }
    this.#freeAtMs = Math.max(this.#freeAtMs, startMs - CREDIT_MS_MAX) +
      (clock.elapsed() - startMs) * TIME_PARTS;
    return this.#rows;
  }

  #warn(thrown: unknown): void {
    if (this.#hasWarned) return;
    this.#hasWarned = true;
    this.spec.notify(
      `Open windows cannot be shown just now, and the run goes on. ${messageOf(thrown)}`,
    );
  }
}

/** Hands the open windows to the sinks that show them, when the worker has time to spare. */
export class PreviewPrinter {
  #dueMs: number;
  #isPrinting = false;

  constructor(private readonly clock: Clock, private readonly committer: Committer) {
    this.#dueMs = clock.elapsed() + PRINT_EVERY_MS;
  }

  /** Not to be called while a commit is under way. Tells how soon to call again. */
  printIfDue(worker: LocalWorker | undefined): number {
    if (!worker || !this.committer.showsOpenRows) return Infinity;
    const nowMs = this.clock.elapsed();
    if (nowMs < this.#dueMs) return this.#dueMs - nowMs;
    if (worker.isBusy || this.#isPrinting) return REST_MS_MAX;
    this.#dueMs = nowMs + PRINT_EVERY_MS;
    this.#isPrinting = true;
    // The run does not wait for a terminal. If it has failed, the next final rows say so.
    this.committer.showOpenRows(worker.openRows()).catch(() => {})
      .then(() => this.#isPrinting = false);
    return PRINT_EVERY_MS;
  }
}
