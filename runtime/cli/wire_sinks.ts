import { existsSync, realpathSync } from "node:fs";
import { basename, join, resolve, sep } from "node:path";
import { parseAddress } from "../connectors/postgres/address.ts";
import { createRowFormatter, toJsonScalar } from "../formats/json/row_writer.ts";
import { UsageError } from "../util/errors.ts";
import type { Plan } from "../model/plan.ts";
import type { Row } from "../model/schema.ts";
import type { Sink, SinkOptions } from "../model/sink.ts";
import type { RunSpec } from "../execution/spec.ts";
import { parseTopicAddress, splitBrokers, type TopicAddress } from "./kafka_address.ts";
import { isGenerated, type RunSettings } from "./settings.ts";

export interface WiredSinks extends Pick<RunSpec, "sinks" | "openDeadLetters"> {
  /** Where the rows go, as `--sink` would say it but with no secret. */
  readonly sinkPlaces: readonly string[];
  deadLetterPlace(runId: string): string;
}

const OUTPUT = "output";
const DEMO_OUTPUT = join(OUTPUT, "demo");
const POSTGRES = /^postgres(ql)?:/;

function splitScheme(where: string): [scheme: string, path: string] {
  const [, scheme = where, path = ""] = /^(\w+):(.*)$/s.exec(where) ?? [];
  return [scheme, path];
}

function isOnDisk(where: string): boolean {
  return /^(csv|parquet|jsonl):(?!-$)./s.test(where);
}

/** A default sink, moved from `output/` to another folder. */
function movedTo(folder: string, where: string): string {
  const [scheme, path] = splitScheme(where);
  const inner = path.startsWith(`${OUTPUT}/`) ? path.slice(OUTPUT.length) : basename(path);
  return `${scheme}:${join(folder, inner)}`;
}

function defaultSinks({ job }: Plan, settings: RunSettings): readonly string[] {
  const { kafka, outputPath, outputRoot } = settings;
  if (kafka !== undefined && job.topic) return [`kafka://${splitBrokers(kafka)}/${job.topic}`];
  return (job.sinks ?? ["console"]).map((where) => {
    if (!isOnDisk(where)) return where;
    const [scheme] = splitScheme(where), folder = outputRoot ?? outputPath;
    if (outputPath !== undefined && (scheme !== "jsonl" || /\.jsonl?$/.test(outputPath))) {
      return `${scheme}:${outputPath}`;
    }
    if (folder !== undefined) return movedTo(folder, where);
    // The demo's output lies apart, so that it never blocks a real run.
    return isGenerated(settings) ? movedTo(DEMO_OUTPUT, where) : where;
  });
}

async function openLines<Item>(
  path: string,
  format: (item: Item) => string,
  options: SinkOptions & { lazy?: boolean; flag?: string },
): Promise<Sink<Item>> {
  if (path === "-") {
    return (await import("../connectors/terminal/mod.ts")).openStdoutLineSink(format, options);
  }
  return (await import("../connectors/files/line_sink.ts")).openLineSink(path, format, options);
}

async function openResultTopic(
  topic: TopicAddress,
  { result }: Plan,
  options: SinkOptions,
): Promise<Sink> {
  const { openKafkaSink } = await import("../connectors/kafka/sink.ts");
  const format = createRowFormatter(result.fields), { keyBy } = result;
  const keyOf = (row: Row): string | null => {
    const key = keyBy === undefined ? null : toJsonScalar(result.fields[keyBy].kind, row[keyBy]);
    return key === null || typeof key === "string" ? key : JSON.stringify(key);
  };
  return openKafkaSink(topic, (row: Row) => ({ key: keyOf(row), value: format(row) }), options);
}

function wireSink(where: string, plan: Plan, settings: RunSettings): RunSpec["sinks"][number] {
  const [scheme, path] = splitScheme(where), { job, result } = plan;
  const topic = parseTopicAddress(where, "--sink", settings.kafkaSecurity);
  if (topic) return (options) => openResultTopic(topic, plan, options);
  if (POSTGRES.test(where)) {
    return async (options) =>
      (await import("../connectors/postgres/sink.ts")).openPostgresSink(where, result, options);
  }
  if (where === "console") {
    return async (options) =>
      (await import("../connectors/terminal/mod.ts")).openConsoleSink(job.name, result, options);
  }
  if (scheme === "jsonl" && path !== "") {
    return (options) => openLines(path, createRowFormatter(result.fields), options);
  }
  if (scheme === "csv" && isOnDisk(where)) {
    return async (options) =>
      (await import("../connectors/files/csv_sink.ts")).openCsvSink(path, result, options);
  }
  if (scheme === "parquet" && isOnDisk(where)) {
    return async (options) =>
      (await import("../connectors/files/parquet_sink.ts")).openParquetSink(path, result, options);
  }
  throw new UsageError(
    `--sink ${/[@?]/.test(path) ? `${scheme}:…` : where}: give csv:DIR, parquet:DIR, jsonl:FILE, ` +
      "jsonl:-, console, postgres://…?table=SCHEMA.TABLE or kafka://HOST:PORT/TOPIC.",
  );
}

/** Refuses two writers of one place, which would each take it for another run's. */
export function checkPlacesDiffer(places: readonly string[]): void {
  const targets = places.filter((where) => isOnDisk(where) || where.includes("://"))
    .map((where) => isOnDisk(where) ? resolve(splitScheme(where)[1]) : where);
  const twice = targets.find((target, index) => targets.indexOf(target) < index);
  if (twice) throw new UsageError(`${twice} would be written twice. Give each output its own.`);
}

/** Refuses an output that is, or holds, an input: `--overwrite` would destroy it. */
function checkInputsSafe(outputs: readonly string[], { sources, tables }: RunSettings): void {
  const real = (path: string): string => existsSync(path) ? realpathSync(path) : resolve(path);
  const inputs = [...Object.values(sources), ...Object.values(tables)].filter((path) =>
    !path.includes("://")
  );
  for (const output of outputs.filter(isOnDisk)) {
    const place = real(splitScheme(output)[1]);
    // In a folder, a sink writes and removes only its parts.
    const isHarmed = (path: string): boolean =>
      path === place ||
      (path.startsWith(place + sep) && /(^|[\\/])(part-|[^\\/]*=)/.test(path.slice(place.length)));
    const input = inputs.find((path) => path !== "-" && isHarmed(real(path)));
    if (input) {
      throw new UsageError(`${output} would write over the input ${input}. Write elsewhere.`);
    }
  }
}

function wireDeadLetters(
  settings: RunSettings,
  runName: string,
): Omit<WiredSinks, "sinks" | "sinkPlaces"> {
  const { deadLetters: where = "" } = settings, flag = "--dead-letters";
  const topic = parseTopicAddress(where, flag, settings.kafkaSecurity);
  if (topic) {
    return {
      deadLetterPlace: () => where,
      async openDeadLetters(options) {
        const { openKafkaSink, shortenDeadLetter: shorten } = await import(
          "../connectors/kafka/sink.ts"
        );
        const toMessage = (value: string) => ({ key: null, value });
        return openKafkaSink(topic, toMessage, { ...options, lazy: true, flag, shorten });
      },
    };
  }
  const [scheme, path] = splitScheme(where);
  if (settings.deadLetters !== undefined && (scheme !== "jsonl" || path === "")) {
    throw new UsageError(`${flag} takes the form jsonl:FILE or kafka://HOST:PORT/TOPIC.`);
  }
  // A file for each run, so that old dead letters never stand in the way of a new run.
  const folder = join(isGenerated(settings) ? DEMO_OUTPUT : OUTPUT, "dead_letters");
  const deadLetterPlace = (runId: string): string =>
    path || join(folder, `${runName}-${runId}.jsonl`);
  return {
    deadLetterPlace,
    openDeadLetters: (options) =>
      openLines<string>(deadLetterPlace(options.runId), (line) => line, {
        ...options,
        lazy: true,
        flag,
      }),
  };
}

/** Checks the flags about sinks and dead letters, and gives what a run needs to open them. */
export function wireSinks(plan: Plan, settings: RunSettings, runName: string): WiredSinks {
  const wheres = [
    ...new Set(settings.sinks.length > 0 ? settings.sinks : defaultSinks(plan, settings)),
  ];
  checkInputsSafe([...wheres, settings.deadLetters ?? ""], settings);
  return {
    sinks: wheres.map((where) => wireSink(where, plan, settings)),
    sinkPlaces: wheres.map((where) => POSTGRES.test(where) ? parseAddress(where).place : where),
    ...wireDeadLetters(settings, runName),
  };
}
