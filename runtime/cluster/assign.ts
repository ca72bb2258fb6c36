import type { Assignment, Slot } from "../execution/assignment.ts";
import type { Member } from "./cluster_store.ts";

/**
 * The slots that the members offer, with the first threads first. No more than there are shards.
 */
export function slotsOf(members: readonly Member[], shardCount: number): Slot[] {
  return members.filter(({ leaving }) => !leaving)
    .flatMap(({ id, workers }) =>
      Array.from({ length: workers }, (_, thread) => ({ node: id, thread }))
    )
    .sort((a, b) => a.thread - b.thread).slice(0, shardCount);
}

export function sameSlot(a: Slot, b: Slot): boolean {
  return a.node === b.node && a.thread === b.thread;
}

/**
 * Gives each slot an even share of the shards, and moves as few as that allows. Shards of one
 * partition stay together where they can, so that most of its records stay where they are read.
 */
export function assignShards(
  slots: readonly Slot[],
  shardCount: number,
  partitionCount: number,
  before: Pick<Assignment, "slots" | "shardOwners"> | undefined,
): number[] {
  const inOrder = Array.from({ length: shardCount }, (_, shard) => shard)
    .sort((a, b) => a % partitionCount - b % partitionCount);
  const held = slots.map((slot) =>
    inOrder.filter((shard) => {
      const owner = before?.slots[before.shardOwners[shard]];
      return owner !== undefined && sameSlot(owner, slot);
    })
  );
  // The odd shards go to those who hold the most already.
  const byHolding = [...slots.keys()].sort((a, b) => held[b].length - held[a].length);
  const quotaOf = (slot: number): number =>
    Math.floor(shardCount / slots.length) +
    (byHolding.indexOf(slot) < shardCount % slots.length ? 1 : 0);

  const owners: number[] = Array(shardCount).fill(-1);
  held.forEach((shards, slot) => {
    const sizes = Map.groupBy(shards, (shard) => shard % partitionCount);
    const sizeOf = (shard: number): number => sizes.get(shard % partitionCount)!.length;
    shards.sort((a, b) => sizeOf(b) - sizeOf(a));
    for (const shard of shards.slice(0, quotaOf(slot))) owners[shard] = slot;
  });
  const free = inOrder.filter((shard) => owners[shard] < 0);
  held.forEach((shards, slot) => {
    for (const shard of free.splice(0, Math.max(0, quotaOf(slot) - shards.length))) {
      owners[shard] = slot;
    }
  });
  return owners;
}

/** Has each partition read where most of its shards live, as far as an even load allows. */
export function assignPartitions(
  slotCount: number,
  shardOwners: readonly number[],
  partitionCounts: readonly number[],
): number[][] {
  const loads: number[] = Array(slotCount).fill(0);
  return partitionCounts.map((count) => {
    const taken: number[] = Array(slotCount).fill(0), takenMax = Math.ceil(count / slotCount);
    return Array.from({ length: count }, (_, partition) => {
      const homes: number[] = Array(slotCount).fill(0);
      for (let shard = partition; shard < shardOwners.length; shard += count) {
        homes[shardOwners[shard]]++;
      }
      const [slot] = [...taken.keys()].filter((slot) => taken[slot] < takenMax)
        .sort((a, b) => homes[b] - homes[a] || loads[a] - loads[b]);
      taken[slot]++;
      loads[slot]++;
      return slot;
    });
  });
}
