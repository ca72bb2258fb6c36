import { type Batch, isBatch } from "../batch/batch.ts";
import { timingParams } from "../batch/schedule.ts";
import { StdoutClosedError, writeToStdout } from "../connectors/terminal/stdout.ts";
import { harmless } from "../connectors/terminal/table.ts";
import { encodeLines } from "../formats/text/lines.ts";
import type { Retention } from "../model/actor.ts";
import type { Job } from "../model/job.ts";
import {
  listColumns,
  type LogicalHold,
  type LogicalInput,
  type LogicalPlan,
  logicalPlanOf,
  type LogicalSource,
  type LogicalStage,
} from "../model/logical_plan.ts";
import { formatParams, type Params, resolveParams } from "../model/param.ts";
import { planJob } from "../model/plan.ts";
import { formatDuration } from "../util/duration.ts";
import type { Json } from "../util/json.ts";
import { type Names, namesOf, pairsFor } from "./job_settings.ts";
import { loadJobs } from "./load_jobs.ts";

/** A batch job makes its steps as it runs, so only its parameters are known before. */
type BatchPlan = Pick<LogicalPlan, "job" | "params">;

type Entries = Readonly<Record<string, readonly string[]>>;

/** A heading, and below it each label with its lines. A label with none is left out. */
function section(heading: string, entries: Entries): string[] {
  const lines = Object.entries(entries).flatMap(([label, texts]) =>
    texts.map((text, index) => `  ${(index === 0 ? label : "").padEnd(9)}${text}`)
  );
  return [heading, ...lines, ""];
}

/** An option whose name ends in `Ms` is a duration. */
function optionText([name, value]: [string, Json]): string {
  if (typeof value === "number" && name.endsWith("Ms")) {
    return `${name.slice(0, -2)}=${formatDuration(value)}`;
  }
  if (typeof value !== "object" || value === null) return `${name}=${value}`;
  const items = Array.isArray(value)
    ? value.map((item) => typeof item === "object" ? JSON.stringify(item) : item)
    : Object.entries(value).map(optionText);
  return `${name}=[${items.join(", ")}]`;
}

function optionLines(options: Readonly<Record<string, Json>>): string[] {
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  return given.length > 0 ? [given.map(optionText).join(" ")] : [];
}

function senderText(from: LogicalInput["from"]): string {
  return "source" in from ? `source ${from.source}` : `stage ${from.stage}`;
}

function inputText({ name, from, time }: LogicalInput, isOnly: boolean): string {
  const timing = time.length > 0 ? `, by the time in ${time.join(" and ")}` : "";
  return `${isOnly ? "" : `${name}: `}${senderText(from)}${timing}`;
}

function holdText({ column, by, behindMs = 0 }: LogicalHold): string {
  if (by === "constant") return `${column} back by ${formatDuration(behindMs)}`;
  return `${column} back to the earliest ${
    by === "state" ? "in its state" : "that it may still send"
  }`;
}

function retentionText({ what, until, plusMs = 0 }: Retention): string {
  const offset = plusMs === 0
    ? ""
    : ` ${plusMs > 0 ? "+" : "-"} ${formatDuration(Math.abs(plusMs))}`;
  return `${what}, until the watermark passes ${until}${offset}`;
}

function keepsLines({ key, keeps, hasTimers, state }: LogicalStage): string[] {
  if (keeps.length > 0 || key === null) return keeps.map(retentionText);
  if (Object.values(state).every((columns) => Object.keys(columns).length === 0)) return [];
  return [`its state, until its handlers${hasTimers ? " or timers" : ""} clear it`];
}

function sourceLines({ name, time, columns, only }: LogicalSource): string[] {
  const kept = only?.values.map((value) => JSON.stringify(value)).join(", ");
  return section(`source ${name}`, {
    time: [time],
    columns: [listColumns(columns)],
    skips: only ? [`records whose ${only.field} is set and is none of ${kept}`] : [],
  });
}

function stageLines(stage: LogicalStage): string[] {
  const { id, kind, inputs, key, runsAs } = stage, isOne = runsAs.length === 1;
  return section(`stage ${id}: ${kind}`, {
    "options": optionLines(stage.options),
    "reads": inputs.map((input) => inputText(input, inputs.length === 1)),
    "key": key ? [key.join(", ") || "none: one actor gets every message"] : [],
    "holds": stage.holds.map(holdText),
    "state": isOne ? [listColumns(stage.state[id] ?? {}) || "none"] : [],
    "keeps": keepsLines(stage),
    "runs as": isOne ? [] : [runsAs.join(", ")],
  });
}

function planLines(plan: LogicalPlan | BatchPlan): string[] {
  const pairs = Object.entries(plan.params).map(([name, value]) => `${name}=${value}`);
  const params = pairs.length > 0 ? [pairs.join(" ")] : [];
  if (!("stages" in plan)) {
    return section(`batch job ${plan.job}`, { params, steps: ["known only as it runs"] });
  }
  const { sources, tables, stages, result } = plan;
  return [
    ...section(`job ${plan.job}`, { params, delay: [formatDuration(plan.delayMs)] }),
    ...sources.flatMap(sourceLines),
    ...tables.flatMap(({ name, key, columns }) =>
      section(`table ${name}`, { key: [key], columns: [listColumns(columns)] })
    ),
    ...stages.flatMap(stageLines),
    ...section("result", {
      from: [senderText(result.from)],
      columns: [listColumns(result.columns)],
      rows: [result.updates ? "are added, updated and taken back" : "are only added"],
    }),
  ];
}

function batchParams(batch: Batch): Params {
  return { ...batch.params, ...timingParams(batch.schedule) };
}

function planOf(job: Job | Batch, given: Record<string, string>): LogicalPlan | BatchPlan {
  if (!isBatch(job)) return logicalPlanOf(planJob(job, given));
  const declared = batchParams(job);
  return { job: job.name, params: formatParams(declared, resolveParams(declared, given)) };
}

/** `eddy explain`. It opens no source, table, sink or state. */
export async function printPlans(
  target: string,
  { params, format }: { params: Record<string, string>; format: "table" | "jsonl" },
): Promise<void> {
  const jobs = await loadJobs(target);
  const names = jobs.map((job): Names =>
    isBatch(job)
      ? { job: job.name, params: Object.keys(batchParams(job)), inputs: [] }
      : namesOf(job)
  );
  const plans = jobs.map((job, at) => planOf(job, pairsFor(params, names[at], names, "params")));
  const lines = format === "table"
    ? plans.flatMap(planLines).slice(0, -1).map(harmless)
    : plans.map((plan) => JSON.stringify(plan));
  await writeToStdout(encodeLines(lines, (line) => line)).catch((error) => {
    if (!(error instanceof StdoutClosedError)) throw error;
  });
}
