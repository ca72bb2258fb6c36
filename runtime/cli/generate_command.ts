import { join } from "node:path";
import { isBatch } from "../batch/batch.ts";
import type { Producer } from "../connectors/connector.ts";
import { produceTraffic } from "../connectors/generator/produce.ts";
import { generatorOf } from "../connectors/generator/traffic.ts";
import { topicAddress } from "../connectors/kafka/address.ts";
import { locate } from "../connectors/list.ts";
import { UsageError } from "../util/errors.ts";
import type { Job } from "../model/job.ts";
import { type Plan, planJob } from "../model/plan.ts";
import { suggest } from "../util/suggest.ts";
import { connectorFlags, readConnectorSettings } from "./connector_settings.ts";
import type { Flag, FlagValues } from "./flags.ts";
import { namesOf, pairsFor, topicsFor } from "./job_settings.ts";
import { loadJobs } from "./load_jobs.ts";
import { say } from "./messages.ts";
import { RATE_FLAG, readParams, SET_FLAG } from "./settings.ts";
import { stopOnSignals } from "./stop_signal.ts";

const FILE_TICKS = 10_000;

export const GENERATE_FLAGS: readonly Flag[] = [
  {
    usage: "--kafka <BROKERS>",
    about: "create the job's topics here, and produce to them",
    alias: "KAFKA_BOOTSTRAP_SERVERS",
  },
  ...connectorFlags(["producer"]),
  { usage: "--topic <SOURCE=TOPIC>", about: "a topic of another name", repeatable: true },
  { usage: "--out <DIR>", about: "write a JSON Lines file for each source" },
  RATE_FLAG,
  {
    usage: "--count <NUMBER>",
    about: `make this many events at once and exit (default: no end; ${FILE_TICKS} for files)`,
  },
  { usage: "--start <TIME>", about: "of the first event, as in 2025-08-31T08:00:00Z" },
  { usage: "--seed <NUMBER>", about: "(default: 1; for topics that exist, a new one each time)" },
  SET_FLAG,
  { usage: "--overwrite", about: "replace the files in --out" },
];

/** One job, and the topics of those of its sources that are not named as their topics are. */
interface Target {
  readonly plan: Plan;
  readonly isAlone: boolean;
  readonly topics: Readonly<Record<string, string>>;
}

/** `eddy generate`. */
export async function generateCommand(target: string, flags: FlagValues): Promise<void> {
  if (flags.text("kafka") === undefined && flags.text("out") === undefined) {
    throw new UsageError("Say where the records go, with --kafka BROKERS or --out DIR.");
  }
  const jobs = (await loadJobs(target)).filter((job): job is Job => !isBatch(job));
  if (jobs.length === 0) throw new UsageError(`${target} is a batch job, and has no generator.`);
  const { signal } = stopOnSignals(), names = jobs.map(namesOf);
  const isAlone = jobs.length === 1;
  // Every job is checked before any of them writes.
  const targets = jobs.map((job, index): Target => {
    const plan = planJob(job, pairsFor(readParams(flags), names[index], names, "params"));
    const given = pairsFor(flags.pairs("topic", "SOURCE=TOPIC"), names[index], names, "inputs");
    checkTopics(given, jobs);
    return { plan, isAlone, topics: { ...topicsFor(job, isAlone), ...given } };
  });
  await Promise.all(targets.map((target) => generate(target, flags, signal)));
}

/** With a misspelt source, made-up records would go to the topic of the real ones. */
function checkTopics(topics: Target["topics"], jobs: readonly Job[]): void {
  const sources = [...new Set(jobs.flatMap((job) => Object.keys(job.sources)))];
  for (const [name, topic] of Object.entries(topics)) {
    if (!sources.includes(name)) {
      throw new UsageError(`--topic ${name}: there is no such source.`, {
        remedy: suggest(name, sources),
      });
    }
    if (topic === "") throw new UsageError(`--topic ${name}: give a topic after the =.`);
  }
}

/** The place of each source's records. */
function locateAll({ plan, isAlone, topics }: Target, flags: FlagValues) {
  const folder = flags.text("out");
  return plan.sources.map(({ name }) => {
    if (folder !== undefined) {
      const path = join(folder, isAlone ? "" : plan.job.name, `${name}.jsonl`);
      return locate("producer", `jsonl:${path}`, "--out");
    }
    const address = topicAddress(flags.text("kafka")!, topics[name] ?? name);
    const settings = readConnectorSettings(flags, ["producer"]);
    return locate("producer", address, `--topic ${name}`, settings);
  });
}

async function generate(target: Target, flags: FlagValues, signal: AbortSignal): Promise<void> {
  const { plan } = target, { job } = plan;
  const generator = generatorOf(plan), folder = flags.text("out");
  const ratePerSecond = flags.positiveNumber("rate") ?? generator.ratePerSecond;
  const tickCount = flags.wholeNumber("count") ?? (folder === undefined ? undefined : FILE_TICKS);
  const givenStartMs = flags.parsed(
    "start",
    (text) => Temporal.Instant.from(text).epochMilliseconds,
  );
  const givenSeed = flags.wholeNumber("seed");

  await using opened = new AsyncDisposableStack();
  const producers: Producer[] = [], overwrite = flags.isOn("overwrite");
  for (const place of locateAll(target, flags)) {
    producers.push(opened.adopt(await place.openProducer({ overwrite }), (it) => it.close()));
  }
  const wasEmpty = producers.every((producer) => producer.wasEmpty);
  // Topics that have traffic get no more from the past: it would be late, or repeat its ids.
  const headStartMs = wasEmpty ? generator.headStartMs(plan.params) : 0;
  const spanMs = tickCount === undefined
    ? headStartMs
    : Math.ceil(tickCount * 1000 / ratePerSecond);
  const startMs = givenStartMs ?? Date.now() - spanMs;
  const seed = givenSeed ?? (wasEmpty ? 1 : Date.now());

  say(`${job.name}: Generating ${ratePerSecond} events a second with --seed ${seed}.`);
  const era = { firstTick: 0, startMs, ratePerSecond, seed };
  const written = await produceTraffic(plan, era, producers, { tickCount, signal });
  const counts = Object.entries(written).map(([source, count]) => `${count} ${source}`);
  say(`${job.name}: Wrote ${counts.join(" and ")}.`);
}
