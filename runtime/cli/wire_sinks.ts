import { basename, join, resolve } from "node:path";
import type { Place } from "../connectors/connector.ts";
import { topicAddress } from "../connectors/kafka/address.ts";
import { locate } from "../connectors/list.ts";
import { UsageError } from "../util/errors.ts";
import type { Plan } from "../model/plan.ts";
import type { RunSpec } from "../execution/spec.ts";
import { isGenerated, type RunSettings } from "./settings.ts";
import { locateSource } from "./wire_sources.ts";
import { locateTable } from "./wire_tables.ts";

export interface WiredSinks extends Pick<RunSpec, "sinks" | "readBack" | "openDeadLetters"> {
  /** Where the rows go, as `--sink` would say it but with no secret. */
  readonly sinkPlaces: readonly string[];
  /** The places of the sinks in their order, and then that of the dead letters if one was given. */
  readonly outputs: readonly Place[];
  deadLetterPlace(runId: string): string;
}

const OUTPUT = "output";
const DEMO_OUTPUT = join(OUTPUT, "demo");

function defaultSinks({ job }: Plan, settings: RunSettings): readonly string[] {
  const { kafka, outputPath, outputRoot, connectors } = settings;
  if (kafka !== undefined && job.topic) return [topicAddress(kafka, job.topic)];
  // The demo's output lies apart, so that it never blocks a real run.
  const folder = outputRoot ?? outputPath ?? (isGenerated(settings) ? DEMO_OUTPUT : undefined);
  return (job.sinks ?? ["console"]).map((address) => {
    const { disk } = locate("sink", address, `A sink of job ${job.name}`, connectors);
    if (!disk?.addressAt || folder === undefined) return address;
    if (outputPath !== undefined && disk.fits?.(outputPath)) return disk.addressAt(outputPath);
    const { path } = disk;
    const inner = path.startsWith(`${OUTPUT}/`) ? path.slice(OUTPUT.length) : basename(path);
    return disk.addressAt(join(folder, inner));
  });
}

/** Refuses two writers of one place, which would each take it for another run's. */
export function checkPlacesDiffer(outputs: readonly Place[]): void {
  const targets = outputs.filter(({ isStandardStream }) => !isStandardStream)
    .map(({ disk, description }) => disk ? resolve(disk.path) : description);
  const twice = targets.find((target, index) => targets.indexOf(target) < index);
  if (twice) {
    throw new UsageError(`${twice} would be written twice.`, {
      remedy: "Give each output its own.",
    });
  }
}

/** Refuses an output that is, or holds, an input: `--overwrite` would destroy it. */
function checkInputsSafe(outputs: readonly Place[], settings: RunSettings): void {
  const inputs = [
    ...Object.keys(settings.sources).map((name) => locateSource(name, settings)),
    ...Object.entries(settings.tables).map(([name, where]) => locateTable(name, where, settings)),
  ].flatMap(({ disk }) => disk?.path ?? []);
  for (const { disk, description } of outputs) {
    const input = inputs.find((path) => disk?.mayOverwrite?.(path));
    if (input) {
      throw new UsageError(`${description} would write over the input ${input}.`, {
        remedy: "Write elsewhere.",
      });
    }
  }
}

/** Checks the flags about sinks and dead letters, and gives what a run needs to open them. */
export function wireSinks(plan: Plan, settings: RunSettings, runName: string): WiredSinks {
  const { connectors, deadLetters } = settings;
  const given = settings.sinks.length > 0 ? settings.sinks : defaultSinks(plan, settings);
  const addresses = [...new Set(given)];
  const sinks = addresses.map((where) => locate("sink", where, "--sink", connectors));
  const results = { ...plan.result, jobName: plan.job.name };

  // A file for each run, so that old dead letters never stand in the way of a new run.
  const folder = join(isGenerated(settings) ? DEMO_OUTPUT : OUTPUT, "dead_letters");
  const locateDeadLetters = (runId: string) => {
    const address = deadLetters ?? `jsonl:${join(folder, `${runName}-${runId}.jsonl`)}`;
    return locate("deadLetters", address, "--dead-letters", connectors);
  };
  const outputs = deadLetters === undefined ? sinks : [...sinks, locateDeadLetters("")];
  checkInputsSafe(outputs, settings);
  return {
    outputs,
    sinks: sinks.map((place) => (options) => place.openSink(results, options)),
    sinkPlaces: sinks.map(({ description }) => description),
    async readBack(index, take) {
      const { readBack } = await import("../connectors/read_back.ts"), sink = sinks[index];
      const place = sink.disk ? locate("results", sink.disk.path, "--sink", connectors) : sink;
      await readBack(place, plan.result.fields, take);
    },
    openDeadLetters: (options) => locateDeadLetters(options.runId).openDeadLetters(options),
    deadLetterPlace(runId) {
      const { disk, description } = locateDeadLetters(runId);
      return disk?.path ?? description;
    },
  };
}
