import { BrokerLink } from "./broker_link.ts";
import { type BrokerAddress, formatAddress, type KafkaTopic, parseBrokers } from "./address.ts";
import { type Credentials, loadCredentials } from "./credentials.ts";
import { brokerError, ErrorCode } from "./failures.ts";
import {
  type Leadership,
  listOffsetsRequest,
  type LogPlace,
  metadataRequest,
  type TopicMetadata,
} from "./requests.ts";

const COORDINATOR_TYPES = { group: 0, transaction: 1 };

/** Asks a cluster about its topics, and keeps the links to the brokers that serve them. */
export class ClusterLookup {
  readonly credentials: Credentials;
  readonly #seeds: readonly BrokerAddress[];
  readonly #links = new Map<string, BrokerLink>();
  #discovered: readonly BrokerAddress[] = [];
  #controller?: BrokerAddress;
  #metadataBroker: BrokerAddress;
  #failures = 0;
  #closed = false;

  /** Connects to nothing yet. Throws a `UsageError` at an address or a setting that cannot work. */
  constructor({ brokers, security }: Omit<KafkaTopic, "topic">) {
    this.#seeds = parseBrokers(brokers);
    this.credentials = loadCredentials(security);
    this.#metadataBroker = this.#seeds[0];
  }

  /** The shared link to a broker, for requests that are answered promptly. */
  linkTo(address: BrokerAddress): BrokerLink {
    if (this.#closed) throw new Error("closed");
    return this.#links.getOrInsertComputed(
      formatAddress(address),
      () => new BrokerLink(address, this.credentials),
    );
  }

  /** The broker that creates topics, as of the last look-up. */
  controller(): BrokerLink {
    return this.linkTo(this.#controller ?? this.#metadataBroker);
  }

  /** The broker that is in charge of a consumer group or a transactional id. */
  async coordinator(kind: keyof typeof COORDINATOR_TYPES, id: string): Promise<BrokerLink> {
    const request = { groupId: id, coordinatorType: COORDINATOR_TYPES[kind] };
    const { coordinator } = await this.#askAny((link) =>
      link.call((broker) => broker.findGroupCoordinator(request))
    );
    return this.linkTo(coordinator);
  }

  /** Each comes with its error code. Of all topics, it sees those that it may describe. */
  async describeTopics(names: readonly string[] | "all"): Promise<readonly TopicMetadata[]> {
    const metadata = await this.#askAny((link) => link.send(metadataRequest(names)));
    if (metadata.brokers.length > 0) this.#discovered = metadata.brokers;
    this.#controller = metadata.controller;
    return metadata.topics;
  }

  /** One place in each of a topic's partitions, by partition number. */
  async offsetsOf(
    topic: string,
    partitions: ReadonlyMap<number, Leadership>,
    place: LogPlace,
  ): Promise<Map<number, number>> {
    const byLeader = Map.groupBy(partitions.keys(), (partition) => {
      return this.leaderOf(partition, partitions.get(partition)!);
    });
    const answers = await Promise.all(
      [...byLeader].map(([link, led]) => link.send(listOffsetsRequest(topic, led, place))),
    );
    return new Map(
      answers.flat().map(({ partition, errorCode, offset }) => {
        if (errorCode !== ErrorCode.none) throw brokerError(topic, errorCode);
        return [partition, offset];
      }),
    );
  }

  /** The link to a partition's leader. Throws while it has none. */
  leaderOf(partition: number, { leader }: Leadership): BrokerLink {
    if (!leader) throw new Error(`partition ${partition} has no leader`);
    return this.linkTo(leader);
  }

  /** Fails the requests in flight, and any later one. */
  close(): void {
    this.#closed = true;
    for (const link of this.#links.values()) link.close();
  }

  /** After a failure, the next call asks another broker. */
  async #askAny<Answer>(ask: (link: BrokerLink) => Promise<Answer>): Promise<Answer> {
    try {
      return await ask(this.linkTo(this.#metadataBroker));
    } catch (error) {
      const known = [...this.#seeds, ...this.#discovered];
      this.#metadataBroker = known[++this.#failures % known.length];
      throw error;
    }
  }
}
