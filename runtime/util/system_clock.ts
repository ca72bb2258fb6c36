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

/**
 * While immediates follow each other, Deno looks at its sockets only after about 60 of them. A thread
 * must sleep for it to look sooner, which costs a millisecond or two.
 */
const SLEEP_EVERY_MS = 200;
let sleptMs = performance.now();
let sleepTimer: ReturnType<typeof setTimeout> | undefined;
/** All loops of the thread share a sleep, since one that went on would keep the thread awake. */
const sleepers = new Set<() => void>();

function endSleep(): void {
  sleptMs = performance.now();
  for (const wake of sleepers) {
    sleepers.delete(wake);
    wake();
  }
}

function afterIo(callback: () => void): () => void {
  if (performance.now() - sleptMs < SLEEP_EVERY_MS) {
    const immediate = setImmediate(callback);
    return () => clearImmediate(immediate);
  }
  const wake = (): void => callback();
  sleepers.add(wake);
  clearTimeout(sleepTimer);
  sleepTimer = setTimeout(endSleep, 0);
  return () => void sleepers.delete(wake);
}

/** A pause in long work, in which timers and I/O have a turn. */
export function yieldToIo(): Promise<void> {
  return new Promise((resolve) => void afterIo(resolve));
}

export const systemClock: Clock = {
  now: () => Date.now(),
  elapsed: () => performance.now(),
  after(delayMs, callback) {
    if (delayMs === 0) return afterIo(callback);
    const timer = setTimeout(callback, delayMs);
    return () => clearTimeout(timer);
  },
};
