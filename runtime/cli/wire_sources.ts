import { noteRead } from "../connectors/files/input/read_meter.ts";
import type { GroupOffsets } from "../connectors/kafka/group_offsets.ts";
import { UsageError } from "../util/errors.ts";
import type { Plan, SourcePlan } from "../model/plan.ts";
import type { SourceOptions, SourceReader } from "../model/source.ts";
import { suggest } from "../util/suggest.ts";
import type { OffsetMirror, RunSpec, SourceContext } from "../execution/spec.ts";
import { columnsOf } from "./columns.ts";
import { parseTopicAddress, splitBrokers, type TopicAddress } from "./kafka_address.ts";
import { isGenerated, type RunSettings } from "./settings.ts";

type Place =
  | { readonly kind: "generator" | "stdin" }
  | { readonly kind: "files"; readonly where: string }
  | { readonly kind: "kafka"; readonly address: TopicAddress };

export interface WiredSources
  extends Pick<RunSpec, "inputs" | "openSources" | "openOffsetMirror" | "toldAbsent"> {
  /** Whether any source can be read again after a crash and never ends by itself. */
  readonly isEndless: boolean;
}

function placeOf({ name }: SourcePlan, settings: RunSettings): Place {
  if (isGenerated(settings)) return { kind: "generator" };
  if (!Object.hasOwn(settings.sources, name)) {
    if (settings.kafka !== undefined) {
      return {
        kind: "kafka",
        address: {
          brokers: splitBrokers(settings.kafka),
          topic: name,
          security: settings.kafkaSecurity,
        },
      };
    }
    throw new UsageError(
      `Source ${name} has no input, and real data is never mixed with generated. ` +
        `Add --source ${name}=FILE, or --kafka BROKERS to read its topic.`,
    );
  }
  const where = settings.sources[name],
    address = parseTopicAddress(where, `--source ${name}`, settings.kafkaSecurity);
  if (address) return { kind: "kafka", address };
  if (where === "" || /^\w{2,}:\/\//.test(where)) {
    throw new UsageError(`--source ${name}: give a file, a folder, a glob, - or kafka://….`);
  }
  return where === "-" ? { kind: "stdin" } : { kind: "files", where };
}

/** Brokers and paths may change under a checkpoint; the connectors check what is behind them. */
function describePlace(place: Place): string {
  if (place.kind === "kafka") return `topic ${place.address.topic}`;
  return { generator: "the generator", stdin: "standard input", files: "files" }[place.kind];
}

function checkSourceNames({ sources, tables }: Plan, settings: RunSettings): void {
  const check = (flag: string, name: string, inputs: readonly { name: string }[]): void => {
    const names = inputs.map((input) => input.name);
    if (names.includes(name)) return;
    throw new UsageError(`${flag} ${name}: the job has no such source. ${suggest(name, names)}`);
  };
  for (const name of Object.keys(settings.sources)) check("--source", name, sources);
  for (const path of Object.keys(settings.columns)) {
    check("--field", path.split(".")[0], [...sources, ...tables]);
  }
  if (Object.values(settings.sources).filter((where) => where === "-").length > 1) {
    throw new UsageError("Only one source can read standard input. Give the others a file.");
  }
}

async function openPlace(place: Place, options: SourceOptions): Promise<SourceReader> {
  if (place.kind === "files") {
    const { openFileSource } = await import("../connectors/files/file_source.ts");
    return openFileSource(place.where, options);
  }
  if (place.kind === "kafka") {
    const { openKafkaSource } = await import("../connectors/kafka/source.ts");
    const { createStreamDecoder } = await import("../formats/json/decoder.ts");
    return openKafkaSource(place.address, createStreamDecoder(options.layout), options);
  }
  const { openPipeSource } = await import("../connectors/files/pipe_source.ts");
  return openPipeSource("-", options);
}

/** Checks the flags about sources, and gives what a run needs to open them. */
export function wireSources(
  plan: Plan,
  settings: RunSettings,
  runName: string,
  { signal, notify, clock }: Pick<RunSpec, "signal" | "notify" | "clock">,
): WiredSources {
  checkSourceNames(plan, settings);
  const places = plan.sources.map((source) => placeOf(source, settings));
  const columns = plan.sources.map((source) => columnsOf(source, settings));
  const { untilEnd, failOnBadRecord, reading, ratePerSecond, seed, readMeter } = settings;
  const toldAbsent = plan.sources.map(() => new Set<string>());
  const keys = plan.stages.flatMap(({ key }) => Object.keys(key));

  const optionsOf = (context: SourceContext, index: number): SourceOptions => {
    const { name: source, fields, time: timeField, only, unused } = plan.sources[index];
    const layout = { source, fields, timeField, only, columns: columns[index], ...reading, notify };
    return {
      ...context,
      layout: { ...layout, keys, unused, toldAbsent: toldAbsent[index], defersIds: true },
      untilEnd,
      failOnBadRecord,
      onRead: readMeter && ((...read) => noteRead(readMeter, source, ...read)),
      signal: context.signal ?? signal,
    };
  };

  async function openSources(contexts: readonly SourceContext[]): Promise<SourceReader[]> {
    const options = contexts.map(optionsOf);
    if (isGenerated(settings)) {
      const { openGeneratedSources } = await import("../connectors/generator/source.ts");
      return openGeneratedSources(plan, { ratePerSecond, seed, now: clock.now }, options);
    }
    await using opened = new AsyncDisposableStack();
    const readers: SourceReader[] = [];
    for (const [index, place] of places.entries()) {
      readers.push(opened.adopt(await openPlace(place, options[index]), (it) => it.close()));
    }
    opened.move();
    return readers;
  }

  async function openOffsetMirror(): Promise<OffsetMirror> {
    const groups = new Map<string, GroupOffsets>();
    for (const [index, place] of places.entries()) {
      if (place.kind !== "kafka") continue;
      const { openGroupOffsets } = await import("../connectors/kafka/group_offsets.ts");
      groups.set(
        plan.sources[index].name,
        openGroupOffsets(place.address, settings.group ?? `eddy-${runName}`, notify),
      );
    }
    return {
      show: (source, cursors) => groups.get(source)?.commit(cursors),
      [Symbol.asyncDispose]: () =>
        Promise.all(groups.values().map((it) => it.close())).then(() => {}),
    };
  }

  const inputs = Object.fromEntries([
    ...plan.sources.map(({ name }, index) => [`source ${name}`, describePlace(places[index])]),
    ...Object.entries(settings.columns).map(([path, column]) => [`--field ${path}`, column]),
    ["--timezone", reading.timezone],
  ]);
  const isEndless = places.some(({ kind }) => kind === "kafka" || kind === "generator");
  return { inputs, openSources, openOffsetMirror, toldAbsent, isEndless };
}
