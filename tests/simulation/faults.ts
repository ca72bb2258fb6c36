import { LEASE_MS } from "../../runtime/cluster/cluster_store.ts";
import type { Node, World } from "./world.ts";

/** Does something to a node, or to all. One that passes lasts `forMs`. */
type Fault = (world: World, node: Node, forMs: number) => void;

const FAULT_MS_MAX = 3 * LEASE_MS;
const RESIZE_EVERY_MS = 400;
const AFTER_INPUT_MS = 1500;

function drain({ timeline }: World, node: Node): void {
  node.toldToStopAtMs ??= timeline.nowMs;
  node.process.after(0, () => node.stop.abort());
}

function crash(_: World, { process }: Node): void {
  process.isDead = true;
}

function freeze({ timeline }: World, { process }: Node, forMs: number): void {
  process.frozenUntilMs = Math.max(process.frozenUntilMs, timeline.nowMs + forMs);
}

const PLANNED: Record<string, Fault> = {
  drain,
  join: (world) => world.startNode(),
  resize: ({ dice }, node) => node.workers = dice.between(1, 3),
  // Each change restores a checkpoint. Most others are never read, so a flaw in them goes unseen.
  "resize again and again"({ timeline }, node, forMs) {
    for (let atMs = 0; atMs < forMs; atMs += RESIZE_EVERY_MS) {
      timeline.after(atMs, () => node.workers = node.workers % 3 + 1);
    }
  },
  "drain all": (world) => world.running.forEach((node) => drain(world, node)),
};

const UNPLANNED: Record<string, Fault> = {
  crash,
  freeze,
  "crash all": (world) => world.running.forEach((node) => crash(world, node)),
  // The node may wake to a free lease, and to a state that has moved on without it.
  "freeze while the others come and go"(world, node) {
    freeze(world, node, FAULT_MS_MAX);
    if (world.running.length === 1) world.startNode();
    world.timeline.after(world.dice.between(LEASE_MS + 500, 2 * LEASE_MS), () => {
      for (const other of world.running) if (other !== node) drain(world, other);
    });
  },
  "cut off from the network"({ network, running }, { process: { id } }, forMs) {
    for (const { process } of running) {
      network.cut(id, process.id, forMs);
      network.cut(process.id, id, forMs);
    }
  },
  "cut one link one way": ({ network, running, dice }, { process }, forMs) =>
    network.cut(process.id, dice.pick(running).process.id, forMs),
  "cut off from the cluster store": ({ clusterStore, timeline }, { process }, forMs) =>
    clusterStore.cutUntilMs.set(process.id, timeline.nowMs + forMs),
  "cluster store outage": ({ clusterStore, timeline }, _, forMs) =>
    clusterStore.downUntilMs = timeline.nowMs + forMs,
  "sink outage": ({ rows, timeline }, _, forMs) => rows.downUntilMs = timeline.nowMs + forMs,
};

const FAULTS = { ...PLANNED, ...UNPLANNED };
/** These find the most, as the node comes back with its old beliefs. */
const ABSENCES = [
  "freeze",
  "freeze while the others come and go",
  "cut off from the cluster store",
];

/** Schedules a scenario's faults, and tells by when the last has passed. */
export function scheduleFaults(world: World): number {
  const { dice, timeline, scenario: { isGentle, inputMs } } = world;
  const lastMs = inputMs + AFTER_INPUT_MS;
  const names = isGentle ? Object.keys(PLANNED) : [...Object.keys(FAULTS), ...ABSENCES];
  const strike = (name: string, node: Node | undefined): void => {
    if (!node || node.process.isDead) return;
    const forMs = dice.between(100, dice.pick([LEASE_MS, FAULT_MS_MAX, FAULT_MS_MAX]));
    timeline.note(`FAULT ${name} (${node.process.id}, ${forMs} ms)`);
    FAULTS[name](world, node, forMs);
  };

  for (let left = dice.between(1, 4); left > 0; left--) {
    timeline.after(dice.between(0, lastMs), () => {
      const { running, clusterStore } = world;
      const leader = running.find(({ process }) => process.id === clusterStore.leader);
      strike(dice.pick(names), leader && dice.chance(0.3) ? leader : dice.pick(running));
    });
  }
  // The moments within a checkpoint, and between generations, are too short for chance to hit them often.
  let stepsLeft = dice.between(1, dice.pick([6, 25]));
  world.onStep = (node) => {
    if (--stepsLeft !== 0 || timeline.nowMs > lastMs) return;
    strike(isGentle ? "drain" : dice.pick([...ABSENCES, "crash", "drain"]), node);
  };
  world.onGeneration = (node) => {
    if (isGentle || !node.hasWorked || timeline.nowMs > lastMs) return;
    if (dice.chance(0.25)) strike(dice.pick(ABSENCES), node);
  };
  return lastMs + FAULT_MS_MAX;
}
