import type { Lookup, Stream } from "./actor.ts";
import { EddyError, messageOf, UsageError } from "../util/errors.ts";
import type { Job, Table } from "./job.ts";
import { checkAbout, checkJob, checkResultColumns, checkStage } from "./job_checks.ts";
import type { LookupCount } from "./lookup_counts.ts";
import { copyValue } from "./nested_values.ts";
import { nestedFault } from "./options.ts";
import { type Params, type ParamValues, resolveParams } from "./param.ts";
import { isNested, type Row, type Schema, type StateSchema } from "./schema.ts";
import type { ResultLayout } from "./sink.ts";
import type { AnyActor, InputPlan, SourcePlan, StagePlan, StreamIndex } from "./stage_plan.ts";
import type { RowsByKey } from "./table.ts";
import { suggest } from "../util/suggest.ts";
import { planWatermarks, type WatermarkPlan } from "./watermark_plan.ts";

export type * from "./stage_plan.ts";

export interface TablePlan extends Table, Lookup {
  readonly name: string;
  /** Whoever runs the plan sets this, once the table is loaded. */
  rows: () => RowsByKey;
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
  readonly watermarks: WatermarkPlan;
  /** The streams whose messages each stand for one record of a source, and go to one stage. */
  readonly recordStreams: ReadonlySet<StreamIndex>;
  readonly resultStream: StreamIndex;
  readonly result: ResultLayout;
}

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
  checkJob(job);
  const sources = Object.entries(job.sources).map(([name, source]) => ({ ...source, name }));
  const tables = Object.entries(job.tables ?? {}).map(([name, table]) => planTable(name, table));
  const delayMs = job.delayMs(params);
  if (!(Number.isFinite(delayMs) && delayMs >= 0)) throw new Error("delayMs must give 0 or more.");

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
    checkStage(definition);
    const { id, on, state, output } = definition;
    const inputs = Object.entries(definition.inputs).map(([name, input]): InputPlan => {
      const from = visit(input, `input ${name} of stage ${id}`);
      return {
        name,
        from,
        fields: asStored(input.fields),
        source: sourceOf(from),
        handle: on[name],
        combine: definition.combine?.[name],
      };
    });
    if (stages.some((stage) => stage.id === id)) {
      throw new Error(`two stages have the id ${id}. Give each its own.`);
    }
    checkAbout(definition, stages);
    const key = planKey(definition, inputs);
    stages.push({ ...definition, inputs, key, state: asStored(state), output: asStored(output) });
    indexes.set(stream, sources.length + stages.length - 1);
    return sources.length + stages.length - 1;
  };

  const named = Object.fromEntries(sources.map(({ name }, index) => [name, sourceStreams[index]]));
  const results = job.flow(named, params, Object.fromEntries(tables.map((it) => [it.name, it])));
  const resultStream = visit(results, "what flow returns");
  const { partitionBy, keyBy } = job;
  checkResultColumns(job, results.fields);
  const result = { fields: withTextForIds(asStored(results.fields)), partitionBy, keyBy };
  const watermarks = planWatermarks(sources, stages);
  const recordStreams = findRecordStreams(sources.length, stages);
  return {
    job,
    params,
    delayMs,
    sources,
    tables,
    stages,
    watermarks,
    recordStreams,
    resultStream,
    result,
  };
}

function findRecordStreams(sourceCount: number, stages: readonly StagePlan[]): Set<StreamIndex> {
  const read = stages.flatMap(({ inputs }) => inputs.map(({ from }) => from));
  const found = new Set<StreamIndex>();
  for (let stream = 0; stream < sourceCount + stages.length; stream++) {
    const sender = stream < sourceCount ? undefined : stages[stream - sourceCount];
    const hasRecords = !sender || (!sender.makesRows && found.has(sender.inputs[0].from));
    if (hasRecords && read.indexOf(stream) === read.lastIndexOf(stream)) found.add(stream);
  }
  return found;
}

function asStored<Fields extends StateSchema>(fields: Fields): Fields {
  return Object.fromEntries(
    Object.entries(fields).map(([name, field]) => {
      if (field.items) return [name, { ...field, items: asStored(field.items) }];
      return [name, field.storedAsOptional ? { ...field, nullable: true } : field];
    }),
  ) as Fields;
}

/** The same fields with ids as plain text, which is how rows look outside the engine. */
function withTextForIds(fields: Schema): Schema {
  return Object.fromEntries(Object.entries(fields).map(([name, it]) => [name, withTextForId(it)]));
}

function withTextForId(field: Schema[string]): Schema[string] {
  const { fields, element } = field;
  if (fields) return { ...field, fields: withTextForIds(fields) };
  return element ? { ...field, element: withTextForId(element) } : { ...field, isId: false };
}

function planTable(name: string, table: Table): TablePlan {
  const rows = (): never => {
    throw new Error(`table ${name} can be read only in a handler.`);
  };
  const count: LookupCount = { lookups: 0, misses: 0 };
  // A handler may keep a nested value in its state, and change it there.
  const isCopied = Object.values(table.fields).some(isNested);
  const get = (key: string): Row | undefined => {
    const row = planned.rows().get(key);
    count.lookups++;
    if (row !== undefined) return isCopied ? copyValue(row) : row;
    count.misses++;
    planned.onMiss?.(count.missedKey = String(key));
  };
  const planned: TablePlan = { ...table, name, rows, count, get };
  return planned;
}

function planKey({ id, key }: AnyActor, inputs: readonly InputPlan[]): Schema {
  return Object.fromEntries(key.map((name: string) => {
    const { kind, isId } = inputs[0].fields[name] ?? {};
    const unfit = inputs.find(({ fields }) =>
      !kind || fields[name]?.kind !== kind || fields[name].isId !== isId
    );
    if (unfit) {
      throw new Error(
        `stage ${id} is keyed by ${name}, which its input ${unfit.name} lacks or has as another kind. ` +
          suggest(name, Object.keys(unfit.fields)),
      );
    }
    const fault = nestedFault(name, inputs[0].fields[name]);
    if (fault) throw new Error(`stage ${id} is keyed by ${fault}`);
    return [name, { kind, isId, nullable: inputs.some(({ fields }) => fields[name].nullable) }];
  }));
}
