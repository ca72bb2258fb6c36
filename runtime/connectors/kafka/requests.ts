/**
 * The requests that Eddy encodes itself. kafkajs's versions of them know no topic ids or leader
 * epochs, and its SaslHandshake drops the offer.
 */
import type { BrokerAddress } from "./address.ts";
import type { SaslOffer } from "./handshake_failures.ts";
import { WireReader, WireWriter } from "./wire.ts";

/** A request that brings its own encoding, so that its answer is not taken apart by kafkajs. */
export interface BrokerRequest<Answer> {
  readonly apiName: string;
  readonly apiKey: number;
  /** The versions that it can be written in, the best first. */
  readonly versions: readonly number[];
  readonly timeoutMs: number;
  encode(version: number): Buffer;
  decode(body: Buffer, version: number): Answer;
}

/** Stands for a leader epoch that is not known. */
export const NO_EPOCH = -1;
export const CONSUMER_REPLICA_ID = -1;
const READ_UNCOMMITTED = 0;
export const READ_COMMITTED = 1;
const LOOKUP_TIMEOUT_MS = 4_000;
export const READ_TIMEOUT_MS = 30_000;

/** The broker that serves a partition, unset while there is none. */
export interface Leadership {
  readonly leader?: BrokerAddress;
  readonly leaderEpoch: number;
}

export interface TopicMetadata {
  readonly name: string;
  readonly isInternal: boolean;
  readonly errorCode: number;
  /** Changes when the topic is made anew. Null on brokers that have no topic ids. */
  readonly topicId: string | null;
  /** By partition number. */
  readonly partitions: readonly Leadership[];
}

export interface ClusterMetadata {
  readonly brokers: readonly BrokerAddress[];
  readonly controller?: BrokerAddress;
  readonly topics: readonly TopicMetadata[];
}

/** Describes topics, and never creates one. */
export function metadataRequest(names: readonly string[] | "all"): BrokerRequest<ClusterMetadata> {
  return {
    apiName: "Metadata",
    apiKey: 3,
    versions: [10, 7],
    timeoutMs: LOOKUP_TIMEOUT_MS,
    encode(version) {
      const hasIds = version === 10;
      const out = new WireWriter(hasIds);
      if (names === "all") out.nullArray();
      else out.structures(names, (name) => (hasIds ? out.uuid(null) : out).string(name));
      out.int8(0); // allow_auto_topic_creation
      if (hasIds) out.int8(0).int8(0); // include_{cluster,topic}_authorized_operations
      return out.finish();
    },
    decode(body, version) {
      const hasIds = version === 10;
      const input = new WireReader(body, hasIds);
      input.skip(4); // throttle_time_ms
      const brokers = new Map(input.structures(() => {
        const entry = [input.int32(), { host: input.string(), port: input.int32() }] as const;
        input.string(); // rack
        return entry;
      }));
      input.string(); // cluster_id
      const controller = brokers.get(input.int32());
      const topics = input.structures(() => {
        const errorCode = input.int16();
        const name = input.string();
        const topicId = hasIds ? input.uuid() : null;
        const isInternal = input.int8() !== 0;
        const partitions: Leadership[] = [];
        input.structures(() => {
          input.skip(2); // error_code, which the lack of a leader tells as well
          const partition = input.int32();
          const leader = brokers.get(input.int32());
          partitions[partition] = { leader, leaderEpoch: input.int32() };
          // The replicas: all, in sync, offline.
          for (let list = 0; list < 3; list++) input.array(() => input.skip(4));
        });
        if (hasIds) input.skip(4); // topic_authorized_operations
        return { name, isInternal, errorCode, topicId, partitions };
      });
      return { brokers: [...brokers.values()], controller, topics };
    },
  };
}

/** Asks for a mechanism that no broker has, to which it answers with those it has. */
export const saslOfferRequest: BrokerRequest<SaslOffer> = {
  apiName: "SaslHandshake",
  apiKey: 17,
  versions: [1],
  timeoutMs: LOOKUP_TIMEOUT_MS,
  encode: () => new WireWriter(false).string("NONE").finish(),
  decode(body) {
    const input = new WireReader(body, false);
    input.skip(2); // error_code
    return { mechanisms: input.array(() => input.string()) };
  },
};

/**
 * A place in a partition: its first kept offset, its last stable one, its high watermark, or the
 * first committed message with this timestamp or a later one, which is -1 if there is none.
 */
export type LogPlace = "earliest" | "stable" | "latest" | { readonly timeMs: number };

export interface ListedOffset {
  readonly partition: number;
  readonly errorCode: number;
  readonly offset: number;
}

/** Asks a leader for one place in its partitions. */
export function listOffsetsRequest(
  topic: string,
  partitions: readonly number[],
  place: LogPlace,
): BrokerRequest<ListedOffset[]> {
  const isolation = place === "latest" ? READ_UNCOMMITTED : READ_COMMITTED;
  const timestamp = typeof place === "object" ? place.timeMs : place === "earliest" ? -2 : -1;
  return {
    apiName: "ListOffsets",
    apiKey: 2,
    // From version 5, a new leader that is not yet sure of its end says so.
    versions: [5, 4],
    // A search by time reads from the disk.
    timeoutMs: timestamp < 0 ? LOOKUP_TIMEOUT_MS : READ_TIMEOUT_MS,
    encode() {
      const out = new WireWriter(false).int32(CONSUMER_REPLICA_ID).int8(isolation);
      return out.structures([topic], () => {
        out.string(topic).structures(partitions, (partition) => {
          out.int32(partition).int32(NO_EPOCH).int64(timestamp);
        });
      }).finish();
    },
    decode(body) {
      const input = new WireReader(body, false);
      input.skip(4); // throttle_time_ms
      return input.structures(() => {
        input.string(); // name
        return input.structures(() => {
          const partition = input.int32();
          const errorCode = input.int16();
          input.skip(8); // timestamp
          const offset = input.int64();
          input.skip(4); // leader_epoch
          return { partition, errorCode, offset };
        });
      }).flat();
    },
  };
}

/** Asks for the state of a group of Kafka 4's consumer protocol. Any other has none. */
export function consumerGroupStateRequest(group: string): BrokerRequest<string | undefined> {
  return {
    apiName: "ConsumerGroupDescribe",
    apiKey: 69,
    versions: [0],
    timeoutMs: LOOKUP_TIMEOUT_MS,
    // An array of one string, whose length is written one higher, and no authorized operations.
    encode: () => new WireWriter(true).int8(2).string(group).int8(0).finish(),
    decode(body) {
      const input = new WireReader(body, true);
      input.skip(4 + 1); // throttle_time_ms, and the length of the array
      const errorCode = input.int16();
      input.string(); // error_message
      input.string(); // group_id
      return errorCode === 0 ? input.string() : undefined;
    },
  };
}
