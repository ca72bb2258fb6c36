import type { RepeatedTime } from "../model/repeated_time.ts";
import type { EventClock } from "./event_clock.ts";

/**
 * In a sparse partition a long gap is likelier than a record this share of the hour out of order.
 */
const SPARSE_DISORDER_SHARE = 1 / 6;
/** A first record this close to the wall clock was written just now. */
const JUST_NOW_MS = 120_000;

/** Where in its stream a record stands. */
export interface StreamPlace {
  readonly clock: EventClock;
  /** The job's, which has gone on without a partition that was idle. */
  readonly watermarkMs: number;
  readonly wallMs: number;
  readonly delayMs: number;
}

/** Which pass of a repeated hour a local time belongs to: the one nearer to where its stream is. */
export function settleRepeatedTime(
  { earlierMs, laterMs }: RepeatedTime,
  { clock, watermarkMs, wallMs, delayMs }: StreamPlace,
): number {
  const hourMs = laterMs - earlierMs, halfMs = hourMs / 2;
  if (laterMs > wallMs + Math.min(JUST_NOW_MS, halfMs)) return earlierMs;
  // A jump far beyond the hour is more likely a wrong clock than where the stream is.
  const jumpMs = clock.lastJumpMs < laterMs + halfMs ? clock.lastJumpMs : -Infinity;
  const reachedMs = Math.max(clock.trustedMs, jumpMs, watermarkMs);
  if (reachedMs === -Infinity) return wallMs - laterMs <= JUST_NOW_MS ? laterMs : earlierMs;
  const disorderMs = clock.isSparse ? Math.max(hourMs * SPARSE_DISORDER_SHARE, delayMs) : Infinity;
  return reachedMs - earlierMs >= Math.min(disorderMs, halfMs) ? laterMs : earlierMs;
}
