import type { MessageDecoder, SourceBatch } from "../../model/source.ts";
import { brokerError, ErrorCode } from "./failures.ts";
import { RecordWalker } from "./record_walker.ts";
import { fetchRequest, NO_EPOCH, type TopicMetadata } from "./requests.ts";
import type { TopicLookup } from "./topic_lookup.ts";

const FETCH_BYTES_MAX = 1 << 20;

export interface OffsetRange {
  readonly partition: number;
  readonly start: number;
  /** No later than the last stable offset. The batch that holds the offset before is read whole. */
  readonly end: number;
}

/** Reads a few committed messages of one partition, one fetch at a time and with no retry. */
export async function* readRange(
  lookup: TopicLookup,
  { topicId, partitions }: TopicMetadata,
  { partition, start, end }: OffsetRange,
  decodeMessage: MessageDecoder,
): AsyncGenerator<SourceBatch> {
  const { topic } = lookup, leadership = partitions[partition], { leaderEpoch } = leadership;
  const position = { offset: start, epoch: NO_EPOCH }, bytesMax = FETCH_BYTES_MAX;
  const walker = new RecordWalker({
    topic,
    partition,
    start: position,
    endOffset: end,
    decodeMessage,
  });
  while (!walker.reachedEnd) {
    const { offset } = walker.position;
    const targets = [{ partition, leaderEpoch, offset, lastEpoch: NO_EPOCH, bytesMax }];
    const { errorCode, partitions: [part] } = await lookup.leaderOf(partition, leadership)
      .send(fetchRequest({ topic, topicId, targets, waitMs: 0, bytesMax }));
    const code = part?.errorCode ?? errorCode;
    if (code !== ErrorCode.none) throw brokerError(topic, code);
    if (!part?.records.length) throw new Error(`topic ${topic} gave nothing at offset ${offset}`);
    walker.push(part.records, part.aborted);
    for (let batch; (batch = walker.take()); await walker.awaited) yield batch;
  }
}

/** The last committed value between two offsets of the first partition, as text. */
export async function lastValue(
  lookup: TopicLookup,
  metadata: TopicMetadata,
  start: number,
  end: number,
): Promise<string | undefined> {
  const utf8 = new TextDecoder();
  let last: string | undefined;
  await Array.fromAsync(
    readRange(lookup, metadata, { partition: 0, start, end }, (bytes, start, end) => {
      last = utf8.decode(bytes.subarray(start, end));
      return undefined;
    }),
  );
  return last;
}
