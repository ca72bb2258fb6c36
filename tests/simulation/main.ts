/** `deno task simulate`: runs a range of seeds, and says how to replay each that fails. */
import { Command, InvalidArgumentError } from "commander";
import { SEEDS_FOR_ALL_BRANCHES, watchRareBranches } from "./coverage.ts";
import { simulate, SimulationFailure } from "./simulate.ts";

function whole(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError("It must be a whole number.");
  return Number(text);
}

const { seeds, from, log } = new Command("deno task simulate")
  .option("--seeds <count>", "how many seeds to run", whole, 1000)
  .option("--from <seed>", "the first of them", whole, 0)
  .option("--log", "print what happens in each")
  .parse(Deno.args, { from: "user" }).opts();

const missedBranches = watchRareBranches();
let failed = 0, simulatedMs = 0, longestMs = 0, events = 0;
for (let seed = from; seed < from + seeds; seed++) {
  try {
    const trace = await simulate(seed);
    if (log) console.log(trace.log.join("\n"));
    simulatedMs += trace.endedAtMs;
    longestMs = Math.max(longestMs, trace.endedAtMs);
    events += trace.eventCount;
  } catch (failure) {
    if (!(failure instanceof SimulationFailure)) throw failure;
    failed++;
    if (log) console.log(failure.log.join("\n"), "\n", failure.cause);
    console.log(failure.message);
  }
  const done = seed - from + 1;
  if (done % 1000 === 0 && done < seeds) console.log(`${done} seeds so far, ${failed} failed.`);
}
const seconds = (ms: number): string => `${Math.round(ms / 1000)} s`;
console.log(
  `${seeds - failed} of ${seeds} seeds passed in ${seconds(performance.now())}: ${events} events ` +
    `in ${seconds(simulatedMs)} of simulated time, the longest run ${seconds(longestMs)}.`,
);
const missed = missedBranches();
if (missed.length > 0) console.log(`No seed reached these rare branches: ${missed.join(", ")}.`);
Deno.exit(failed > 0 || (missed.length > 0 && seeds >= SEEDS_FOR_ALL_BRANCHES) ? 1 : 0);
