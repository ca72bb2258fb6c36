import { clearImmediate, setImmediate } from "node:timers";

/** Time, as a run sees it. Tests put their own in its place. */
export interface Clock {
  /** The wall clock, in epoch milliseconds. */
  now(): number;
  /** Milliseconds that only ever go forward, for measuring spans. */
  elapsed(): number;
  /** Calls back after a while, and gives a function that cancels. With 0, after pending I/O. */
  after(delayMs: number, callback: () => void): () => void;
}

export const systemClock: Clock = {
  now: () => Date.now(),
  elapsed: () => performance.now(),
  after(delayMs, callback) {
    if (delayMs === 0) {
      const immediate = setImmediate(callback);
      return () => clearImmediate(immediate);
    }
    const timer = setTimeout(callback, delayMs);
    return () => clearTimeout(timer);
  },
};
