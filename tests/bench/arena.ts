// Gives each contender of a race the same input, and measures one run at a time.
import { join } from "node:path";
import type { Contender, Race } from "./contender.ts";
import type { Lap } from "./figures.ts";
import { measureLaunch } from "./measure.ts";
import { committedFiles } from "./outputs.ts";
import { cpuSecondsOf, ownProcessesWith } from "./process_tree.ts";
import type { RacePlan } from "./races.ts";
import { loadTopics, startBenchBroker } from "./topics.ts";
import { workloadFiles, type WorkloadName } from "./workloads.ts";

const CHECKPOINT_EVERY_MS = 5000;

/** A race, but for the folders of one run. */
export type Track = Omit<Race, "output" | "scratch">;

export class Arena implements AsyncDisposable {
  #broker?: Awaited<ReturnType<typeof startBenchBroker>>;
  readonly #topics = new Map<WorkloadName, Track["topics"]>();

  constructor(private readonly scale: number) {}

  /** The broker is started, and a workload is loaded, for the first race that needs it. */
  async prepareTrack(
    { workload, params = {}, from }: Pick<RacePlan, "workload" | "params" | "from">,
  ): Promise<Track> {
    const files = await workloadFiles(workload, this.scale);
    const track = { workload, params, files, checkpointEveryMs: CHECKPOINT_EVERY_MS };
    if (from === "files") return { ...track, brokers: "", topics: {} };
    const { brokers } = this.#broker ??= await startBenchBroker();
    if (!this.#topics.has(workload)) {
      console.error(`Loading ${files.events} events of ${workload} into Kafka`);
      this.#topics.set(workload, await loadTopics(brokers, workload, files));
    }
    return { ...track, brokers, topics: this.#topics.get(workload)! };
  }

  /** @param inspect Is given the output folder, before that is removed. */
  async runLap(
    contender: Contender,
    track: Track,
    inspect: (output: string) => Promise<void>,
  ): Promise<Lap> {
    const folder = await Deno.makeTempDir({ prefix: "eddy-bench-" });
    try {
      const output = join(folder, "output"), scratch = join(folder, "scratch");
      for (const path of [output, scratch]) await Deno.mkdir(path);
      const launch = await contender.prepare({ ...track, output, scratch });
      // Else the first to sync a file would wait for all that the broker has left to write.
      await new Deno.Command("sync").output();
      const brokerPids = track.brokers ? ownProcessesWith(this.#broker!.folder) : [];
      const brokerCpuSeconds = () => brokerPids.reduce((sum, pid) => sum + cpuSecondsOf(pid), 0);
      const brokerBefore = brokerCpuSeconds();
      const { startUp, ...cost } = await measureLaunch(launch, {
        cwd: scratch,
        hasRows: () => committedFiles(output).length > 0,
      });
      const broker = track.brokers ? { brokerCpuSeconds: brokerCpuSeconds() - brokerBefore } : {};
      if (!startUp) throw new Error(`${contender.name} never said that it had started.`);
      if (!contender.onlyReads) await inspect(output);
      return { ...cost, ...broker, startUp, events: track.files.events };
    } finally {
      await Deno.remove(folder, { recursive: true });
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#broker?.close();
  }
}
