import { EddyError } from "../../util/errors.ts";
import { retry } from "../../util/retry.ts";
import { unreachable } from "./failures.ts";
import type { TopicLookup } from "./topic_lookup.ts";

const CONTACT_TIMEOUT_MS = 3_000;

/** Throws a `RunError` unless one of the brokers soon answers. Each gets a try. */
export async function makeContact(
  lookup: TopicLookup,
  brokers: readonly string[],
  signal?: AbortSignal,
): Promise<void> {
  await retry(() => lookup.greet(), {
    signal,
    isRetriable: (error, { failures, elapsedMs }) =>
      !(error instanceof EddyError) &&
      (failures + 1 < brokers.length || elapsedMs < CONTACT_TIMEOUT_MS),
  }).catch((error) => {
    signal?.throwIfAborted();
    throw error instanceof EddyError ? error : unreachable(brokers, error);
  });
}
