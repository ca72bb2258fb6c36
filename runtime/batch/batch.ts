import * as is from "../model/options.ts";
import type { Params, ParamValues } from "../model/param.ts";
import type { Infer, Schema } from "../model/schema.ts";

/** Narrows a read to the rows whose time or date lies in a span. Statistics spare it the rest. */
export interface Span<Fields extends Schema = Schema> {
  /** A `time` or `date` field. */
  readonly column: keyof Fields & string;
  /** The first instant, in epoch milliseconds. */
  readonly fromMs: number;
  /**
   * The instant after the last.
   * @default {Infinity}
   */
  readonly toMs?: number;
}

/** What the work of one step can do. Each method that waits throws once the run is told to stop. */
export interface Step {
  /**
   * Reads a Parquet file, or a folder of them in Hive's layout, one row group in memory at a time.
   * An optional field with no column is null. A path that does not exist is an error.
   */
  readParquet<Fields extends Schema>(
    path: string,
    fields: Fields,
    span?: Span<Fields>,
  ): AsyncIterable<Infer<Fields>>;
  /** Writes a Parquet file and its folders. A reader sees the old file or the new one, whole. */
  writeParquet<Fields extends Schema>(
    path: string,
    fields: Fields,
    rows: readonly Infer<Fields>[],
  ): Promise<void>;
  /** When a Parquet file at the path was last written, in epoch milliseconds; with none, 0. */
  lastWrittenMs(path: string): Promise<number>;
  /** Adds to the row count that the history keeps for this step. */
  countRows(count: number): void;
  /** Tells the user, and gives the step the status `warning`. */
  warn(message: string): void;
  /** The wall clock, in epoch milliseconds. */
  now(): number;
  /** Waits a while. */
  sleep(durationMs: number): Promise<void>;
}

/** One run of a batch job, for one day. */
export interface BatchRun<Values = unknown> {
  /** The day, as in `2025-11-24`. */
  readonly date: string;
  /** The epoch milliseconds at which that day starts in UTC: the value of a `date` field. */
  readonly dateMs: number;
  /** False when the user named the date. */
  readonly isScheduled: boolean;
  /** The values of the job's parameters. */
  readonly params: Values;
  /** Does some work as a named step of the history, and gives its result. A throw fails it. */
  step<Result>(name: string, work: (step: Step) => Result | Promise<Result>): Promise<Result>;
}

/** A job that does a finite piece of work for one day at a time. */
export interface Batch<Declared extends Params = Params> {
  /** Letters, digits, `_` and `-`. It is the default name of the history. */
  readonly name: string;
  /** The settings that `--set` changes. Every batch job also has `date` and `schedule`. */
  readonly params?: Declared;
  /** Other defaults, as a user would type them, for when it runs beside generated traffic. */
  readonly demoParams?: { readonly [Name in keyof Declared]?: string };
  /**
   * When it runs for the day just ended: a cron pattern, in UTC.
   * @default {"@daily"}
   */
  readonly schedule?: string;
  /** Takes the steps. It may be called again for the same day, so it should replace its output. */
  run(run: BatchRun<ParamValues<Declared>>): Promise<void>;
}

/** Gives a batch job's parts their types. */
export function defineBatch<Declared extends Params>(batch: Batch<Declared>): Batch<Declared> {
  is.checkOptions("the batch job", batch, {
    name: is.name,
    params: is.optional(is.object),
    demoParams: is.optional(is.object),
    schedule: is.optional(is.text),
    run: is.must("a function", (run) => typeof run === "function"),
  });
  return batch;
}

/** Tells a batch job from anything else that a file may export. */
export function isBatch(value: unknown): value is Batch {
  const { name, run } = Object(value);
  return typeof value === "object" && typeof name === "string" && typeof run === "function";
}
