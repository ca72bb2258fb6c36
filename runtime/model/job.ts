import type { Lookup, Stream } from "./actor.ts";
import type { Params, ParamValues } from "./param.ts";
import type { Schema } from "./schema.ts";

/** A named input of a job. Its name is also its topic, unless `--source` says otherwise. */
export interface Source<Fields extends Schema = Schema> {
  /** The fields to read. Others are ignored. */
  readonly fields: Fields;
  /** The required `time` field that says when the event happened. */
  readonly time: string;
  /** Skips a record, whatever else it lacks, if this text field is set and none of the values. */
  readonly only?: { readonly field: string; readonly values: readonly string[] };
  /** Its topic when a folder of jobs shares one broker, where its name would clash. */
  readonly topicBesideOthers?: string;
  /** Fields that records have and the job has no use for. `--field` accepts their names. */
  readonly unused?: readonly string[];
  /** The field that `eddy generate` uses as the Kafka key. */
  readonly key?: string;
}

/** A job's sources, by name. */
export type Sources = { readonly [name: string]: Source };

/** A table that a job looks rows up in. `--table` says where it is. */
export interface Table<Fields extends Schema = Schema> {
  /** The columns to read. Ids are `field.text()` here. */
  readonly fields: Fields;
  /** The required text column that rows are found by. */
  readonly key: string;
  /** A file that stands in for it on generated traffic. */
  readonly sample?: URL;
}

/** A job's tables, by name. */
export type Tables = { readonly [name: string]: Table };

/** Seeded randomness. Each tick has its own, so any tick can be made again. */
export interface Random {
  /** A number from 0 up to, but not including, 1. */
  next(): number;
  /** A whole number from `low` to `high`, both included. */
  integer(low: number, high: number): number;
  /** One of the choices. */
  pick<Choice>(choices: readonly Choice[]): Choice;
  /** A version 4 UUID. */
  uuid(): string;
}

/** One step of a generator. */
export interface Tick<From extends Sources = Sources> {
  /** Its event time, in epoch milliseconds. */
  readonly time: number;
  /** The only randomness that a generator may use. */
  readonly random: Random;
  /**
   * Makes a record, as JSON would have it: it may have fields that the job ignores.
   * @param afterMs How long after the tick it arrives. The default is 0.
   */
  emit(source: keyof From & string, record: object, afterMs?: number): void;
}

/** Makes up traffic for a job that was given no source. */
export interface Generator<From extends Sources = Sources, Values = unknown> {
  /** Ticks in a second of event time, unless `--rate` says otherwise. */
  readonly ratePerSecond: number;
  /** How far in the past to start, so that the first results are due at once. */
  headStartMs(params: Values): number;
  /** Emits the records that begin at one moment. */
  tick(tick: Tick<From>): void;
}

/** A chart of a job's latest rows, for the web console. */
export interface Chart<Result extends Schema = Schema> {
  /** Its heading. */
  readonly title: string;
  /** A line has a point for each step of time. A bar or pie adds up the last 60 steps. */
  readonly kind: "line" | "bar" | "pie";
  /** The column that places a row in time. */
  readonly time: string;
  /**
   * The length of a step, in milliseconds.
   * @default {60000}
   */
  readonly stepMs?: number;
  /**
   * For rows of single events, not of windows: draws the latest step as provisional.
   * @default {false}
   */
  readonly lastStepIsOpen?: boolean;
  /** The columns to add up. With none, rows are counted. */
  readonly sum?: readonly string[];
  /** Divides each sum by that of this column, for a rate. */
  readonly per?: string;
  /** The column whose values are the lines, bars or slices. The ten largest are shown. */
  readonly by?: string;
  /**
   * How to write its figures.
   * @default {"number"}
   */
  readonly unit?: "number" | "money" | "percent";
  /** Picks the rows that count. It sees ids as text. */
  where?(row: { readonly [Name in keyof Result]: unknown }): boolean;
}

/** A whole pipeline. A job file exports one by default. */
export interface Job<
  From extends Sources = Sources,
  Declared extends Params = Params,
  Result extends Schema = Schema,
  Known extends Tables = Tables,
> {
  /** Letters, digits, `_` and `-`. It is the default name of a run. */
  readonly name: string;
  /** The settings that `--set` changes. */
  readonly params?: Declared;
  /** What the job reads. */
  readonly sources: From;
  /** What the job looks up. */
  readonly tables?: Known;
  /** How far behind the newest event of its partition an event may come and never be late. */
  delayMs(params: ParamValues<Declared>): number;
  /** Connects the stages, and returns the stream of result rows. */
  flow(
    sources: { readonly [Name in keyof From]: Stream<From[Name]["fields"]> },
    params: ParamValues<Declared>,
    tables: { readonly [Name in keyof Known]: Lookup<Known[Name]["fields"]> },
  ): Stream<Result>;
  /**
   * Where rows go without `--sink`, written as for that flag.
   * @default {["console"]}
   */
  readonly sinks?: readonly string[];
  /** With `--kafka`, the topic that rows go to instead of `sinks`. */
  readonly topic?: string;
  /** The column whose values are the keys of Kafka messages. */
  readonly keyBy?: string;
  /** The column whose values name the folders of a sink. */
  readonly partitionBy?: string;
  /** What the web console draws. */
  readonly charts?: readonly Chart<NoInfer<Result>>[];
  /** Traffic for a run with no source. */
  readonly generator?: NoInfer<Generator<From, ParamValues<Declared>>>;
}

/** Gives a job's parts their types. */
export function defineJob<
  From extends Sources,
  Declared extends Params,
  Result extends Schema,
  Known extends Tables,
>(job: Job<From, Declared, Result, Known>): Job<From, Declared, Result, Known> {
  return job;
}
