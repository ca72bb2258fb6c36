import type { MessageDecoder, SourceBatch } from "../../model/source.ts";
import type { ClusterLookup } from "./cluster_lookup.ts";
import { brokerError, ErrorCode } from "./failures.ts";
import { fetchRequest } from "./fetch_request.ts";
import { RecordWalker } from "./record_walker.ts";
import { NO_EPOCH, type TopicMetadata } from "./requests.ts";

const FETCH_BYTES_MAX = 256 << 10;

export interface OffsetRange {
  readonly partition: number;
  readonly start: number;
  /** No later than the last stable offset. */
  readonly end: number;
}

/** Reads a few committed messages of one partition, one fetch at a time and with no retry. */
export async function* readRange(
  lookup: ClusterLookup,
  { name: topic, topicId, partitions }: TopicMetadata,
  { partition, start, end }: OffsetRange,
  decodeMessage: MessageDecoder,
  batchBytesMax?: number,
): AsyncGenerator<SourceBatch> {
  const leadership = partitions[partition], { leaderEpoch } = leadership;
  const walker = new RecordWalker({
    ...{ topic, partition, batchBytesMax, endOffset: end },
    start: { offset: start, epoch: NO_EPOCH },
    // The walker reads the whole of the batch in which the range ends.
    decodeMessage: (bytes, from, to, message, records) =>
      message.offset < end ? decodeMessage(bytes, from, to, message, records) : undefined,
  });
  while (!walker.reachedEnd) {
    const { offset } = walker.position, bytesMax = FETCH_BYTES_MAX, lastEpoch = NO_EPOCH;
    const target = { topic, topicId, partition, leaderEpoch, offset, lastEpoch, bytesMax };
    const { errorCode, parts } = await lookup.leaderOf(partition, leadership)
      .send(fetchRequest({ targets: [target], waitMs: 0, bytesMax }));
    const part = parts.get(target), code = part?.errorCode ?? errorCode;
    if (code !== ErrorCode.none) throw brokerError(topic, code);
    if (!part?.records.length) throw new Error(`topic ${topic} gave nothing at offset ${offset}`);
    walker.push(part.records, part.aborted);
    for (let batch; (batch = walker.take()); await walker.awaited) yield batch;
  }
}

/** The last committed value between two offsets of the first partition, as text. */
export async function lastValue(
  lookup: ClusterLookup,
  metadata: TopicMetadata,
  start: number,
  end: number,
): Promise<string | undefined> {
  const utf8 = new TextDecoder();
  let last: string | undefined;
  const decodeMessage: MessageDecoder = (bytes, from, to) =>
    void (last = utf8.decode(bytes.subarray(from, to)));
  await Array.fromAsync(readRange(lookup, metadata, { partition: 0, start, end }, decodeMessage));
  return last;
}
