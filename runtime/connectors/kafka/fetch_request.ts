/** The Fetch request. That of kafkajs turns each record into objects. */
import {
  type BrokerRequest,
  CONSUMER_REPLICA_ID,
  READ_COMMITTED,
  READ_TIMEOUT_MS,
} from "./requests.ts";
import { WireReader, WireWriter } from "./wire.ts";

const DIVERGING_EPOCH_TAG = 0;

/** What to fetch of one partition. */
export interface FetchTarget {
  readonly topic: string;
  readonly topicId: string | null;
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
  /** A target that the broker has left unanswered is missing. */
  readonly parts: ReadonlyMap<FetchTarget, FetchedPartition>;
}

/** Reads committed records. By id where it can, so that a recreated topic never answers. */
export function fetchRequest(query: FetchQuery): BrokerRequest<FetchAnswer> {
  const byTopic = [
    ...Map.groupBy(query.targets, ({ topic, topicId }) => topicId ?? topic).values(),
  ];
  return {
    apiName: "Fetch",
    apiKey: 1,
    versions: query.targets.some(({ topicId }) => topicId === null) ? [11] : [13, 11],
    timeoutMs: READ_TIMEOUT_MS,
    encode(version) {
      const byId = version === 13;
      const out = new WireWriter(byId).int32(CONSUMER_REPLICA_ID);
      out.int32(query.waitMs).int32(1).int32(query.bytesMax).int8(READ_COMMITTED);
      out.int32(0).int32(-1); // no fetch session
      out.structures(byTopic, (targets) => {
        if (byId) out.uuid(targets[0].topicId);
        else out.string(targets[0].topic);
        out.structures(targets, (target) => {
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
      const asked = new Map(
        query.targets.map((
          target,
        ) => [`${byId ? target.topicId : target.topic}/${target.partition}`, target]),
      );
      const parts = new Map<FetchTarget, FetchedPartition>();
      input.structures(() => {
        const topic = byId ? input.uuid() : input.string();
        input.array(() => {
          const target = asked.get(`${topic}/${input.int32()}`), part = readFetchedPartition(input);
          if (target) parts.set(target, part);
        });
      });
      return { throttleMs, errorCode, parts };
    },
  };
}

function readFetchedPartition(input: WireReader): FetchedPartition {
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
  return { errorCode, highWatermark, lastStableOffset, aborted, records, divergesAt };
}
