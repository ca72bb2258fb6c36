import type { Clock } from "../util/system_clock.ts";

/** Records are handled for this long, and then I/O has a turn. */
export const SLICE_MS = 5;
/** Idleness and the generator move with the clock, so a resting worker looks again this often. */
export const REST_MS_MAX = 100;

/**
 * Results bring a checkpoint forward, but checkpoints may take only one part in this of the time.
 */
const WORK_PER_CHECKPOINT = 10;
const EARLY_GAP_MS_MIN = 50;
/** However dear checkpoints are, a live result waits no longer for the next to start. */
const LIVE_GAP_MS_MAX = 500;
/** How much longer results may wait for a better moment. */
const PATIENCE = 3;

/** What a worker has for the next checkpoint. */
export interface Pending {
  readonly hasOutput: boolean;
  /** Whether it reads files or a backlog, where speed counts for more than fresh results. */
  readonly isBehind: boolean;
  /** Whether results have just come. A window has closed then, so the state is at its smallest. */
  readonly isGoodMoment: boolean;
}

/** Decides when to take a checkpoint. */
export class CheckpointScheduler {
  startedMs: number;
  #endedMs: number;
  #gapMs = 0;

  constructor(private readonly clock: Clock, private readonly everyMs: number) {
    this.startedMs = this.#endedMs = clock.elapsed();
  }

  /** How long until the next is due; 0 if it is. */
  waitMs({ hasOutput, isBehind, isGoodMoment }: Pending): number {
    const gapMs = isBehind
      ? this.#gapMs * (isGoodMoment ? 1 : PATIENCE)
      : Math.min(this.#gapMs, LIVE_GAP_MS_MAX);
    const dueMs = Math.min(
      this.startedMs + this.everyMs,
      hasOutput ? this.#endedMs + gapMs : Infinity,
    );
    return Math.max(0, dueMs - this.clock.elapsed());
  }

  /** With `end`, marks the writing of a checkpoint, to learn what it costs. */
  start(): void {
    this.startedMs = this.clock.elapsed();
  }

  end(): void {
    this.#endedMs = this.clock.elapsed();
    this.#gapMs = Math.max(
      (this.#endedMs - this.startedMs) * WORK_PER_CHECKPOINT,
      EARLY_GAP_MS_MIN,
    );
  }
}
