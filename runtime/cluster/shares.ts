import { joinRows } from "../codec/packed_rows.ts";
import { addAccounts } from "../engine/accounts.ts";
import { storedWatermark } from "../engine/watermarks.ts";
import { addLookupCounts } from "../model/lookup_counts.ts";
import type { Snapshot } from "../run/committer.ts";
import type { Manifest } from "../state/checkpoint.ts";
import type { Share } from "./messages.ts";

/**
 * The checkpoint that the workers' shares make up.
 * @param start The checkpoint that the generation began from.
 */
export function joinShares(
  start: Manifest,
  shares: readonly Share[],
  shardOwners: readonly number[],
): Snapshot {
  const lowest = (watermarks: readonly (number | null | undefined)[]): number =>
    Math.min(...watermarks.map((watermark) => watermark ?? -Infinity));
  const working = shares.filter(({ finished }) => !finished);
  const stageWatermarks = Object.keys(shares[0].stageWatermarks ?? {})
    .map((id) => [id, lowest(shares.map((share) => share.stageWatermarks?.[id]))] as const)
    .filter(([, watermark]) => watermark > -Infinity);
  const lanes = Object.keys(shares[0].lanes).map((source) => [
    source,
    Object.assign({}, start.lanes[source], ...shares.map((share) => share.lanes[source])),
  ]);
  return {
    checkpoint: shares[0].checkpoint,
    finished: working.length === 0,
    watermarkMs: working.length === 0
      ? null
      : storedWatermark(lowest(working.map((share) => share.watermarkMs))),
    stageWatermarks: Object.fromEntries(stageWatermarks),
    lanes: Object.fromEntries(lanes),
    accounts: addAccounts([start.accounts, ...shares.map((share) => share.accounts)]),
    lookups: addLookupCounts([start.lookups, ...shares.map((share) => share.lookups)]),
    chains: shardOwners.map((seat, shard) => shares[seat].chains[shard]),
    blobs: new Map(),
    output: {
      rows: joinRows(shares.map((share) => share.rows)),
      deadLetters: shares.flatMap((share) => share.deadLetters),
    },
  };
}
