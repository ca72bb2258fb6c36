import { joinRows } from "../codec/packed_rows.ts";
import { addCounts } from "../engine/record_counts.ts";
import { storedWatermark } from "../engine/watermarks.ts";
import { addLookupCounts } from "../model/lookup_counts.ts";
import { invariant } from "../util/invariant.ts";
import type { Snapshot } from "./committer.ts";
import type { Manifest } from "../checkpoint/checkpoint.ts";
import type { CheckpointAck } from "./messages.ts";

/**
 * The checkpoint that the workers' acks make up.
 * @param start The checkpoint that the generation began from.
 */
export function joinAcks(
  start: Pick<Manifest, "partitions" | "accounts" | "lookups">,
  acks: readonly CheckpointAck[],
  shardOwners: readonly number[],
): Snapshot {
  for (const source of Object.keys(acks[0].partitions)) {
    const ids = acks.flatMap((ack) => Object.keys(ack.partitions[source]));
    invariant(new Set(ids).size === ids.length, "each partition has one reader");
  }
  const lowest = (watermarks: readonly (number | null | undefined)[]): number =>
    Math.min(...watermarks.map((watermark) => watermark ?? -Infinity));
  const working = acks.filter(({ finished }) => !finished);
  const stageWatermarks = Object.keys(acks[0].stageWatermarks ?? {})
    .map((id) => [id, lowest(acks.map((ack) => ack.stageWatermarks?.[id]))] as const)
    .filter(([, watermark]) => watermark > -Infinity);
  const partitions = Object.keys(acks[0].partitions).map((source) => [
    source,
    Object.assign({}, start.partitions[source], ...acks.map((ack) => ack.partitions[source])),
  ]);
  return {
    checkpoint: acks[0].checkpoint,
    finished: working.length === 0,
    watermarkMs: working.length === 0
      ? null
      : storedWatermark(lowest(working.map((ack) => ack.watermarkMs))),
    stageWatermarks: Object.fromEntries(stageWatermarks),
    partitions: Object.fromEntries(partitions),
    accounts: addCounts([start.accounts, ...acks.map((ack) => ack.accounts)]),
    lookups: addLookupCounts([start.lookups, ...acks.map((ack) => ack.lookups)]),
    chains: shardOwners.map((slot, shard) => acks[slot].chains[shard]),
    blobs: new Map(acks.flatMap((ack) => [...ack.blobs])),
    output: {
      rows: joinRows(acks.map((ack) => ack.output.rows)),
      deadLetters: acks.flatMap((ack) => ack.output.deadLetters),
    },
  };
}
