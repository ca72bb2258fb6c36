// A long run at a steady load, in which memory, the store and checkpoint time must stay flat. Its
// traffic is generated as it goes: the ids of a repeated lap would hide a leak of ids.
import assert from "node:assert/strict";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { openTopicProducer } from "../../../runtime/connectors/kafka/producer.ts";
import { produceTraffic } from "../../../runtime/connectors/generator/produce.ts";
import { planJob } from "../../../runtime/model/plan.ts";
import { Workspace } from "../../support/eddy.ts";
import { median } from "../measure.ts";
import { residentMegabytesOf } from "../process_tree.ts";
import { WORKLOADS } from "../workloads.ts";
import { type AdTopics, openAdTopics } from "./ad_topics.ts";
import { type AdSource, CtrOracle, DELAY_MS } from "./ctr_oracle.ts";
import { assertSinkHolds, type CtrProcess, startCtr } from "./ctr_process.ts";
import { spread } from "./figures.ts";
import type { Rig } from "./rig.ts";

/** Not counted: actors live for up to 50 s, so by then the state has reached its size. */
const SETTLE_MS = 90_000;
const SAMPLE_MS = 1000;
const SHORT_RETENTION = { "retention.ms": "120000", "segment.bytes": String(16 << 20) };
const THIRDS = [0, 1, 2];

const MEASURES = ["resident MB", "store MB", "checkpoint ms"] as const;
type Measure = typeof MEASURES[number];

interface Sample {
  readonly measure: Measure;
  readonly value: number;
  readonly atMs: number;
}

/**
 * A machine's speed drifts within half an hour. So each third has a fresh run beside the long one,
 * on the same load, and checkpoint time is held against that run's.
 */
export async function measureSoak(rig: Rig): Promise<void> {
  const { brokers } = await rig.broker();
  const thirdMs = rig.minutes * 60_000 / 3, settledMs = performance.now() + SETTLE_MS;
  const endOf = (third: number): number => settledMs + (third + 1) * thirdMs;
  const [long, fresh] = await Promise.all([
    runUntil(brokers, endOf(2)),
    Array.fromAsync(THIRDS, (third) => runUntil(brokers, endOf(third))),
  ]);

  const valuesOf = (samples: Sample[], measure: Measure, third: number): number[] =>
    samples.filter(({ atMs }) => atMs >= endOf(third - 1) && atMs < endOf(third))
      .filter((it) => it.measure === measure).map(({ value }) => value);
  const describe = (values: number[]): string => {
    const { median, range } = spread(values, 0);
    return `${median} (${range})`;
  };
  const { events, rate, rowCount, samples } = long;
  console.log(`${events} events at ${rate.toFixed(0)} a second gave the right ${rowCount} rows`);
  console.table(Object.fromEntries(THIRDS.map((third) => [
    `to minute ${(rig.minutes * (third + 1) / 3).toFixed(1)}`,
    {
      ...Object.fromEntries(MEASURES.map((it) => [it, describe(valuesOf(samples, it, third))])),
      "of a fresh run": describe(valuesOf(fresh[third].samples, "checkpoint ms", third)),
    },
  ])));

  const allowed: Record<Measure, number> = {
    "resident MB": 1.15 * median(valuesOf(samples, "resident MB", 0)),
    "store MB": 1.15 * median(valuesOf(samples, "store MB", 0)),
    "checkpoint ms": 1.25 * median(valuesOf(fresh[2].samples, "checkpoint ms", 2)),
  };
  // A third with no checkpoint has no median, and fails as well.
  const grown = MEASURES.filter((it) => !(median(valuesOf(samples, it, 2)) <= allowed[it]));
  assert.ok(grown.length === 0, `Not flat: ${grown.join(", ")}`);
}

/** Runs the job on topics of its own, and checks its rows. */
async function runUntil(brokers: string, endMs: number) {
  await using topics = await openAdTopics(brokers, SHORT_RETENTION);
  await using space = new Workspace();
  const eddy = startCtr(space, topics.flags), loadEnds = new AbortController();
  await eddy.ready();
  const [{ rows, events, rate }, samples] = await Promise.all([
    sendLoad(brokers, topics, loadEnds.signal),
    sampleRun(space, eddy, endMs).finally(() => loadEnds.abort()),
  ]);
  await eddy.stop();
  await startCtr(space, [...topics.flags, "--until-end"]).finish();
  await assertSinkHolds(space, rows);
  return { events, rate, rowCount: rows.length, samples };
}

/** Sends the workload's traffic in step with the wall clock, and works out its rows. */
async function sendLoad(brokers: string, { names }: AdTopics, signal: AbortSignal) {
  const { job, ratePerSecond } = WORKLOADS.ctr, plan = planJob(job), oracle = new CtrOracle();
  await using opened = new AsyncDisposableStack();
  const producers = await Promise.all(plan.sources.map(async ({ name }) => {
    const topic = { brokers: [brokers], topic: names[name as AdSource] };
    const producer = opened.adopt(await openTopicProducer(topic), (it) => it.close());
    const write: typeof producer.write = (messages) => {
      const records = messages.map(({ value }) => JSON.parse(value));
      for (const record of records) oracle.add(name as AdSource, record);
      // The other source is at most one write behind, which is far less than this.
      oracle.advanceTo(records[0].ts - DELAY_MS);
      return producer.write(messages);
    };
    return { write };
  }));
  const era = { firstTick: 0, startMs: Date.now(), ratePerSecond, seed: 1 };
  const counts = await produceTraffic(plan, era, producers, { signal });
  const events = counts.impressions + counts.clicks;
  return { events, rate: 1000 * events / (Date.now() - era.startMs), rows: oracle.finish() };
}

async function sampleRun(space: Workspace, eddy: CtrProcess, endMs: number): Promise<Sample[]> {
  await sleep(SETTLE_MS);
  const samples: Sample[] = [];
  let lastCheckpoint = (await eddy.ready()).checkpoints.at(-1)!.checkpoint;
  for (let atMs; (atMs = performance.now()) < endMs;) {
    for (const { checkpoint, tookMs } of (await eddy.ready()).checkpoints) {
      if (checkpoint <= lastCheckpoint) continue;
      samples.push({ measure: "checkpoint ms", value: tookMs, atMs });
      lastCheckpoint = checkpoint;
    }
    samples.push(
      { measure: "resident MB", value: residentMegabytesOf(eddy.pid).now, atMs },
      { measure: "store MB", value: bytesIn(space.at(".eddy")) / 1e6, atMs },
    );
    await sleep(SAMPLE_MS);
  }
  return samples;
}

function bytesIn(folder: string): number {
  return [...Deno.readDirSync(folder)]
    .reduce((sum, { name }) => sum + Deno.statSync(join(folder, name)).size, 0);
}
