import { RunError } from "../../util/errors.ts";
import { retry } from "../../util/retry.ts";
import { ErrorCode, isRefusal } from "./failures.ts";
import type { TopicMetadata } from "./requests.ts";
import type { TopicLookup } from "./topic_lookup.ts";

const BROKER_DEFAULT = -1;
const CREATE_TIMEOUT_MS = 10_000;

/** How a topic is made if it is missing. Its replication is the broker's default. */
export interface TopicShape {
  /** Default: the broker's. */
  readonly partitions?: number;
  readonly settings?: Readonly<Record<string, string>>;
}

/** Creates the topic unless it exists. Resolves only if its leaders serve it. */
export async function ensureTopic(
  lookup: TopicLookup,
  shape: TopicShape,
): Promise<{ metadata: TopicMetadata; isNew: boolean }> {
  // Asking first spares a user of an existing topic the right to create one.
  const existing = await lookup.describe();
  const isNew = !existing && await create(lookup, shape);
  const metadata = await retry(async () => {
    const metadata = existing ?? await lookup.describe();
    if (!metadata) throw new Error(`the broker does not list topic ${lookup.topic}`);
    // A leader is named before it serves, so each is asked for an offset.
    await lookup.offsets(new Map(metadata.partitions.entries()), "earliest");
    return metadata;
  }, { timeoutMs: existing ? 0 : CREATE_TIMEOUT_MS });
  return { metadata, isNew };
}

async function create(lookup: TopicLookup, { partitions, settings = {} }: TopicShape) {
  const { topic } = lookup;
  const configEntries = Object.entries(settings).map(([name, value]) => ({ name, value }));
  const numPartitions = partitions ?? BROKER_DEFAULT;
  const topics = [{ topic, numPartitions, replicationFactor: BROKER_DEFAULT, configEntries }];
  try {
    await lookup.controller().call((broker) =>
      broker.createTopics({ topics, timeout: CREATE_TIMEOUT_MS })
    );
    return true;
  } catch (error) {
    if (isRefusal(error, ErrorCode.topicExists)) return false;
    const denied = isRefusal(error, ErrorCode.topicNotAuthorized, ErrorCode.clusterNotAuthorized);
    if (!denied && !isRefusal(error, ...ErrorCode.unfitTopic)) throw error;
    const wanted = configEntries.map(({ name, value }) => ` with ${name}=${value}`).join(" and");
    throw new RunError(
      `Topic ${topic} does not exist, and Kafka refuses to create it (${error.message}).`,
      {
        place: `topic ${topic}`,
        remedy: `Create it yourself${wanted}${
          denied ? ", or grant this client Create on it" : ""
        }.`,
      },
    );
  }
}
