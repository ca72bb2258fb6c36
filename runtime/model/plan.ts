import type { Inputs, Self, Stream } from "./actor.ts";
import { EddyError, messageOf, UsageError } from "./errors.ts";
import type { Job, Lookup, Source, Table } from "./job.ts";
import type { LookupCount } from "./lookup_counts.ts";
import { type Params, type ParamValues, resolveParams } from "./param.ts";
import type { Row, Schema, StateSchema } from "./schema.ts";
import type { ResultLayout } from "./sink.ts";

/** An actor's view of itself, with the job's types erased. */
export type AnySelf = Self<Row, Row, Row>;

type Handler = (self: AnySelf, message: Row) => void;

interface AnyActor {
  readonly id: string;
  readonly inputs: Inputs;
  readonly key: readonly string[];
  readonly state: StateSchema;
  readonly output: Schema;
  readonly on: Readonly<Record<string, Handler>>;
  readonly combine?: Readonly<Record<string, InputPlan["combine"]>>;
  readonly onTimer?: (self: AnySelf, time: number) => void;
  readonly onPeek?: (self: AnySelf) => void;
  readonly isStateless?: boolean;
}

/** Streams are numbered: first the sources, then the stages. */
export type StreamIndex = number;

export interface InputPlan {
  readonly name: string;
  readonly from: StreamIndex;
  readonly fields: Schema;
  /** The source whose accounts a skipped message is entered in: the first that feeds it. */
  readonly source: number;
  readonly handle: Handler;
  readonly combine?: (into: Row, message: Row) => boolean;
}

export interface StagePlan extends Omit<AnyActor, "inputs" | "key" | "on" | "combine"> {
  readonly inputs: readonly InputPlan[];
  readonly key: Schema;
}

export interface SourcePlan extends Source {
  readonly name: string;
}

export interface TablePlan extends Table, Lookup {
  readonly name: string;
  /** Whoever runs the plan sets this, once the table is loaded. */
  rows: () => ReadonlyMap<string, Row>;
  /** May be set as well, to hear of each key that has no row. */
  onMiss?: (key: string) => void;
  /** On this thread, since the plan was made. */
  readonly count: LookupCount;
}

/** A job with its parameters set and its graph checked. */
export interface Plan {
  readonly job: Job;
  readonly params: ParamValues<Params>;
  readonly delayMs: number;
  readonly sources: readonly SourcePlan[];
  readonly tables: readonly TablePlan[];
  /** Each comes after all the stages that it reads. */
  readonly stages: readonly StagePlan[];
  readonly resultStream: StreamIndex;
  readonly result: ResultLayout;
}

const NAME = /^[A-Za-z0-9][\w-]*$/;
const SCALAR_KINDS: readonly string[] = [
  "text",
  "integer",
  "number",
  "decimal",
  "boolean",
  "time",
  "date",
];
const STATE_KINDS = [...SCALAR_KINDS, "list", "idSet"];

/** Builds a job's graph. Deno does not check types when it runs a job, so this does. */
export function planJob(job: Job, settings: Readonly<Record<string, string>> = {}): Plan {
  const params = resolveParams(job.params ?? {}, settings);
  try {
    return buildPlan(job, params);
  } catch (thrown) {
    if (thrown instanceof EddyError) throw thrown;
    // A plain error is a refusal in words. Any other is a slip, whose place the user needs.
    const cause = (thrown as Error)?.constructor === Error ? undefined : thrown;
    throw new UsageError(`Job ${job.name}: ${messageOf(thrown)}`, { cause });
  }
}

function buildPlan(job: Job, params: ParamValues<Params>): Plan {
  checkName("its name", job.name);
  const sources = Object.entries(job.sources).map(([name, source]) => planSource(name, source));
  const tables = Object.entries(job.tables ?? {}).map(([name, table]) => planTable(name, table));
  const delayMs = job.delayMs(params);
  if (!(delayMs >= 0 && delayMs < Infinity)) throw new Error("delayMs must give 0 or more.");

  const sourceStreams: Stream[] = sources.map(({ fields }) => ({ fields }));
  const indexes = new Map(sourceStreams.map((stream, index) => [stream, index]));
  const stages: StagePlan[] = [];
  const sourceOf = (stream: StreamIndex): number =>
    stream < sources.length ? stream : stages[stream - sources.length].inputs[0].source;

  const visit = (stream: Stream, place: string): StreamIndex => {
    const known = indexes.get(stream);
    if (known !== undefined) return known;
    const definition = (stream as { actor?: AnyActor } | undefined)?.actor;
    if (!definition) throw new Error(`${place} is not a stream. Use a source or a stage's result.`);
    const { id, on, state, output, onTimer } = definition;
    checkName("a stage's id", id);
    checkSchema(`the state of stage ${id}`, state, STATE_KINDS);
    checkSchema(`the output of stage ${id}`, output);
    const inputs = Object.entries(definition.inputs).map(([name, input]): InputPlan => {
      const from = visit(input, `input ${name} of stage ${id}`);
      checkHandler(`on.${name} of stage ${id}`, on?.[name]);
      return {
        name,
        from,
        fields: input.fields,
        source: sourceOf(from),
        handle: on[name],
        combine: definition.combine?.[name],
      };
    });
    if (inputs.length === 0) throw new Error(`stage ${id} has no input.`);
    if (onTimer) checkHandler(`onTimer of stage ${id}`, onTimer);
    if (stages.some((stage) => stage.id === id)) {
      throw new Error(`two stages have the id ${id}. Give each its own.`);
    }
    stages.push({ ...definition, inputs, key: planKey(definition, inputs) });
    indexes.set(stream, sources.length + stages.length - 1);
    return sources.length + stages.length - 1;
  };

  const named = Object.fromEntries(sources.map(({ name }, index) => [name, sourceStreams[index]]));
  const results = job.flow(named, params, Object.fromEntries(tables.map((it) => [it.name, it])));
  const resultStream = visit(results, "what flow returns");
  const { partitionBy, keyBy } = job;
  const charted = (job.charts ?? []).flatMap(({ title, time, by, per, sum = [] }) =>
    [time, by, per, ...sum].map((column) => [`the chart ${title}`, column])
  );
  for (const [option, column] of [...Object.entries({ partitionBy, keyBy }), ...charted]) {
    if (column === undefined || Object.hasOwn(results.fields, column)) continue;
    throw new Error(`${option} names ${column}, which is not a column of its rows.`);
  }
  const result = { fields: withTextForIds(results.fields), partitionBy, keyBy };
  return { job, params, delayMs, sources, tables, stages, resultStream, result };
}

/** The same fields with ids as plain text, which is how rows look outside the engine. */
function withTextForIds(fields: Schema): Schema {
  return Object.fromEntries(
    Object.entries(fields).map(([name, field]) => [name, { ...field, isId: false }]),
  );
}

function planSource(name: string, source: Source): SourcePlan {
  checkName("a source's name", name);
  checkSchema(`source ${name}`, source.fields);
  const time = source.fields[source.time];
  if (time?.kind !== "time" || time.nullable) {
    throw new Error(`the time of source ${name} must name a required field.time().`);
  }
  if (source.key !== undefined && !Object.hasOwn(source.fields, source.key)) {
    throw new Error(`the key of source ${name} names ${source.key}, which is not a field of it.`);
  }
  if (source.only && source.fields[source.only.field]?.kind !== "text") {
    throw new Error(`only.field of source ${name} must name a field.text().`);
  }
  return { ...source, name };
}

function planTable(name: string, table: Table): TablePlan {
  checkName("a table's name", name);
  checkSchema(`table ${name}`, table.fields);
  const key = table.fields[table.key];
  if (key?.kind !== "text" || key.nullable || Object.values(table.fields).some((it) => it.isId)) {
    throw new Error(`table ${name} needs a required field.text() as its key, and no field.id().`);
  }
  const rows = (): never => {
    throw new Error(`table ${name} can be read only in a handler.`);
  };
  const count: LookupCount = { lookups: 0, misses: 0 };
  const get = (key: string): Row | undefined => {
    const row = planned.rows().get(key);
    count.lookups++;
    if (row !== undefined) return row;
    count.misses++;
    planned.onMiss?.(count.missedKey = String(key));
  };
  const planned: TablePlan = { ...table, name, rows, count, get };
  return planned;
}

function planKey({ id, key }: AnyActor, inputs: readonly InputPlan[]): Schema {
  if (!Array.isArray(key)) throw new Error(`the key of stage ${id} must be an array of fields.`);
  return Object.fromEntries(key.map((name: string) => {
    const { kind, isId } = inputs[0].fields[name] ?? {};
    const unfit = inputs.find(({ fields }) =>
      !kind || fields[name]?.kind !== kind || fields[name].isId !== isId
    );
    if (unfit) {
      throw new Error(
        `stage ${id} is keyed by ${name}, which its input ${unfit.name} lacks or has as another kind.`,
      );
    }
    return [name, { kind, isId, nullable: inputs.some(({ fields }) => fields[name].nullable) }];
  }));
}

function checkName(what: string, name: unknown): void {
  if (typeof name === "string" && NAME.test(name)) return;
  throw new Error(`${what} must be made of letters, digits, _ and -, not ${JSON.stringify(name)}.`);
}

function checkHandler(what: string, handler: unknown): void {
  if (typeof handler !== "function") throw new Error(`${what} must be a function.`);
  if (handler.constructor.name === "AsyncFunction") {
    throw new Error(`${what} is async, but handlers must be synchronous.`);
  }
}

function checkSchema(what: string, fields: StateSchema, kinds = SCALAR_KINDS): void {
  if (typeof fields !== "object" || !fields) throw new Error(`${what} needs a schema.`);
  for (const [name, field] of Object.entries(fields)) {
    if (name === "__proto__") throw new Error(`${what} cannot have a field named ${name}.`);
    if (!kinds.includes(field?.kind)) {
      throw new Error(
        `${name} in ${what} must be a field of one of the kinds ${kinds.join(", ")}.`,
      );
    }
    if (field.items) checkSchema(`${name} in ${what}`, field.items);
  }
}
