import { tune } from "../support/tunings.ts";
import { cacheGeneratedCode } from "./code_cache.ts";
import { Dice } from "./dice.ts";
import { scheduleFaults } from "./faults.ts";
import { demandProgress } from "./progress.ts";
import { drawScenario, type Scenario } from "./scenario.ts";
import { judge } from "./verdict.ts";
import { World } from "./world.ts";

/** What a simulation did. The same seed gives the same. */
export interface Trace {
  readonly log: readonly string[];
  readonly endedAtMs: number;
  readonly eventCount: number;
  readonly packetChecksum: number;
  readonly rows: readonly object[];
}

export class SimulationFailure extends Error {
  constructor(readonly seed: number, readonly log: readonly string[], cause: Error) {
    super(
      `Seed ${seed} failed: ${cause.message.split("\n")[0]}\n` +
        `Replay it with: deno task simulate --seeds 1 --from ${seed} --log`,
      { cause },
    );
  }
}

const SUPERVISE_EVERY_MS = 250;

/** Takes the place of chance, for a case that it would seldom come upon. */
export interface Script {
  readonly scenario?: Partial<Scenario>;
  /** Tells by when the last fault has passed. */
  scheduleFaults(world: World): number;
  /** Takes the place of the comparison with the batch query. */
  judge?(world: World): void;
}

/** Runs a cluster through the scenario of a seed. Throws if it breaks a promise. */
export async function simulate(seed: number, script: Script = { scheduleFaults }): Promise<Trace> {
  using _cache = cacheGeneratedCode();
  const dice = new Dice(seed);
  const drawn = await drawScenario(dice).catch((cause) => {
    throw new SimulationFailure(seed, [], cause);
  });
  const world = new World(dice, { ...drawn, ...script.scenario });
  const { timeline, scenario: { workload, ...scenario } } = world;
  using _tuning = tune(scenario.tuning);
  timeline.note(`${workload.description} ${JSON.stringify(scenario)}`);
  for (let left = scenario.nodeCount; left > 0; left--) {
    timeline.after(dice.between(0, 200), () => world.startNode());
  }
  demandProgress(world, script.scheduleFaults(world));
  supervise(world);
  try {
    await timeline.run();
    await (script.judge ?? judge)(world);
  } catch (cause) {
    throw new SimulationFailure(seed, timeline.log, cause);
  }
  const { log, nowMs: endedAtMs, eventCount } = timeline;
  const packetChecksum = world.network.checksum;
  return { log, endedAtMs, eventCount, packetChecksum, rows: world.rows.items };
}

/** Starts a cluster of a new size when none is left, and sees the run end. */
function supervise(world: World): void {
  const { timeline, dice } = world;
  timeline.after(SUPERVISE_EVERY_MS, () => {
    if (world.running.length === 0) {
      if (world.nodes.some(({ outcome }) => outcome?.end.startsWith("finished"))) timeline.end();
      else for (let left = dice.between(1, 3); left > 0; left--) world.startNode();
    }
    supervise(world);
  });
}
