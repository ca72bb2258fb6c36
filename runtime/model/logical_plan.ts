// A plan as plain data, for people and tools. Nothing in it can run.
import type { JsonObject } from "../util/json.ts";
import type { Retention } from "./actor.ts";
import { describeType } from "./columns.ts";
import type { Source } from "./job.ts";
import { formatParams } from "./param.ts";
import type { Plan, StagePlan, StreamIndex } from "./plan.ts";
import type { Schema, StateSchema } from "./schema.ts";

/** Types by name, such as `time`, `text?` for one that may be null, or `list of {ts: time}`. */
export type Columns = Readonly<Record<string, string>>;

export interface LogicalSource {
  readonly name: string;
  readonly time: string;
  readonly columns: Columns;
  /** Set where the source skips records by a field's value. */
  readonly only?: Source["only"];
}

export interface LogicalInput {
  readonly name: string;
  readonly from: { readonly source: string } | { readonly stage: string };
  /** The columns whose watermarks the stage goes by. */
  readonly time: readonly string[];
}

/** How far the times of a column that a stage sends may be behind its watermark. */
export interface LogicalHold {
  readonly column: string;
  /** `computed` follows from the watermark, and `state` from what the actors have now. */
  readonly by: "constant" | "computed" | "state";
  readonly behindMs?: number;
}

/** A stage as the job's author wrote it. The engine may run it as several. */
export interface LogicalStage {
  readonly id: string;
  readonly kind: string;
  readonly options: JsonObject;
  /** The ids in status, metrics and checkpoints. */
  readonly runsAs: readonly string[];
  readonly inputs: readonly LogicalInput[];
  /** Null for a stage with no state. */
  readonly key: readonly string[] | null;
  readonly holds: readonly LogicalHold[];
  /** For each of `runsAs` that has state. */
  readonly state: Readonly<Record<string, Columns>>;
  /** Empty where the stage does not say. */
  readonly keeps: readonly Retention[];
  readonly hasTimers: boolean;
  readonly columns: Columns;
}

export interface LogicalPlan {
  readonly job: string;
  readonly params: Readonly<Record<string, string>>;
  readonly delayMs: number;
  readonly sources: readonly LogicalSource[];
  readonly tables: readonly { name: string; key: string; columns: Columns }[];
  /** Each comes after all that it reads. */
  readonly stages: readonly LogicalStage[];
  readonly result: {
    readonly from: LogicalInput["from"];
    readonly columns: Columns;
    /** Whether a row may be changed or taken back. No stage does that. */
    readonly updates: boolean;
  };
}

/** Columns on one line. */
export function listColumns(columns: Columns): string {
  return Object.entries(columns).map(([name, type]) => `${name}: ${type}`).join(", ");
}

function columnsOf(fields: StateSchema): Columns {
  return Object.fromEntries(
    Object.entries(fields).map(([name, field]) => {
      const { kind, nullable, storedAsOptional, items, element } = field;
      const type = items
        ? `list of {${listColumns(columnsOf(items))}}`
        : kind === "idSet"
        ? kind
        : describeType(field as Schema[string]);
      const optional = element ? `(${type})?` : `${type}?`;
      return [name, nullable && !storedAsOptional ? optional : type];
    }),
  );
}

function holdsOf({ holds = {} }: StagePlan): LogicalHold[] {
  return Object.entries(holds).flatMap(([column, hold]): LogicalHold[] => {
    if (typeof hold === "number") {
      return hold > 0 ? [{ column, by: "constant", behindMs: hold }] : [];
    }
    return hold.earliest
      ? [{ column, by: "state" }]
      : hold.lowest
      ? [{ column, by: "computed" }]
      : [];
  });
}

function senderOf({ sources, stages }: Plan, stream: StreamIndex): LogicalInput["from"] {
  return stream < sources.length
    ? { source: sources[stream].name }
    : { stage: stages[stream - sources.length].id };
}

function inputsOf(plan: Plan, stage: StagePlan): LogicalInput[] {
  const { followed } = plan.watermarks.stages[plan.stages.indexOf(stage)];
  return stage.inputs.map(({ name, from }) => ({
    name,
    from: senderOf(plan, from),
    time: followed.filter(({ input }) => input === name).map((column) => column.name),
  }));
}

function logicalStage(plan: Plan, stage: StagePlan): LogicalStage {
  const { id, about, isStateless } = stage;
  const parts = plan.stages.filter((part) => part === stage || about?.parts?.includes(part.id));
  const stateful = parts.filter((part) => !part.isStateless);
  const isInside = ({ from }: LogicalInput): boolean =>
    "stage" in from && parts.some((part) => part.id === from.stage);
  return {
    id,
    kind: about?.kind ?? (isStateless ? "transform" : "actor"),
    options: about?.options ?? {},
    runsAs: parts.map((part) => part.id),
    inputs: parts.flatMap((part) => inputsOf(plan, part)).filter((input) => !isInside(input)),
    key: isStateless ? null : Object.keys(stage.key),
    holds: holdsOf(stage),
    state: Object.fromEntries(stateful.map((part) => [part.id, columnsOf(part.state)])),
    keeps: about?.keeps ?? [],
    hasTimers: parts.some(({ onTimer }) => onTimer),
    columns: columnsOf(stage.output),
  };
}

export function logicalPlanOf(plan: Plan): LogicalPlan {
  const { job, delayMs, sources, tables, stages } = plan;
  const parts = new Set(stages.flatMap(({ about }) => about?.parts ?? []));
  return {
    job: job.name,
    params: formatParams(job.params ?? {}, plan.params),
    delayMs,
    sources: sources.map(({ name, time, fields, only }) => ({
      name,
      time,
      columns: columnsOf(fields),
      ...only && { only },
    })),
    tables: tables.map(({ name, key, fields }) => ({ name, key, columns: columnsOf(fields) })),
    stages: stages.filter(({ id }) => !parts.has(id)).map((stage) => logicalStage(plan, stage)),
    result: {
      from: senderOf(plan, plan.resultStream),
      columns: columnsOf(plan.result.fields),
      updates: false,
    },
  };
}
