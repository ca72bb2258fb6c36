import { reached } from "../model/rare_branches.ts";

/**
 * What a set of partitions says about event time. Summaries of several sets merge into the summary
 * of their union. Times here are watermarks: the job's delay is already taken off.
 */
export interface Progress {
  /** The lowest watermark of those that hold results back; `Infinity` if none does. */
  readonly activeMs: number;
  /** The wall-clock time up to which all idle ones surely had nothing; `Infinity` if none is idle. */
  readonly idleUntilMs: number;
  /** The highest watermark of any stream partition. */
  readonly highestMs: number;
  /** How far that watermark is behind the wall clock, if its partition is live. */
  readonly liveLagMs: number | null;
}

/** The progress of no partitions, or of ones that have ended. */
export const ENDED: Progress = {
  activeMs: Infinity,
  idleUntilMs: Infinity,
  highestMs: -Infinity,
  liveLagMs: null,
};

export function mergeProgress(a: Progress, b: Progress): Progress {
  const leader = b.highestMs > a.highestMs ? b : a;
  return {
    activeMs: Math.min(a.activeMs, b.activeMs),
    idleUntilMs: Math.min(a.idleUntilMs, b.idleUntilMs),
    highestMs: leader.highestMs,
    liveLagMs: leader.liveLagMs,
  };
}

/** Progress as it goes to other workers. None of the numbers is NaN. */
export function progressNumbers(progress: Progress): number[] {
  return [progress.activeMs, progress.idleUntilMs, progress.highestMs, progress.liveLagMs ?? -1];
}

export function readProgress(next: () => number): Progress {
  const activeMs = next(), idleUntilMs = next(), highestMs = next(), lagMs = next();
  return { activeMs, idleUntilMs, highestMs, liveLagMs: lagMs < 0 ? null : lagMs };
}

/** Lets a live stream move on between two confirmations of idleness. */
const UNCONFIRMED_MS_MAX = 2000;
const PROPOSAL_GRAIN_MS = 50;
const PROPOSALS_MAX = 200;

/**
 * Turns progress into the job's watermark.
 *
 * An idle partition is passed over, but news of its waking takes a moment, in which a backlog on
 * another could carry the watermark far. So a move is only proposed, and is made once the idle
 * partitions are confirmed to have been empty after it.
 */
export class WatermarkRule {
  #confirmedMs = -Infinity;
  #proposals: { readonly wallMs: number; watermarkMs: number }[] = [];

  watermarkFor(progress: Progress, wallMs: number): number {
    const { activeMs, idleUntilMs, highestMs, liveLagMs } = progress;
    if (idleUntilMs === Infinity) {
      if (this.#proposals.length > 0) this.#proposals = [];
      return this.#confirmedMs = activeMs;
    }
    const allIdle = activeMs === Infinity;
    const proposedMs = allIdle ? highestMs : activeMs;
    this.#propose(proposedMs, wallMs);
    while (this.#proposals.length > 0 && this.#proposals[0].wallMs <= idleUntilMs) {
      this.#confirmedMs = this.#proposals.shift()!.watermarkMs;
    }
    const watermarkMs = Math.min(proposedMs, this.#confirmedMs + UNCONFIRMED_MS_MAX);
    const followsWall = allIdle && liveLagMs !== null && watermarkMs === proposedMs;
    if (followsWall) reached.wallClockWatermark++;
    return followsWall ? Math.max(watermarkMs, idleUntilMs - liveLagMs) : watermarkMs;
  }

  #propose(watermarkMs: number, nowMs: number): void {
    const last = this.#proposals.at(-1);
    if (watermarkMs === (last?.watermarkMs ?? this.#confirmedMs)) return;
    const wallMs = Math.ceil(nowMs / PROPOSAL_GRAIN_MS) * PROPOSAL_GRAIN_MS;
    if (last?.wallMs === wallMs || this.#proposals.length === PROPOSALS_MAX) this.#proposals.pop();
    this.#proposals.push({ wallMs, watermarkMs });
  }
}
