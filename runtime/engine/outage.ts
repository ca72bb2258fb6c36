import { isBusy } from "./activity.ts";
import type { TimeRules } from "./partition_tracker.ts";
import type { SourceProgress } from "./progress.ts";

/** How long a busy source may be silent before it counts as idle, unless the user says. */
export const OUTAGE_WAIT_MS = 900_000;

/**
 * Holds the watermark for a busy source that has fallen silent: its producer is taken to be down,
 * and will send a backlog. That backlog reaches one partition after another, so the hold outlasts
 * the silence by the time in which a partition becomes idle.
 */
export class OutageRule {
  /** Where it holds the watermark; `Infinity` if it does not. */
  holdMs = Infinity;
  /** The wall-clock time at which the hold ends, unless more records come. */
  holdUntilMs = -Infinity;
  /** Whether the whole source is silent, so that no backlog has begun to come. */
  isDown = false;
  #downAtMs = -Infinity;
  #lastDownWallMs = -Infinity;

  constructor(private readonly rules: TimeRules) {}

  /** Tells whether a new outage has begun. */
  update({ activity, hasActive, silentMs, highestMs }: SourceProgress, wallMs: number): boolean {
    const { outageWaitMs = 0, idleAfterMs } = this.rules;
    const hasIdle = silentMs !== Infinity, isSilent = hasIdle && !hasActive;
    this.isDown = isSilent && silentMs < outageWaitMs && isBusy(activity);
    const isNew = this.isDown && highestMs !== this.#downAtMs;
    if (this.isDown) {
      this.#downAtMs = highestMs;
      this.#lastDownWallMs = wallMs;
      this.holdUntilMs = wallMs + outageWaitMs - silentMs;
    } else {
      this.holdUntilMs = this.#lastDownWallMs + idleAfterMs;
    }
    const isRecovering = hasIdle && hasActive && wallMs < this.holdUntilMs;
    this.holdMs = this.isDown || isRecovering ? this.#downAtMs : Infinity;
    return isNew;
  }
}
