// `eddy run`, but it checkpoints after every batch, prints each step, and kills itself when it
// comes to the step CRASH_AT for the CRASH_TURN'th time.
import { Command } from "commander";
import { addFlags, FlagValues } from "../../runtime/cli/flags.ts";
import { loadJobs } from "../../runtime/cli/load_jobs.ts";
import { readRunSettings, RUN_FLAGS } from "../../runtime/cli/settings.ts";
import { wireRun } from "../../runtime/cli/wire_run.ts";
import { runAlone } from "../../runtime/cluster/lone_node.ts";

const command = addFlags(new Command().argument("<job>"), RUN_FLAGS).parse(Deno.args.slice(1), {
  from: "user",
});
const [job] = await loadJobs(command.args[0]);
const spec = wireRun(job, readRunSettings(new FlagValues(command, RUN_FLAGS)), {
  signal: new AbortController().signal,
  notify: console.error,
});

let turnsLeft = Number(Deno.env.get("CRASH_TURN") ?? 1), elapsedMs = 0;
let mayRead = true;
await runAlone({
  ...spec,
  clock: { ...spec.clock, elapsed: () => elapsedMs += 10_000 },
  async openSources(contexts) {
    const readers = await spec.openSources(contexts);
    for (const partition of readers.flatMap(({ partitions }) => partitions)) {
      const take = partition.take.bind(partition);
      partition.take = () => {
        const batch = mayRead ? take() : undefined;
        mayRead &&= batch === undefined;
        return batch;
      };
    }
    return readers;
  },
  onStep(step) {
    console.log(step);
    mayRead ||= step === "checkpoint committed";
    if (step === Deno.env.get("CRASH_AT") && --turnsLeft === 0) Deno.kill(Deno.pid, "SIGKILL");
  },
});
Deno.exit(0);
