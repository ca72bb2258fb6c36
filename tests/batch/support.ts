import { join } from "node:path";
import daily from "../../jobs/daily.ts";
import type { Batch } from "../../runtime/batch/mod.ts";
import { type BatchOptions, runBatch } from "../../runtime/batch/run.ts";
import { openParquetSink } from "../support/folder_sinks.ts";
import { readResults } from "../../runtime/connectors/files/read_results.ts";
import { Decimal } from "../../runtime/model/decimal.ts";
import { field, type Row } from "../../runtime/model/schema.ts";
import type { Clock } from "../../runtime/util/system_clock.ts";
import { outbox, publishAll, resumedAt } from "../sinks/support.ts";

export const DATE = "2025-11-24";
export const DAY_MS = 86_400_000;
/** The end of {@linkcode DATE}. */
export const MIDNIGHT_MS = Date.parse(DATE) + DAY_MS;

export const revenueLayout = {
  fields: {
    window_start: field.time(),
    window_end: field.time(),
    country: field.text(),
    segment: field.text().optional(),
    total_amount: field.decimal(),
    premium_amount: field.decimal(),
    unique_events: field.integer(),
    max_event_time: field.time(),
    event_date: field.date(),
  },
  partitionBy: "country",
};

/** A row of a one-minute window. */
export function windowRow(startMs: number, amount: string, changes: Row = {}): Row {
  return {
    window_start: startMs,
    window_end: startMs + 60_000,
    country: "US",
    segment: null,
    total_amount: Decimal.from(amount),
    premium_amount: Decimal.ZERO,
    unique_events: 1,
    max_event_time: startMs,
    event_date: Math.floor((startMs + 60_000) / DAY_MS) * DAY_MS,
    ...changes,
  };
}

/** Publishes rows to `<output>/parquet`. */
export function publishWindows(output: string, rows: Row[], sequence = 1): Promise<void> {
  const sink = openParquetSink(join(output, "parquet"), revenueLayout, resumedAt(sequence - 1));
  return publishAll(sink, ...rows.length > 0 ? [outbox(sequence, rows)] : []);
}

/** Starts a batch job with its history in `folder`. */
export function startBatch(batch: Batch, folder: string, changes: Partial<BatchOptions> = {}) {
  const notices: string[] = [], stop = new AbortController();
  const done = runBatch(batch, {
    params: {},
    stateFolder: folder,
    name: batch.name,
    besideGeneratedRun: false,
    signal: stop.signal,
    notify: (message) => void notices.push(message),
    ...changes,
  });
  return { done, notices, stop: () => (stop.abort(), done) };
}

/** Runs `daily` for a date, and gives what it told the user. */
export async function runDaily(output: string, date = DATE): Promise<string> {
  const { done, notices } = startBatch(daily, output, { params: { output, date } });
  await done;
  return notices.join("\n");
}

export function dailyFiles(output: string, date = DATE) {
  return {
    metrics: join(output, "daily_segment_metrics", `metrics_${date}.parquet`),
    ranks: join(output, "daily_segment_ranks", `ranks_${date}.parquet`),
  };
}

/** The values of each row of a file. */
export async function valuesIn(path: string): Promise<unknown[][]> {
  return (await readResults(path)).rows.map(Object.values);
}

/** A clock that moves only when told, for one sleeper. */
export class ManualClock implements Clock {
  #wake?: () => void;
  #asleep = Promise.withResolvers<void>();

  constructor(private timeMs: number) {}

  now = () => this.timeMs;
  elapsed = () => this.timeMs;

  after(_delayMs: number, callback: () => void): () => void {
    this.#wake = callback;
    this.#asleep.resolve();
    return () => {};
  }

  /** Sets the time once the sleeper sleeps, and waits until it does so again. */
  async moveTo(timeMs: number): Promise<void> {
    await this.#asleep.promise;
    this.#asleep = Promise.withResolvers();
    this.timeMs = timeMs;
    this.#wake?.();
    await this.#asleep.promise;
  }
}
