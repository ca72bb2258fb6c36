// The inputs of the benchmarks: each job's own generator, with many users and at a high rate.
import { join } from "node:path";
import type { Generator, Job, Sources } from "eddy";
import attribution from "../../jobs/attribution.ts";
import ctr from "../../jobs/ctr.ts";
import { adTraffic } from "../../jobs/generators/ad_traffic.ts";
import orders from "../../jobs/orders.ts";
import revenue from "../../jobs/revenue.ts";
import { openFileProducer } from "../../runtime/connectors/files/producer.ts";
import { produceTraffic } from "../../runtime/connectors/generator/produce.ts";
import { planJob } from "../../runtime/model/plan.ts";
import { cachedFolder } from "../services/cache.ts";

/** A job with the traffic that it is measured on. */
export interface Workload {
  readonly job: Job;
  /** Calls of the generator at scale 1, and how many of them make a second of event time. */
  readonly ticks: number;
  readonly ratePerSecond: number;
  /** The lines of each table's CSV file. */
  readonly tables: Readonly<Record<string, () => string[]>>;
}

/** A workload on disk: `<source>.jsonl` and `<table>.csv`. */
export interface WorkloadFiles {
  readonly folder: string;
  /** The records of each source. */
  readonly counts: Readonly<Record<string, number>>;
  readonly events: number;
}

export const START_MS = Date.UTC(2025, 7, 31, 8);
const USERS = 100_000;

function withManyUsers(job: Job, prefix: string): Job {
  const generator = job.generator as Generator<Sources, unknown>;
  const tick: typeof generator.tick = (context) => {
    const user_id = `${prefix}${context.random.integer(1, USERS)}`;
    generator.tick({
      ...context,
      emit(source, record, afterMs) {
        const hasUser = "user_id" in record && record.user_id !== null;
        context.emit(source, hasUser ? { ...record, user_id } : record, afterMs);
      },
    });
  };
  return { ...job, generator: { ...generator, tick } };
}

function userLines(header: string, line: (user: number) => string): () => string[] {
  return () => [header, ...Array.from({ length: USERS }, (_, index) => line(index + 1))];
}

function sampleLines(name: string): () => string[] {
  const file = new URL(`../../jobs/tables/${name}.csv`, import.meta.url);
  return () => Deno.readTextFileSync(file).trimEnd().split("\n");
}

export const WORKLOADS = {
  ctr: {
    job: { ...ctr, generator: adTraffic(100) },
    ticks: 4_000_000,
    ratePerSecond: 10_000,
    tables: {},
  },
  attribution: {
    job: withManyUsers(attribution, "shopper-"),
    ticks: 1_500_000,
    ratePerSecond: 100,
    tables: {
      users: userLines("user_id,gender", (n) => `shopper-${n},${n % 2 ? "female" : "male"}`),
      products: sampleLines("shop_products"),
    },
  },
  revenue: {
    job: withManyUsers(revenue, "u"),
    ticks: 3_000_000,
    ratePerSecond: 1000,
    tables: {
      users: userLines(
        "user_id,segment,is_premium",
        (n) => `u${n},${["loyal", "new", "casual", "lapsed"][n % 4]},${n % 5 === 0}`,
      ),
      products: sampleLines("products"),
    },
  },
  orders: {
    job: withManyUsers(orders, "user-"),
    ticks: 3_000_000,
    ratePerSecond: 2000,
    tables: {},
  },
} satisfies Record<string, Workload>;

export type WorkloadName = keyof typeof WORKLOADS;

/** Writes a workload into the cache, once. A scale below 1 shortens it. */
export async function workloadFiles(name: WorkloadName, scale = 1): Promise<WorkloadFiles> {
  const { job, ticks, ratePerSecond, tables }: Workload = WORKLOADS[name];
  const tickCount = Math.round(ticks * scale);
  const folder = await cachedFolder(`bench-${name}-${tickCount}`, async (folder) => {
    const plan = planJob(job), era = { firstTick: 0, startMs: START_MS, ratePerSecond, seed: 1 };
    const producers = await Promise.all(
      plan.sources.map(({ name }) =>
        openFileProducer(join(folder, `${name}.jsonl`), { overwrite: true })
      ),
    );
    const counts = await produceTraffic(plan, era, producers, { tickCount });
    await Promise.all(producers.map((producer) => producer.close()));
    await Deno.writeTextFile(join(folder, "counts.json"), JSON.stringify(counts));
    for (const [table, lines] of Object.entries(tables)) {
      await Deno.writeTextFile(join(folder, `${table}.csv`), `${lines().join("\n")}\n`);
    }
  });
  const counts: Record<string, number> = JSON.parse(
    await Deno.readTextFile(join(folder, "counts.json")),
  );
  return { folder, counts, events: Object.values(counts).reduce((sum, count) => sum + count) };
}
