// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { setImmediate } from "node:timers/promises";
import ctr from "../../jobs/ctr.ts";
import { WorkerGroup } from "../../runtime/execution/worker_group.ts";
import { startTask } from "../../runtime/execution/task.ts";
import { planJob } from "../../runtime/model/plan.ts";
import { systemClock } from "../../runtime/util/system_clock.ts";
import { identityOf } from "../../runtime/checkpoint/identity.ts";
import { EMPTY_CHAIN } from "../../runtime/checkpoint/segments.ts";
import { waitFor } from "../services/wait.ts";

const SHARDS = 48;

/** Starts a snapshot that takes a turn for each shard, and tells how often it was stored. */
async function timesStored({ stopsMidway }) {
  const records = Array.from(
    { length: 1000 },
    (_, at) => ({ impr_id: `i${at}`, campaign_id: null, ts: 0 }),
  );
  const batches = [{ records, blanks: 0 }];
  const partition = { id: "0", ended: false, take: () => batches.pop(), cursor: () => 0 };
  let elapsedMs = 0, stored = 0;
  const spec = {
    plan: planJob(ctr),
    idleAfterMs: Infinity,
    clock: { ...systemClock, elapsed: () => elapsedMs += 100 },
    openSources: () => [[partition], []].map((partitions) => ({ partitions, close() {} })),
  };
  const assignment = {
    generation: 1,
    slots: [{ node: "a", thread: 0 }],
    shardOwners: Array(SHARDS).fill(0),
  };
  const manifest = {
    runId: "run",
    identity: identityOf(spec.plan, {}),
    checkpoint: 0,
    chains: Array(SHARDS).fill(EMPTY_CHAIN),
    partitions: {},
  };
  const packetBytesMax = 1 << 20, stop = new AbortController();
  const workerGroup = new WorkerGroup(assignment, systemClock, {
    packetBytesMax,
    send: (packet) => task.receive(packet),
  }, () => {});
  const port = {
    send: (packet) => workerGroup.channels.receive(packet),
    stage: () => stored++,
    status() {},
  };
  const order = { assignment, slot: 0, manifest, keepsState: true, packetBytesMax };
  const task = startTask(spec, order, port, stop.signal);
  await waitFor("the records", () => workerGroup.isReady && workerGroup.any("hasChanged"));
  workerGroup.startBarrier(1, false);
  while (workerGroup.any("hasChanged")) await setImmediate();
  if (!stopsMidway) await waitFor("the ack", () => workerGroup.acks);
  stop.abort();
  await task.done;
  for (let turn = 0; turn < 4 * SHARDS; turn++) await setImmediate();
  return stored;
}

Deno.test("a task that ends in the middle of a snapshot stores none of it", async () => {
  assert.equal(await timesStored({ stopsMidway: false }), 1);
  assert.equal(await timesStored({ stopsMidway: true }), 0);
});
