import { tuning } from "../util/tuning.ts";

/**
 * How much each stage may do for its timers in one step, counted in timers and in the messages that
 * they cause. The rest stay due, so that checkpoints and heartbeats go on between two steps.
 */
export class TimerBudget {
  /** Whether slow handlers have used up the time. A stage then fires only its first round. */
  isOverdue: () => boolean = () => false;
  /** By the number of the stage. There is no limit until the first `renew`. */
  readonly #left: Float64Array;
  #wasFull = true;

  /** @param isFull Whether so much output waits that no more should be made. */
  constructor(stageCount: number, private readonly isFull: () => boolean) {
    this.#left = new Float64Array(stageCount).fill(Infinity);
  }

  /** Starts a step. Whoever does so though the output is full has no sink to wait for. */
  renew(): void {
    this.#left.fill(tuning.timerWorkPerStep);
    this.#wasFull = this.isFull();
  }

  /** Stops all timers until the next `renew`. */
  withdraw(): void {
    this.#left.fill(0);
  }

  allows(stage: number): boolean {
    const left = this.#left[stage];
    return left > 0 && (this.#wasFull || !this.isFull()) &&
      (left >= tuning.timerWorkPerStep || !this.isOverdue());
  }

  spend(stage: number, work: number): void {
    this.#left[stage] -= work;
  }
}
