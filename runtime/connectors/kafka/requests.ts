/**
 * The requests that Eddy encodes itself. kafkajs's versions of them know no topic ids or leader
 * epochs, its Fetch turns each record into objects, and its SaslHandshake drops the offer.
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
const CONSUMER_REPLICA_ID = -1;
const READ_COMMITTED = 1;
const LOOKUP_TIMEOUT_MS = 4_000;
const FETCH_TIMEOUT_MS = 30_000;
const DIVERGING_EPOCH_TAG = 0;

/** The broker that serves a partition, unset while there is none. */
export interface Leadership {
  readonly leader?: BrokerAddress;
  readonly leaderEpoch: number;
}

export interface TopicMetadata {
  readonly errorCode: number;
  /** Changes when the topic is made anew. Null on brokers that have no topic ids. */
  readonly topicId: string | null;
  readonly brokers: readonly BrokerAddress[];
  readonly controller?: BrokerAddress;
  /** By partition number. */
  readonly partitions: readonly Leadership[];
}

/** Describes a topic, and never creates it. */
export function metadataRequest(topic: string): BrokerRequest<TopicMetadata> {
  return {
    apiName: "Metadata",
    apiKey: 3,
    versions: [10, 7],
    timeoutMs: LOOKUP_TIMEOUT_MS,
    encode(version) {
      const hasIds = version === 10;
      const out = new WireWriter(hasIds);
      out.structures([topic], () => (hasIds ? out.uuid(null) : out).string(topic));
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
      return input.structures(() => {
        const errorCode = input.int16();
        input.string(); // name
        const topicId = hasIds ? input.uuid() : null;
        input.skip(1); // is_internal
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
        return { errorCode, topicId, brokers: [...brokers.values()], controller, partitions };
      })[0];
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

/** An end of a partition: its first kept offset, or its last stable one. */
export type LogEnd = "earliest" | "stable";

export interface ListedOffset {
  readonly partition: number;
  readonly errorCode: number;
  readonly offset: number;
}

/** Asks a leader for one end of its partitions. */
export function listOffsetsRequest(
  topic: string,
  partitions: readonly number[],
  end: LogEnd,
): BrokerRequest<ListedOffset[]> {
  return {
    apiName: "ListOffsets",
    apiKey: 2,
    // From version 5, a new leader that is not yet sure of its end says so.
    versions: [5, 4],
    timeoutMs: LOOKUP_TIMEOUT_MS,
    encode() {
      const out = new WireWriter(false).int32(CONSUMER_REPLICA_ID).int8(READ_COMMITTED);
      return out.structures([topic], () => {
        out.string(topic).structures(partitions, (partition) => {
          out.int32(partition).int32(NO_EPOCH).int64(end === "earliest" ? -2 : -1);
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

/** What to fetch of one partition. */
export interface FetchTarget {
  readonly partition: number;
  readonly leaderEpoch: number;
  readonly offset: number;
  /**
   * The epoch of the batch before `offset`, by which the broker sees that its log was rewritten.
   */
  readonly lastEpoch: number;
  readonly bytesMax: number;
}

export interface FetchQuery {
  readonly topic: string;
  readonly topicId: string | null;
  readonly targets: readonly FetchTarget[];
  /** How long the broker may wait for a first byte. */
  readonly waitMs: number;
  readonly bytesMax: number;
}

export interface AbortedTransaction {
  readonly producerId: bigint;
  readonly firstOffset: number;
}

export interface FetchedPartition {
  readonly partition: number;
  readonly errorCode: number;
  readonly highWatermark: number;
  readonly lastStableOffset: number;
  readonly aborted: readonly AbortedTransaction[];
  /** Record batches as they lie in the log. The last may be cut off. */
  readonly records: Uint8Array;
  /** Set when the log from this offset on is no longer the one that was read. */
  readonly divergesAt?: number;
}

export interface FetchAnswer {
  /** How long a quota asks the client to stay away. */
  readonly throttleMs: number;
  readonly errorCode: number;
  readonly partitions: readonly FetchedPartition[];
}

/** Reads committed records. By id where it can, so that a recreated topic never answers. */
export function fetchRequest(query: FetchQuery): BrokerRequest<FetchAnswer> {
  return {
    apiName: "Fetch",
    apiKey: 1,
    versions: query.topicId === null ? [11] : [13, 11],
    timeoutMs: FETCH_TIMEOUT_MS,
    encode(version) {
      const byId = version === 13;
      const out = new WireWriter(byId).int32(CONSUMER_REPLICA_ID);
      out.int32(query.waitMs).int32(1).int32(query.bytesMax).int8(READ_COMMITTED);
      out.int32(0).int32(-1); // no fetch session
      out.structures([query], () => {
        if (byId) out.uuid(query.topicId);
        else out.string(query.topic);
        out.structures(query.targets, (target) => {
          out.int32(target.partition).int32(target.leaderEpoch).int64(target.offset);
          if (byId) out.int32(target.lastEpoch);
          out.int64(-1).int32(target.bytesMax); // log_start_offset is for followers
        });
      });
      return out.structures([], () => {}).string("").finish(); // forgotten topics, rack
    },
    decode(body, version) {
      const byId = version === 13;
      const input = new WireReader(body, byId);
      const throttleMs = input.int32();
      const errorCode = input.int16();
      input.skip(4); // session_id
      const partitions = input.structures(() => {
        if (byId) input.uuid();
        else input.string();
        return input.array(() => readFetchedPartition(input));
      }).flat();
      return { throttleMs, errorCode, partitions };
    },
  };
}

function readFetchedPartition(input: WireReader): FetchedPartition {
  const partition = input.int32();
  const errorCode = input.int16();
  const highWatermark = input.int64();
  const lastStableOffset = input.int64();
  input.skip(8); // log_start_offset
  const aborted = input.structures(() => ({
    producerId: input.bigInt64(),
    firstOffset: input.int64(),
  }));
  input.skip(4); // preferred_read_replica
  const records = input.bytes();
  const diverging = input.taggedFields().at(DIVERGING_EPOCH_TAG);
  const divergesAt = diverging && Number(diverging.readBigInt64BE(4));
  return { partition, errorCode, highWatermark, lastStableOffset, aborted, records, divergesAt };
}
