// Eddy beside Flink, Spark and DuckDB. `docs/performance.md` has the method and the figures.
import { cpSync } from "node:fs";
import { cpus, totalmem } from "node:os";
import { Argument, Command } from "commander";
import { messageOf } from "../../runtime/util/errors.ts";
import { planJob } from "../../runtime/model/plan.ts";
import { Workspace } from "../support/eddy.ts";
import { Arena } from "./arena.ts";
import { parseCount, parsePositive } from "./arguments.ts";
import type { Contender } from "./contender.ts";
import { eddy, READING_LIMITS } from "./contenders.ts";
import { figuresTable, type Lap, ratiosTable } from "./figures.ts";
import { checkCsvLayout } from "./flink/layout_check.ts";
import { SINK_FORMATS } from "./outputs.ts";
import { RACES } from "./races.ts";
import { openRowJudge } from "./row_judge.ts";
import { WORKLOADS } from "./workloads.ts";

interface Options {
  readonly rounds: number;
  readonly scale: number;
  readonly workers: readonly number[];
  readonly eddyOnly?: boolean;
}

async function runRace(name: string, arena: Arena, options: Options): Promise<void> {
  const plan = RACES[name], { rounds, workers, eddyOnly } = options;
  const own = workers.map((count) => eddy(count)),
    peers = eddyOnly ? [] : await Promise.all(workers.map(plan.peer));
  const limits = plan.hasLimits && !eddyOnly ? READING_LIMITS : [];
  // A peer that is the same for any number of workers runs once a round.
  const contenders = new Map([...own, ...peers, ...limits].map((each) => [each.name, each]));
  const track = await arena.prepareTrack(plan);
  const { result } = planJob(WORKLOADS[plan.workload].job);
  using judge = await openRowJudge(SINK_FORMATS[plan.workload], result);

  await using kept = new Workspace();
  const keptOf = ({ name }: Contender): string => kept.at(name.replace(/\W+/g, "-"));
  const laps = new Map<string, Lap[]>();
  let rowCount = 0, outputCount = 0;
  for (let round = 1; round <= rounds; round++) {
    for (const contender of contenders.values()) {
      console.error(`${name}, round ${round} of ${rounds}: ${contender.name}`);
      const lap = await arena.runLap(contender, track, async (output) => {
        rowCount = await judge.check(`${contender.name} in round ${round}`, output);
        outputCount++;
        if (plan.checkLayout && round === 1) cpSync(output, keptOf(contender), { recursive: true });
      });
      laps.getOrInsert(contender.name, []).push(lap);
    }
  }

  const verdict = outputCount > 1
    ? `the same ${rowCount} rows in all ${outputCount} outputs`
    : `${rowCount} rows, compared with no others`;
  console.log(`\n## ${name}\n\n${track.files.events} events from ${plan.from} gave ${verdict}.\n`);
  console.log(`${figuresTable(laps)}\n`);
  const pairs = peers.map((peer, at) => [own[at].name, peer.name] as const);
  if (pairs.length > 0) console.log(`${ratiosTable(laps, pairs, plan.targets)}\n`);

  if (peers.length === 0 || !plan.checkLayout) return;
  await plan.checkLayout(keptOf(own[0]), keptOf(peers[0]));
  console.log("Readers find the same layout in both folders.\n");
}

const ALL = [...Object.keys(RACES), "layout"];
const command = new Command("deno task bench")
  .description("Runs races. `layout` is no race, but compares the CSV sink with Flink's.")
  .addArgument(new Argument("[races...]", "default: all").choices(ALL))
  .option("--rounds <COUNT>", "runs of each contender", parseCount, 3)
  .option("--scale <FACTOR>", "of the length of the input", parsePositive, 1)
  .option(
    "--workers <COUNTS>",
    "of Eddy",
    (text) => [...new Set(text.split(",").map(parseCount))],
    [1, 2],
  )
  .option("--eddy-only", "leave out the peers and the limits")
  .parse(Deno.args, { from: "user" });
const options = command.opts<Options>();
const names = command.args.length > 0 ? command.args : options.eddyOnly ? Object.keys(RACES) : ALL;

console.log(
  `${cpus().length} cores of ${cpus()[0].model}, ${(totalmem() / 2 ** 30).toFixed(0)} GiB, ` +
    `Deno ${Deno.version.deno}. Rates leave start-up out.`,
);
await using arena = new Arena(options.scale);
for (const name of names) {
  try {
    await (name === "layout" ? checkCsvLayout() : runRace(name, arena, options));
  } catch (error) {
    console.error(`\n${name} failed: ${messageOf(error)}\n`);
    Deno.exitCode = 1;
  }
}
