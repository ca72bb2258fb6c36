import { messageOf } from "../../util/errors.ts";
import type { Json } from "../../util/json.ts";
import { type Backoff, retry } from "../../util/retry.ts";
import type { CommittedOffsets } from "../connector.ts";
import type { BrokerLink } from "./broker_link.ts";
import { ErrorCode, isRefusal } from "./failures.ts";
import { ClusterLookup } from "./cluster_lookup.ts";
import { parseCursor } from "./cursor.ts";
import type { KafkaTopic } from "./address.ts";
import { describePartition, TopicSet } from "./topic_set.ts";

/** A coordinator that is moving or loading is back sooner, and not worth a notice. */
const NOTICE_AFTER_MS = 3_000;
const FLUSH_MS_MAX = 1_000;
/** What a client that is no member of the group commits as. */
const OUTSIDER = { groupGenerationId: -1, memberId: "" };

/**
 * Shows a run's progress to Kafka's tools. No restart depends on these offsets. It connects at
 * the first commit, and an outage gives one notice.
 */
export function openGroupOffsets(
  target: KafkaTopic,
  groupId: string,
  notify: (message: string) => void,
): CommittedOffsets {
  const { topic } = target;
  const topics = new TopicSet(topic), lookup = new ClusterLookup(target);
  const closing = new AbortController();
  const { signal } = closing;
  const pending = new Map<string, Json>();
  let coordinator: BrokerLink | undefined;
  let draining: Promise<void> | undefined;

  async function commitPending(): Promise<void> {
    coordinator ??= await lookup.coordinator("group", groupId);
    const sent = [...pending];
    const offsets = sent.flatMap(([id, cursor]) => {
      const at = topics.parseId(id)!;
      const { offset, isDeleted } = parseCursor(cursor, describePartition(at));
      return isDeleted ? [] : { ...at, offset: String(offset) };
    });
    const byTopic = [...Map.groupBy(offsets, ({ topic }) => topic)]
      .map(([topic, partitions]) => ({ topic, partitions }));
    await coordinator.call((broker) =>
      broker.offsetCommit({ groupId, ...OUTSIDER, topics: byTopic })
    );
    for (const [id, cursor] of sent) if (pending.get(id) === cursor) pending.delete(id);
  }

  async function drain(): Promise<void> {
    const attempt = (backoff: Backoff) =>
      commitPending().catch((error) => {
        coordinator = undefined;
        const isLasting = isRefusal(error, ErrorCode.groupNotAuthorized, ErrorCode.unknownMember);
        if (!signal.aborted && backoff.isNoticeDue(isLasting ? 0 : NOTICE_AFTER_MS)) {
          notify(
            `Cannot commit the offsets of topic ${topic} to group ${groupId} (${explain(error)}).` +
              " Results are not affected, but Kafka's tools show a stale lag.",
          );
        }
        throw error;
      });
    do {
      await retry(attempt, { signal, isRetriable: () => true }).catch(() => {});
    } while (pending.size > 0 && !signal.aborted);
    draining = undefined;
  }

  function stop(): void {
    closing.abort();
    lookup.close();
  }

  return {
    commit(cursors) {
      for (const [id, cursor] of Object.entries(cursors)) pending.set(id, cursor);
      if (pending.size > 0 && !signal.aborted) draining ??= drain();
    },
    async close() {
      const timer = setTimeout(stop, FLUSH_MS_MAX);
      await draining;
      clearTimeout(timer);
      stop();
    },
  };
}

function explain(error: unknown): string {
  if (isRefusal(error, ErrorCode.unknownMember)) return "consumers of another program are in it";
  if (isRefusal(error, ErrorCode.groupNotAuthorized)) return "this client lacks Read on the group";
  return messageOf(error);
}
