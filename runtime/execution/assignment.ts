import type { Outcome } from "./outcome.ts";

/** One worker: a thread of a node. */
export interface Slot {
  readonly node: string;
  readonly thread: number;
}

/** Who does what in one generation. Plain JSON. */
export interface Assignment {
  readonly generation: number;
  readonly coordinator: string;
  readonly slots: readonly Slot[];
  /** By shard: the index of its slot. */
  readonly shardOwners: readonly number[];
  /** By source and partition: the index of the slot that reads it. */
  readonly partitionOwners: readonly (readonly number[])[];
  /** Whether the store has listings that tell which files those partitions are. */
  readonly hasListings?: boolean;
  /** Set when there is nothing left to do. */
  readonly finished?: Omit<Outcome, "end"> & { readonly before: boolean };
}

/** The slot that reads a partition, also one that was added since. A pipe is the first slot's. */
export function readerOf(
  { partitionOwners, slots }: Assignment,
  source: number,
  partition: number,
): number {
  return partitionOwners[source][partition] ?? partition % slots.length;
}

export function shardsOf({ shardOwners }: Assignment, slot: number): number[] {
  return [...shardOwners.keys()].filter((shard) => shardOwners[shard] === slot);
}
