import { type Tuning, tunings } from "../support/tunings.ts";
import type { Dice } from "./dice.ts";
import type { Weather } from "./network.ts";
import { ATTRIBUTION, CTR, drawGraphWorkload, ORDERS, type Workload } from "./workloads.ts";

/** All about a simulation that is settled before it starts. */
export interface Scenario {
  readonly workload: Workload;
  readonly weather: Weather;
  readonly tuning: Tuning;
  /** A lone process has one worker. Both it and threads have no network, and one process at a time. */
  readonly shape: "lone" | "threads" | "nodes";
  readonly nodeCount: number;
  /** For how long the topics fill. Faults come in this time and shortly after. */
  readonly inputMs: number;
  readonly checkpointEveryMs: number;
  readonly clusterStoreLatencyMsMax: number;
  readonly sinkLatencyMsMax: number;
  /** Nodes come and go in order, and nothing breaks. */
  readonly isGentle: boolean;
  /** The input ends only once the faults have stopped, and the rows that are due have come. */
  readonly staysOpen: boolean;
  /** The events are recent, so that event time goes on with the wall clock after the last. */
  readonly isLive: boolean;
  readonly hasIdlePartition: boolean;
  readonly hasLateRecords: boolean;
  /** Enough dead letters at once to make the sources wait for the sink. */
  readonly hasFlood: boolean;
}

export async function drawScenario(dice: Dice): Promise<Scenario> {
  const workload = dice.chance(0.4)
    ? await drawGraphWorkload(dice)
    : dice.pick([CTR, CTR, CTR, CTR, ATTRIBUTION, ORDERS]);
  const isLive = dice.chance(0.1), hasIdlePartition = dice.chance(0.2);
  const isGentle = dice.chance(0.15), hasFlood = dice.chance(0.005);
  const odds = (): number => isGentle ? 0 : dice.pick([0, 0, 0.01, 0.1]);
  return {
    workload,
    weather: {
      packetBytesMax: hasFlood ? 1 << 16 : dice.pick([200, 1024, 1024, 1 << 20]),
      latencyMs: dice.pick([2, 10, 40]),
      lossOdds: odds(),
      repeatOdds: odds(),
      delayOdds: odds(),
    },
    tuning: await dice.draw(tunings),
    shape: dice.pick(["lone", "lone", "threads", "nodes", "nodes", "nodes", "nodes", "nodes"]),
    nodeCount: dice.pick([1, 2, 2, 2, 3, 3]),
    inputMs: dice.pick([1500, 4000, 8000]),
    checkpointEveryMs: dice.pick([100, 500, 5000]),
    clusterStoreLatencyMsMax: dice.pick([1, 5, 30]),
    sinkLatencyMsMax: dice.pick([2, 2, 50, 700]),
    isGentle,
    staysOpen: isLive || hasIdlePartition || dice.chance(0.25),
    isLive,
    hasIdlePartition,
    hasLateRecords: workload.takesLateRecords && dice.chance(0.3),
    hasFlood,
  };
}
