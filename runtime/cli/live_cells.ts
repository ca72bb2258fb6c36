import type { JobHandle } from "../execution/job_handle.ts";
import type { BatchHandle } from "../console/routes.ts";
import type { JsonObject } from "../util/json.ts";
import type { Plan } from "../model/plan.ts";
import type { RunStatus } from "../model/status.ts";
import { roughly } from "../util/rough_duration.ts";
import { grouped } from "./report.ts";

/** The rate is that between the oldest of these and the newest. */
const SAMPLES_MAX = 6;

/** A streaming job's rate, lag and newest result, in words for one line. */
export class StreamCells {
  readonly name: string;
  #samples: { atMs: number; read: number; generation: number }[] = [];

  constructor(private readonly handle: JobHandle, private readonly plan: Plan) {
    this.name = plan.job.name;
  }

  async cells(): Promise<string[]> {
    const status = await this.handle.ask({ about: "status" }) as RunStatus;
    const row = await this.handle.ask({ about: "newestRow" }) as JsonObject | null;
    return [this.#rate(status), lagOf(status, Date.now()), summaryOf(row, this.plan)];
  }

  #rate({ workers, generation }: RunStatus): string {
    const read = workers.reduce((sum, { recordsRead = 0 }) => sum + recordsRead, 0);
    const atMs = performance.now();
    const earlier = this.#samples.filter((sample) => sample.generation === generation);
    this.#samples = [...earlier, { atMs, read, generation }].slice(-SAMPLES_MAX);
    if (earlier.length === 0) return "";
    const rate = (read - earlier[0].read) * 1000 / (atMs - earlier[0].atMs);
    return rate < 10 ? rate.toFixed(1) : grouped(Math.round(rate));
  }
}

/** The records that wait in Kafka; with none, how far event time is behind the wall clock. */
export function lagOf({ workers }: Pick<RunStatus, "workers">, nowMs: number): string {
  const partitions = workers.flatMap((worker) => worker.partitions);
  const records = partitions.reduce((sum, { lag }) => sum + (lag ?? 0), 0);
  if (records > 0) return `${grouped(records)} rec`;
  const watermarks = workers.flatMap(({ stages }) => stages.slice(0, 1));
  const times = (watermarks.length > 0 ? watermarks : partitions)
    .flatMap(({ watermark }) => watermark === null ? [] : Date.parse(watermark));
  return times.length === 0 ? "" : roughly(nowMs - times.reduce((a, b) => Math.min(a, b)));
}

/** A row's time of day, and then the rest, with the columns that the job's charts draw in front. */
export function summaryOf(row: JsonObject | null, { job, result: { fields } }: Plan): string {
  if (row === null) return "none yet";
  const [first] = job.charts ?? [], names = Object.keys(fields);
  const time = first?.time ?? names.find((name) => fields[name].kind === "time");
  const charted = [first?.by, ...(job.charts ?? []).flatMap(({ sum = [], per }) => [...sum, per])];
  const others = [...new Set([...charted, ...names])].flatMap((name) => {
    if (name === undefined || row[name] === null || fields[name].kind === "time") return [];
    const value = row[name];
    if (fields[name].kind === "text") return String(value);
    if (typeof value === "object") return `${name}=${JSON.stringify(value)}`;
    return `${name}=${typeof value === "number" ? Number(value.toFixed(4)) : value}`;
  });
  const timeOfDay = time === undefined ? [] : /T([\d:]{8})/.exec(String(row[time]))?.[1] ?? [];
  return [timeOfDay, others].flat().join(" ");
}

export async function batchCells(batch: BatchHandle): Promise<string[]> {
  const last = (await batch.history()).runs.at(-1);
  return ["", "", last ? `${last.date} ${last.status}` : "waits for its schedule"];
}
