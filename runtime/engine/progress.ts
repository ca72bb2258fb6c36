import { reached } from "../util/rare_branches.ts";
import { type Activity, mergeActivity, NO_ACTIVITY } from "./activity.ts";

/** What a set of partitions says about one source. Only those of streams have a say. */
export interface SourceProgress {
  /** Whether any holds results back. */
  readonly hasActive: boolean;
  /** For how long all idle ones have brought no event time; `Infinity` if none is idle. */
  readonly silentMs: number;
  /**
   * When any last read a record that brought event time; `Infinity` if any may have one waiting.
   */
  readonly lastReadMs: number;
  /** The highest watermark. */
  readonly highestMs: number;
  /** The lowest watermark of those that an outage's backlog may come to; `Infinity` if none. */
  readonly lowestMs: number;
  readonly activity: Activity;
}

/**
 * What a set of partitions says about event time. Summaries of several sets merge into the summary
 * of their union. Times here are watermarks: the job's delay is already taken off.
 */
export interface Progress {
  /** The lowest watermark of those that hold results back; `Infinity` if none does. */
  readonly activeMs: number;
  /**
   * The wall-clock time up to which all idle ones surely had nothing; `Infinity` if none is idle.
   */
  readonly idleUntilMs: number;
  /** The highest watermark of any stream partition. */
  readonly highestMs: number;
  /** How far that watermark is behind the wall clock, if its partition is live. */
  readonly liveLagMs: number | null;
  /** By the number of the source. Those past its end have no stream partition in the set. */
  readonly sources: readonly SourceProgress[];
}

export const NO_STREAM: SourceProgress = {
  hasActive: false,
  silentMs: Infinity,
  lastReadMs: -Infinity,
  highestMs: -Infinity,
  lowestMs: Infinity,
  activity: NO_ACTIVITY,
};

/** The progress of no partitions, or of ones that have ended. */
export const ENDED: Progress = {
  activeMs: Infinity,
  idleUntilMs: Infinity,
  highestMs: -Infinity,
  liveLagMs: null,
  sources: [],
};

export function mergeProgress(a: Progress, b: Progress): Progress {
  // Of two that are level the slower leads, so that all workers agree.
  const isSlower = b.highestMs === a.highestMs &&
    (b.liveLagMs ?? Infinity) > (a.liveLagMs ?? Infinity);
  const leader = b.highestMs > a.highestMs || isSlower ? b : a;
  const [more, fewer] = a.sources.length < b.sources.length ? [b, a] : [a, b];
  return {
    activeMs: Math.min(a.activeMs, b.activeMs),
    idleUntilMs: Math.min(a.idleUntilMs, b.idleUntilMs),
    highestMs: leader.highestMs,
    liveLagMs: leader.liveLagMs,
    sources: more.sources.map((source, at) => mergeSource(source, fewer.sources[at] ?? NO_STREAM)),
  };
}

function mergeSource(a: SourceProgress, b: SourceProgress): SourceProgress {
  if (b === NO_STREAM) return a;
  return {
    hasActive: a.hasActive || b.hasActive,
    silentMs: Math.min(a.silentMs, b.silentMs),
    lastReadMs: Math.max(a.lastReadMs, b.lastReadMs),
    highestMs: Math.max(a.highestMs, b.highestMs),
    lowestMs: Math.min(a.lowestMs, b.lowestMs),
    activity: mergeActivity(a.activity, b.activity),
  };
}

export function hasOpenStream({ sources }: Progress): boolean {
  return sources.some(({ hasActive, silentMs }) => hasActive || silentMs !== Infinity);
}

/** Progress as it goes to other workers. None of the numbers is NaN. */
export function progressNumbers(progress: Progress): number[] {
  const { activeMs, idleUntilMs, highestMs, liveLagMs, sources } = progress;
  const numbers = [activeMs, idleUntilMs, highestMs, liveLagMs ?? -1, sources.length];
  for (const { hasActive, silentMs, lastReadMs, highestMs, lowestMs, activity } of sources) {
    numbers.push(Number(hasActive), silentMs, lastReadMs, highestMs, lowestMs);
    numbers.push(activity.lastSlot, activity.slots);
  }
  return numbers;
}

export function readProgress(next: () => number): Progress {
  const activeMs = next(), idleUntilMs = next(), highestMs = next(), lagMs = next();
  const sources: SourceProgress[] = [];
  // The count is not believed before the numbers have come.
  for (let left = next(); left > 0; left--) {
    const hasActive = next() === 1, silentMs = next(), lastReadMs = next();
    const highestMs = next(), lowestMs = next(), activity = { lastSlot: next(), slots: next() };
    sources.push({ hasActive, silentMs, lastReadMs, highestMs, lowestMs, activity });
  }
  return { activeMs, idleUntilMs, highestMs, liveLagMs: lagMs < 0 ? null : lagMs, sources };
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
 * partitions are confirmed to have been empty after it. A proposal outlasts the moments in which
 * a partition has records at hand, or one with a steady flow of skipped records would undo each.
 */
export class WatermarkRule {
  #confirmedMs = -Infinity;
  #proposals: { readonly wallMs: number; watermarkMs: number }[] = [];

  watermarkFor(progress: Progress, wallMs: number): number {
    const { activeMs, idleUntilMs, highestMs, liveLagMs } = progress;
    if (idleUntilMs === Infinity) {
      this.#confirmedMs = Math.max(this.#confirmedMs, activeMs);
      return activeMs;
    }
    const allIdle = activeMs === Infinity;
    const proposedMs = allIdle ? highestMs : activeMs;
    this.#propose(proposedMs, wallMs);
    while (this.#proposals.length > 0 && this.#proposals[0].wallMs <= idleUntilMs) {
      this.#confirmedMs = Math.max(this.#confirmedMs, this.#proposals.shift()!.watermarkMs);
    }
    const watermarkMs = Math.min(proposedMs, this.#confirmedMs + UNCONFIRMED_MS_MAX);
    const followsWall = allIdle && liveLagMs !== null && watermarkMs === proposedMs;
    if (followsWall) reached.wallClockWatermark++;
    return followsWall ? Math.max(watermarkMs, idleUntilMs - liveLagMs) : watermarkMs;
  }

  #propose(watermarkMs: number, nowMs: number): void {
    const last = this.#proposals.at(-1);
    if (watermarkMs <= Math.max(last?.watermarkMs ?? -Infinity, this.#confirmedMs)) return;
    const wallMs = Math.ceil(nowMs / PROPOSAL_GRAIN_MS) * PROPOSAL_GRAIN_MS;
    if (last?.wallMs === wallMs || this.#proposals.length === PROPOSALS_MAX) this.#proposals.pop();
    this.#proposals.push({ wallMs, watermarkMs });
  }
}
