import type { KafkaTopic } from "./address.ts";
import { ClusterLookup } from "./cluster_lookup.ts";
import { brokerError, ErrorCode } from "./failures.ts";
import type { Leadership, LogPlace, TopicMetadata } from "./requests.ts";

/** Asks a cluster about one topic. */
export class TopicLookup extends ClusterLookup {
  readonly topic: string;

  constructor(target: KafkaTopic) {
    super(target);
    this.topic = target.topic;
  }

  /** Resolves if a broker lets this client in and answers, whatever it says of the topic. */
  async greet(): Promise<void> {
    await this.describeTopics([this.topic]);
  }

  /** Gives nothing if there is no such topic. */
  async describe(): Promise<TopicMetadata | undefined> {
    const [metadata] = await this.describeTopics([this.topic]);
    if (metadata.errorCode === ErrorCode.unknownTopic) return undefined;
    if (metadata.errorCode !== ErrorCode.none) throw brokerError(this.topic, metadata.errorCode);
    return metadata;
  }

  /** One place in each of the partitions, by partition number. */
  offsets(
    partitions: ReadonlyMap<number, Leadership>,
    place: LogPlace,
  ): Promise<Map<number, number>> {
    return this.offsetsOf(this.topic, partitions, place);
  }
}
