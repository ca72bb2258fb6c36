/** The one retry policy: exponential back-off with jitter, and one notice for an outage. */
import { setTimeout as sleep } from "node:timers/promises";
import { EddyError, messageOf, RunError } from "./errors.ts";

const FIRST_DELAY_MS = 4;
const DELAY_MS_MAX = 1_000;
/** A change of leader or a dropped idle socket is over sooner, and not worth a notice. */
const NOTICE_AFTER_MS = 1_000;

/** A failure that waiting may cure, such as a server that is restarting. */
export class Outage extends Error {
  override readonly name = "Outage";
}

/** A server did not answer when it was first asked. It is down, or its address is wrong. */
export class Unreachable extends RunError {}

/** The run was told to stop while a sink was down. Its rows are safe in the checkpoint. */
export class StoppedInOutage extends RunError {}

/** One series of failed attempts. Only a loop that also has other work uses it directly. */
export class Backoff {
  failures = 0;
  /** Whether `isNoticeDue` has said yes. */
  wasNoticed = false;
  readonly #startMs = performance.now();

  get elapsedMs(): number {
    return performance.now() - this.#startMs;
  }

  /** True once: when it is first asked after the failures have lasted. */
  isNoticeDue(afterMs: number = NOTICE_AFTER_MS): boolean {
    if (this.wasNoticed || this.elapsedMs < afterMs) return false;
    return this.wasNoticed = true;
  }

  /** Counts a failure. The jitter makes two writers who fence each other fall out of step. */
  nextDelayMs(): number {
    const delayMs = Math.min(FIRST_DELAY_MS * 2 ** this.failures++, DELAY_MS_MAX);
    return delayMs * (0.5 + Math.random() / 2);
  }
}

export interface RetryOptions {
  /** Whether another attempt may succeed. Default: for all but an `EddyError`. */
  readonly isRetriable?: (error: unknown, backoff: Backoff) => boolean;
  /** No failure is retried later than this after the start. Default: no limit. */
  readonly timeoutMs?: number;
  /** Cuts a delay short. Once it is aborted, `timeoutAfterAbortMs` is the limit. */
  readonly signal?: AbortSignal;
  /** Default: 0, for no further attempt. */
  readonly timeoutAfterAbortMs?: number;
  /** Called once, when the failures have lasted a second. */
  readonly onOutage?: (error: unknown) => void;
  /** Called at a success that follows `onOutage`. */
  readonly onRecovery?: () => void;
  /** Makes what is thrown when the time is up. Default: the last failure. */
  readonly onTimeout?: (error: unknown, backoff: Backoff) => unknown;
}

/** Repeats an attempt until it succeeds, fails for good, or the time is up. */
export async function retry<Result>(
  attempt: (backoff: Backoff) => Promise<Result>,
  options: RetryOptions = {},
): Promise<Result> {
  const { signal, timeoutMs = Infinity, timeoutAfterAbortMs = 0 } = options;
  const { isRetriable = (error) => !(error instanceof EddyError) } = options;
  const { onTimeout = (error) => error } = options;
  for (const backoff = new Backoff();;) {
    try {
      const result = await attempt(backoff);
      if (backoff.wasNoticed) options.onRecovery?.();
      return result;
    } catch (error) {
      if (!isRetriable(error, backoff)) throw error;
      if (backoff.elapsedMs >= (signal?.aborted ? timeoutAfterAbortMs : timeoutMs)) {
        throw onTimeout(error, backoff);
      }
      if (options.onOutage && backoff.isNoticeDue()) options.onOutage(error);
      const cutShort = { signal: signal?.aborted ? undefined : signal };
      await sleep(backoff.nextDelayMs(), undefined, cutShort).catch(() => {});
      if (signal?.aborted && timeoutAfterAbortMs === 0) throw onTimeout(error, backoff);
    }
  }
}

/**
 * Retries an {@linkcode Outage} until the run is told to stop. Meanwhile the next checkpoint waits
 * and the outbox fills, which slows the sources.
 * @param place Names the server for the user, without secrets.
 */
export function retryOutages<Result>(
  place: string,
  { notify, signal }: { readonly notify: (message: string) => void; readonly signal?: AbortSignal },
  attempt: () => Promise<Result>,
): Promise<Result> {
  return retry(attempt, {
    isRetriable: (error) => error instanceof Outage,
    signal,
    // The last checkpoint's rows should outlast a hiccup.
    timeoutAfterAbortMs: NOTICE_AFTER_MS,
    onOutage: (error) => notify(`${place} is down (${messageOf(error)}). Trying until it is back.`),
    onRecovery: () => notify(`${place} is back.`),
    onTimeout: (error) =>
      new StoppedInOutage(`${place} is still down (${messageOf(error)}).`, { place }),
  });
}
