// `eddy run` of the release d5021fa in the folder RELEASE, alone or as a node. It reads slowly, and
// only once there is a file `go`. It kills itself when it comes to the step CRASH_AT a third time.
import { existsSync } from "node:fs";
import { Command } from "commander";

const load = (path) => import(`file://${Deno.env.get("RELEASE")}/runtime/${path}.ts`);
const { addFlags, FlagValues } = await load("cli/flags");
const { readRunSettings, RUN_FLAGS } = await load("cli/settings");

const command = addFlags(new Command().argument("<job>"), RUN_FLAGS)
  .parse(Deno.args.slice(1), { from: "user" });
const [target] = command.args, [job] = await (await load("cli/load_jobs")).loadJobs(target);
const settings = readRunSettings(new FlagValues(command, RUN_FLAGS));
const around = { signal: new AbortController().signal, notify: console.error };
const wired = (await load("cli/wire_run")).wireRun(job, settings, around);

let turnsLeft = 3, nextTakeMs = 0;
const run = {
  ...wired,
  async openSources(contexts) {
    const readers = await wired.openSources(contexts);
    for (const partition of readers.flatMap(({ partitions }) => partitions)) {
      const take = partition.take.bind(partition);
      partition.take = () => {
        if (performance.now() < nextTakeMs || !existsSync("go")) return undefined;
        const batch = take();
        if (batch) nextTakeMs = performance.now() + 500;
        return batch;
      };
    }
    return readers;
  },
  onStep(step) {
    if (step === Deno.env.get("CRASH_AT") && --turnsLeft === 0) Deno.kill(Deno.pid, "SIGKILL");
  },
};
if (settings.nats) {
  const window = new (await load("console/job_window")).JobWindow(job.name);
  await (await load("cli/wire_cluster")).runAsNode(
    run,
    { target, job: job.name, settings },
    window,
  );
} else await (await load("run/run")).runJob(run);
