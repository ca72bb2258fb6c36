import assert from "node:assert/strict";
import * as fc from "fast-check";
import { assignPartitions, assignShards, slotsOf } from "../../runtime/cluster/assign.ts";
import { chooseShardCount } from "../../runtime/engine/shards.ts";

const member = (id, workers, leaving = false) => ({
  id,
  label: id,
  workers,
  leaving,
  definition: {},
});
const countsOf = (owners, slotCount) =>
  Array.from({ length: slotCount }, (_, slot) => owners.filter((it) => it === slot).length);
const sum = (numbers) => numbers.reduce((total, it) => total + it, 0);

/** The workers of each of five nodes, of which some are away. */
const clusters = fc.array(fc.nat(4), { minLength: 5, maxLength: 5 }).filter((it) => sum(it) > 0);

/** Checks each assignment in a random history of clusters. */
async function forEachStep(check) {
  const histories = fc.array(clusters, { minLength: 1, maxLength: 6 });
  const property = fc.property(
    histories,
    fc.integer({ min: 1, max: 24 }),
    (history, partitions) => {
      const shardCount = chooseShardCount([partitions]);
      let before;
      for (const workers of history) {
        const slots = slotsOf(workers.map((count, node) => member(`n${node}`, count)), shardCount);
        const shardOwners = assignShards(slots, shardCount, partitions, before);
        check({ slots, shardOwners, partitions, before });
        before = { slots, shardOwners };
      }
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 300 });
}

Deno.test("slotsOf passes over leaving nodes, and drops later threads before any first one", () => {
  assert.deepEqual(slotsOf([member("a", 3), member("b", 2, true), member("c", 1)], 3), [
    { node: "a", thread: 0 },
    { node: "c", thread: 0 },
    { node: "a", thread: 1 },
  ]);
});

Deno.test("assignShards gives out every shard, in shares that differ by one at most", async () => {
  await forEachStep(({ slots, shardOwners }) => {
    const counts = countsOf(shardOwners, slots.length);
    assert.equal(sum(counts), shardOwners.length);
    assert.ok(Math.max(...counts) - Math.min(...counts) <= 1);
  });
});

Deno.test("assignShards moves as few shards as even shares allow", async () => {
  const nameOf = ({ node, thread }) => `${node}/${thread}`;
  await forEachStep(({ slots, shardOwners, before }) => {
    if (!before) return;
    const was = before.shardOwners.map((slot) => nameOf(before.slots[slot]));
    const held = slots.map((slot) => was.filter((name) => name === nameOf(slot)).length);
    const share = Math.floor(was.length / slots.length), odd = was.length % slots.length;
    const keptMax = sum(held.map((count) => Math.min(count, share))) +
      Math.min(odd, held.filter((count) => count > share).length);
    const kept = shardOwners.filter((slot, shard) => nameOf(slots[slot]) === was[shard]);
    assert.equal(kept.length, keptMax);
  });
});

Deno.test("assignPartitions reads each where most of its shards live, unless that slot is full", async () => {
  await forEachStep(({ slots, shardOwners, partitions }) => {
    const [readers] = assignPartitions(slots.length, shardOwners, [partitions]);
    const loads = countsOf(readers, slots.length), loadMax = Math.ceil(partitions / slots.length);
    assert.equal(sum(loads), partitions);
    assert.ok(Math.max(...loads) <= loadMax);
    readers.forEach((reader, partition) => {
      const owners = shardOwners.filter((_, shard) => shard % partitions === partition);
      const homes = countsOf(owners, slots.length);
      assert.ok(homes.every((count, slot) => count <= homes[reader] || loads[slot] === loadMax));
    });
  });
});

Deno.test("assignPartitions keeps all records at home, where the slots divide the partitions", () => {
  for (const [slotCount, partitions] of [[1, 5], [2, 6], [3, 6], [4, 12], [7, 7]]) {
    const shardCount = chooseShardCount([partitions]);
    const slots = slotsOf([member("a", slotCount)], shardCount);
    const shardOwners = assignShards(slots, shardCount, partitions, undefined);
    const [readers] = assignPartitions(slotCount, shardOwners, [partitions]);
    assert.deepEqual(shardOwners, shardOwners.map((_, shard) => readers[shard % partitions]));
  }
});
