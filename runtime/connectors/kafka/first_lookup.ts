import { EddyError } from "../../util/errors.ts";
import { retry } from "../../util/retry.ts";
import type { KafkaTopic } from "./address.ts";
import type { ClusterLookup } from "./cluster_lookup.ts";
import { leadersUnreachable, unreachable } from "./failures.ts";
import { type Finding, findTopics } from "./topic_finder.ts";
import type { TopicSet } from "./topic_set.ts";

/** Each try takes at most one look-up's timeout more, which keeps a failed start under 10 s. */
const START_TIMEOUT_MS = 5_000;
/** A topic that was just created takes a moment to reach every broker. */
const MISSING_TIMEOUT_MS = 1_000;

export interface FirstLookup<Result> {
  readonly brokers: KafkaTopic["brokers"];
  readonly topics: TopicSet;
  readonly lookup: ClusterLookup;
  readonly signal: AbortSignal;
  /** Whether something is missing that is worth another look. */
  isIncomplete(finding: Finding): boolean;
  /** Is called again after a failure that is no `EddyError`. */
  use(finding: Finding): Promise<Result>;
}

/**
 * Looks a source's topics up and acts on the answer. It soon gives up, since the address may be
 * wrong, and then closes the look-up.
 */
export async function withFirstLookup<Result>(
  { brokers, topics, lookup, signal, isIncomplete, use }: FirstLookup<Result>,
): Promise<Result> {
  signal.throwIfAborted();
  const abandon = () => lookup.close();
  signal.addEventListener("abort", abandon);
  let answeredAtMs: number | undefined;
  try {
    return await retry(async () => {
      const finding = await findTopics(lookup, topics);
      answeredAtMs ??= performance.now();
      if (performance.now() - answeredAtMs <= MISSING_TIMEOUT_MS && isIncomplete(finding)) {
        throw new Error("the broker does not know it");
      }
      return await use(finding);
    }, {
      signal,
      isRetriable(error, { failures, elapsedMs }) {
        const waitedMs = answeredAtMs ? performance.now() - answeredAtMs : elapsedMs;
        return !(error instanceof EddyError) &&
          (waitedMs <= START_TIMEOUT_MS || failures + 1 < brokers.length);
      },
    });
  } catch (error) {
    lookup.close();
    signal.throwIfAborted();
    if (error instanceof EddyError) throw error;
    throw answeredAtMs ? leadersUnreachable(topics.text, error) : unreachable(brokers, error);
  } finally {
    signal.removeEventListener("abort", abandon);
  }
}
