import { setTimeout as sleep } from "node:timers/promises";
import { EddyError } from "../../util/errors.ts";
import { unreachable } from "./failures.ts";
import type { TopicLookup } from "./topic_lookup.ts";

const FIRST_PAUSE_MS = 4;
const PAUSE_MS_MAX = 500;
const CONTACT_PATIENCE_MS = 3_000;

/**
 * Repeats an attempt until `patienceMs` have passed, then throws its last failure. Pauses are
 * uneven, so that two writers who fence each other fall out of step.
 * @param mayPass Default: every failure but an `EddyError`.
 */
export async function patiently<Result>(
  patienceMs: number,
  attempt: () => Promise<Result>,
  mayPass: (error: unknown) => boolean = (error) => !(error instanceof EddyError),
): Promise<Result> {
  const deadlineMs = performance.now() + patienceMs;
  for (let pauseMs = FIRST_PAUSE_MS;; pauseMs = Math.min(2 * pauseMs, PAUSE_MS_MAX)) {
    try {
      return await attempt();
    } catch (error) {
      if (!mayPass(error) || performance.now() > deadlineMs) throw error;
    }
    await sleep(pauseMs * (0.5 + Math.random() / 2));
  }
}

/** Throws a `RunError` unless one of the brokers soon answers. Each gets a try. */
export async function makeContact(
  lookup: TopicLookup,
  brokers: readonly string[],
  signal?: AbortSignal,
): Promise<void> {
  const deadlineMs = performance.now() + CONTACT_PATIENCE_MS;
  let tries = 0;
  const mayPass = (error: unknown) =>
    !(error instanceof EddyError) && !signal?.aborted &&
    (++tries < brokers.length || performance.now() < deadlineMs);
  await patiently(Infinity, () => lookup.greet(), mayPass).catch((error) => {
    signal?.throwIfAborted();
    throw error instanceof EddyError ? error : unreachable(brokers, error);
  });
}
