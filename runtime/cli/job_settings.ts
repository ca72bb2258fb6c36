import { topicAddress } from "../connectors/kafka/address.ts";
import { UsageError } from "../util/errors.ts";
import type { Job } from "../model/job.ts";
import { suggest } from "../util/suggest.ts";
import type { RunSettings } from "./settings.ts";

/** The names that a job or a batch job takes in `--set`, `--source`, `--table` and `--field`. */
export interface Names {
  readonly job: string;
  readonly params: readonly string[];
  readonly inputs: readonly string[];
}

type Pairs<Value = string> = Readonly<Record<string, Value>>;

export function namesOf(job: Job): Names {
  const inputs = Object.keys({ ...job.sources, ...job.tables });
  return { job: job.name, params: Object.keys(job.params ?? {}), inputs };
}

/**
 * The pairs that are meant for one job of several: `JOB.NAME`, and each plain `NAME` that it has.
 * One that no job has goes to all, so that it is reported.
 */
export function pairsFor<Value>(
  pairs: Pairs<Value>,
  own: Names,
  all: readonly Names[],
  kind: "params" | "inputs",
): Pairs<Value> {
  const has = (names: Names, key: string): boolean => names[kind].includes(key.split(".")[0]);
  const isAddressed = (names: Names, key: string): boolean =>
    key.startsWith(`${names.job}.`) && has(names, key.slice(names.job.length + 1));
  const entries = Object.entries(pairs);
  const plain = entries.filter(([key]) => !all.some((names) => isAddressed(names, key)))
    .filter(([key]) => has(own, key) || !all.some((names) => has(names, key)));
  const addressed = entries.filter(([key]) => isAddressed(own, key))
    .map(([key, value]) => [key.slice(own.job.length + 1), value]);
  return Object.fromEntries([...plain, ...addressed]);
}

/** The sinks of one job: those given as `JOB=WHERE`, and those that name no job. */
function sinksFor(sinks: readonly string[], own: Names, all: readonly Names[]): string[] {
  return sinks.flatMap((sink) => {
    const [, job = own.job, where = sink] = /^([\w.-]+)=(.*)$/s.exec(sink) ?? [];
    const jobs = all.map((names) => names.job);
    if (jobs.includes(job)) return job === own.job ? [where] : [];
    throw new UsageError(`--sink ${job}=…: there is no such job here.`, {
      remedy: suggest(job, jobs),
    });
  });
}

/** The topics that a job reads on `--kafka` where they are not named as its sources are. */
export function topicsFor(job: Job, isAlone: boolean): Pairs {
  const sources = Object.entries(job.sources), topic = Deno.env.get("KAFKA_TOPIC");
  if (isAlone) return topic && sources.length === 1 ? { [sources[0][0]]: topic } : {};
  return Object.fromEntries(
    sources.flatMap(([name, { topicBesideOthers }]) =>
      topicBesideOthers ? [[name, topicBesideOthers]] : []
    ),
  );
}

/** The settings of one job, with what the variables of the pipelines that Eddy replaces add. */
export function settingsFor(job: Job, all: readonly Names[], settings: RunSettings): RunSettings {
  const own = namesOf(job), isAlone = all.length === 1;
  const given = pairsFor(settings.sources, own, all, "inputs");
  const lacksSource = Object.keys(job.sources).some((name) => !Object.hasOwn(given, name));
  const kafka = settings.kafka ??
    (lacksSource ? Deno.env.get("KAFKA_BOOTSTRAP_SERVERS") || undefined : undefined);
  if (!isAlone && kafka === undefined && lacksSource && Object.keys(settings.sources).length > 0) {
    throw new UsageError(`Job ${job.name} lacks a source.`, {
      remedy: "Give it --source or --kafka, or run one job.",
    });
  }
  const topics = Object.entries(kafka === undefined ? {} : topicsFor(job, isAlone))
    .map(([name, topic]) => [name, topicAddress(kafka!, topic)]);
  const output = Deno.env.get("OUTPUT_PATH") || undefined;
  return {
    ...settings,
    kafka,
    sources: { ...Object.fromEntries(topics), ...given },
    sinks: sinksFor(settings.sinks, own, all),
    from: pairsFor(settings.from, own, all, "inputs"),
    tables: pairsFor(settings.tables, own, all, "inputs"),
    columns: pairsFor(settings.columns, own, all, "inputs"),
    formats: pairsFor(settings.formats, own, all, "inputs"),
    schemas: pairsFor(settings.schemas, own, all, "inputs"),
    params: pairsFor(settings.params, own, all, "params"),
    name: isAlone || settings.name === undefined ? settings.name : `${settings.name}-${job.name}`,
    ...isAlone ? { outputPath: output } : { outputRoot: output },
  };
}
