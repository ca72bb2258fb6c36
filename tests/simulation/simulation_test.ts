import assert from "node:assert/strict";
import { LEASE_MS } from "../../runtime/cluster/cluster_store.ts";
import { SEEDS_FOR_ALL_BRANCHES, watchRareBranches } from "./coverage.ts";
import { simulate } from "./simulate.ts";
import { CTR } from "./workloads.ts";
import type { World } from "./world.ts";

Deno.test("a cluster gives the batch result and ends, whatever faults it meets", async () => {
  const missedBranches = watchRareBranches();
  for (let seed = 0; seed < SEEDS_FOR_ALL_BRANCHES; seed++) await simulate(seed);
  assert.deepEqual(missedBranches(), []);
});

Deno.test("simulate replays a seed exactly, down to the bytes of each packet", async () => {
  const checksums = new Set<number>();
  // About half of the seeds have several nodes, and only those send packets.
  for (let seed = 0; seed < 20; seed++) {
    const trace = await simulate(seed);
    assert.deepEqual(await simulate(seed), trace);
    checksums.add(trace.packetChecksum);
  }
  assert.ok(checksums.size > 5, "different seeds must give different runs");
});

Deno.test("a coordinator that wins back its lease does not go on from its old checkpoint", async () => {
  const scenario = {
    shape: "nodes" as const,
    nodeCount: 1,
    inputMs: 12_000,
    checkpointEveryMs: 100,
    sinkLatencyMsMax: 2,
  };
  let returns = 0;
  // It freezes between two generations, while another node comes, commits and crashes.
  function scheduleFaults(world: World): number {
    world.timeline.after(1500, () => world.startNode());
    world.onGeneration = ({ process, hasWorked }) => {
      if (!hasWorked) return;
      world.onGeneration = () => {};
      process.frozenUntilMs = world.timeline.nowMs + 3 * LEASE_MS;
      world.timeline.after(1.7 * LEASE_MS, () => world.nodes[1].process.isDead = true);
    };
    return scenario.inputMs;
  }
  for (let seed = 0; seed < 12; seed++) {
    const { log } = await simulate(seed, { scenario, scheduleFaults });
    const beginners = log.flatMap((line) => line.match(/n\d(?= begins generation)/) ?? []);
    // Its old request is granted, it starts afresh, and the input ends.
    if (beginners.join(" ").startsWith("n0 n1 n0 n0 n0")) returns++;
  }
  assert.ok(returns > 0, "no seed had the old request land after the lease was won back");
});

Deno.test("a simulation fails when the cluster stalls after its faults have stopped", async () => {
  // An outage that outlasts what the script admits to stands in for the stall.
  function scheduleFaults({ timeline, rows }: World): number {
    timeline.after(300, () => rows.downUntilMs = 600_000);
    return 300;
  }
  const stall = (staysOpen) =>
    simulate(0, { scenario: { workload: CTR, staysOpen }, scheduleFaults });
  await assert.rejects(stall(true), /rows are due and do not come/);
  await assert.rejects(stall(false), /The run did not end/);
});
