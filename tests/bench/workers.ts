// What a second worker gains and costs. `docs/performance.md` has the method and the figures.
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { Argument, Command, Option } from "commander";
import { planJob } from "../../runtime/model/plan.ts";
import { Arena } from "./arena.ts";
import { parseCount, parsePositive } from "./arguments.ts";
import type { Contender, Launch } from "./contender.ts";
import { eddy } from "./contenders.ts";
import { type Lap, markdownTable, medianAndRange } from "./figures.ts";
import { SINK_FORMATS } from "./outputs.ts";
import { openRowJudge } from "./row_judge.ts";
import { type WorkloadName, WORKLOADS } from "./workloads.ts";

type From = "files" | "Kafka";

interface Measure {
  readonly title: string;
  readonly from: From;
  readonly of: readonly [Contender, Contender];
  ratio(first: Lap, second: Lap): number;
}

function shellLine({ program, args }: Launch): string {
  return [program, ...args].map((word) => `'${word.replaceAll("'", "'\\''")}'`).join(" ");
}

const ONE = eddy(1), TWO = eddy(2);

/** Each does the whole job, so together they show what the machine gives two busy cores. */
const TWO_PROCESSES: Contender = {
  name: "Two processes",
  async prepare(race) {
    const scratch = join(race.scratch, "other"), output = join(scratch, "output");
    await Deno.mkdir(output, { recursive: true });
    const first = await ONE.prepare(race), second = await ONE.prepare({ ...race, scratch, output });
    const script = `${shellLine(second)} & ${shellLine(first)} && wait $!`;
    return { ...first, program: "sh", args: ["-c", script] };
  },
};

const bySeconds = (a: Lap, b: Lap): number => b.seconds / a.seconds;
const byCpu = (a: Lap, b: Lap): number => a.cpuSeconds / b.cpuSeconds;
const byMemory = (a: Lap, b: Lap): number => a.peakMegabytes / b.peakMegabytes;

const WORKER_MEASURES: readonly Measure[] = [
  { title: "Speed, 2 workers ÷ 1", from: "files", of: [TWO, ONE], ratio: bySeconds },
  {
    title: "Speed, 2 workers ÷ 2 processes",
    from: "files",
    of: [TWO, TWO_PROCESSES],
    ratio: (two, pair) => bySeconds(two, pair) / 2,
  },
  {
    title: "CPU per event, 2 processes ÷ 1",
    from: "files",
    of: [TWO_PROCESSES, ONE],
    ratio: (pair, one) => byCpu(pair, one) / 2,
  },
  { title: "Peak memory, 2 workers ÷ 1", from: "files", of: [TWO, ONE], ratio: byMemory },
  { title: "CPU per event, 2 workers ÷ 1", from: "Kafka", of: [TWO, ONE], ratio: byCpu },
  { title: "Peak memory, 2 workers ÷ 1", from: "Kafka", of: [TWO, ONE], ratio: byMemory },
];

function releaseMeasures(checkout: string): Measure[] {
  const main = pathToFileURL(join(checkout, "runtime/cli/main.ts"));
  const of = [ONE, { ...eddy(1, main), name: "The other checkout" }] as const;
  return [
    { title: "Speed, 1 worker ÷ the other checkout", from: "files", of, ratio: bySeconds },
    { title: "CPU, 1 worker ÷ the other checkout", from: "files", of, ratio: byCpu },
  ];
}

/** Gives each measure's ratio in each round. Throws unless all runs gave the same rows. */
async function runRounds(
  arena: Arena,
  workload: WorkloadName,
  measures: readonly Measure[],
  rounds: number,
): Promise<number[][]> {
  using judge = await openRowJudge(SINK_FORMATS[workload], planJob(WORKLOADS[workload].job).result);
  const ratios = measures.map((): number[] => []);
  for (const [from, own] of Map.groupBy(measures, ({ from }) => from)) {
    const track = await arena.prepareTrack({ workload, from });
    const contenders = [...new Set(own.flatMap(({ of }) => of))];
    for (let round = 0; round < rounds; round++, contenders.reverse()) {
      const laps = new Map<Contender, Lap>();
      for (const contender of contenders) {
        const lap = await arena.runLap(contender, track, async (output) => {
          await judge.check(contender.name, output);
        });
        laps.set(contender, lap);
        console.error(
          `${workload} from ${from}, ${contender.name}: ${lap.seconds.toFixed(2)} s, ` +
            `${lap.cpuSeconds.toFixed(2)} CPU s, ${lap.peakMegabytes.toFixed(0)} MB`,
        );
      }
      for (const measure of own) {
        const [first, second] = measure.of.map((contender) => laps.get(contender)!);
        ratios[measures.indexOf(measure)].push(measure.ratio(first, second));
      }
    }
  }
  return ratios;
}

const command = new Command("deno task bench:workers")
  .addArgument(new Argument("[jobs...]", "default: all").choices(Object.keys(WORKLOADS)))
  .option("--rounds <COUNT>", "runs of each contender", parseCount, 3)
  .option("--scale <FACTOR>", "of the length of the input", parsePositive, 1)
  .option("--against <FOLDER>", "also hold one worker against another checkout of Eddy")
  .addOption(new Option("--only <PART>").choices(["files", "Kafka", "against"]))
  .parse(Deno.args, { from: "user" });
const { rounds, scale, against, only } = command.opts();
const jobs = (command.args.length > 0 ? command.args : Object.keys(WORKLOADS)) as WorkloadName[];
const measures = [
  ...WORKER_MEASURES.filter(({ from }) => from === (only ?? from)),
  ...against ? releaseMeasures(against) : [],
];

await using arena = new Arena(scale);
const columns: number[][][] = [];
for (const job of jobs) columns.push(await runRounds(arena, job, measures, rounds));
console.log(markdownTable([
  ["Median (range), with the same rows in all runs", "From", ...jobs],
  ...measures.map(({ title, from }, at) => [
    ...[title, from],
    ...columns.map((ratios) => medianAndRange(ratios[at], "×")),
  ]),
]));
