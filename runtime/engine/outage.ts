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
  /** The source's lowest watermark when it was last silent, and its highest when it was down. */
  #silentAtMs = -Infinity;
  #downAtMs = -Infinity;
  #lastSilentWallMs = -Infinity;

  constructor(private readonly rules: TimeRules) {}

  /** Tells whether a new outage has begun. */
  update(progress: SourceProgress, wallMs: number): boolean {
    const { activity, hasActive, silentMs, lastReadMs, highestMs } = progress;
    const { outageWaitMs = 0, idleAfterMs } = this.rules;
    const hasIdle = silentMs !== Infinity, lowestMs = Math.min(progress.lowestMs, highestMs);
    const mayBeDown = silentMs < outageWaitMs && isBusy(activity);
    this.isDown = mayBeDown && !hasActive;
    const isNew = this.isDown && highestMs !== this.#downAtMs;
    if (this.isDown) this.#downAtMs = highestMs;
    // A partition whose clock is fast stays active for a while after its last record.
    const isSilent = this.isDown || (mayBeDown && wallMs - lastReadMs >= idleAfterMs);
    // Partitions become idle one by one, so one is passed over only when another has gone on since.
    const isFallingSilent = mayBeDown && lastReadMs < wallMs - silentMs + idleAfterMs;
    if (isSilent) {
      this.#silentAtMs = lowestMs;
      this.#lastSilentWallMs = wallMs;
      this.holdUntilMs = wallMs + outageWaitMs - silentMs;
    } else {
      this.holdUntilMs = this.#lastSilentWallMs + idleAfterMs;
    }
    const isRecovering = hasIdle && hasActive && wallMs < this.holdUntilMs;
    if (isSilent || isRecovering) this.holdMs = this.#silentAtMs;
    else this.holdMs = isFallingSilent ? lowestMs : Infinity;
    return isNew;
  }
}
