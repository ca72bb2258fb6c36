// A `map` that renames a time column does not say so, nor an actor which column its timers go by.
// Trying the handler on made-up messages shows where each of its times comes from.
import { Decimal } from "./decimal.ts";
import type { AnySelf, InputPlan, StagePlan } from "./stage_plan.ts";
import { copyValue, firstValue } from "./nested_values.ts";
import type { Field, Row } from "./schema.ts";

/** Where the times that a handler gives come from. */
export interface TimeLineage {
  /** The input's time columns that they depend on. */
  readonly columns: readonly string[];
  /** Whether each was the value of one of them. */
  readonly isCopy: boolean;
}

/** A handler gave no time: it passed over every made-up message, or failed on one. */
export type NoLineage = "passed over" | "failed";

const SAMPLES = 8;
const DAY_MS = 86_400_000;
const SAMPLE_TIME_MS = Date.UTC(2020, 0, 1);
/** Changes every part of a date and time. */
const SHIFT_MS = 400 * DAY_MS + 3_661_001;

function sampleValue({ kind, fields, element }: Field, sample: number, column: number): unknown {
  // No time inside a value may pass for a copy of a column.
  const inner = (field: Field): unknown => sampleValue(field, sample, column + 0x1000);
  if (fields) return Object.fromEntries(Object.entries(fields).map(([n, it]) => [n, inner(it)]));
  if (element) return kind === "map" ? new Map([["key", inner(element)]]) : [inner(element)];
  const amount = (sample & 1 ? 1000 - column : column) * sample;
  if (kind === "time") return SAMPLE_TIME_MS + (sample & 1 ? -1 : 1) * (column + 1) * 61_001;
  if (kind === "date") return SAMPLE_TIME_MS - (column + 2) * DAY_MS;
  if (kind === "boolean") return (sample & 2) === 0;
  if (kind === "decimal") return Decimal.from(amount);
  return kind === "text" ? String(amount) : amount;
}

function initialValue(field: Field): unknown {
  return field.kind === "idSet" ? new Set() : firstValue(field);
}

/** What a new actor sends in a column, or without one the times of its timers. NaN if it throws. */
function timesFor(stage: StagePlan, input: InputPlan, message: Row, column?: string): unknown[] {
  const times: unknown[] = [], ignore = (): undefined => undefined;
  const state = Object.entries(stage.state).map(([name, field]) => [name, initialValue(field)]);
  const self: Record<keyof AnySelf, unknown> = {
    ...{ skip: ignore, remark: ignore, late: ignore, lookUp: ignore, drop: ignore },
    ...{ text: String, id: String, hash: () => 0, receipt: () => null },
    ...{ watermark: -Infinity, outputWatermark: () => -Infinity, wallMs: SAMPLE_TIME_MS },
    state: Object.fromEntries(state),
    key: Object.fromEntries(Object.keys(stage.key).map((name) => [name, message[name]])),
    send: (row: Row) => void (column !== undefined && times.push(row[column])),
    wakeAt: (time: number) => void (column === undefined && times.push(time)),
  };
  try {
    input.handle(self as AnySelf, copyValue(message));
  } catch {
    return [NaN];
  }
  return times.filter((time) => time !== null);
}

/** @param column Of the output. Without it, the times of the timers are traced. */
export function traceTimes(
  stage: StagePlan,
  input: InputPlan,
  column?: string,
): TimeLineage | NoLineage {
  const fields = Object.entries(input.fields), columns = new Set<string>();
  const names = fields.filter(([, { kind }]) => kind === "time").map(([name]) => name);
  let isCopy = true, hasGiven = false, hasFailed = false;
  for (let sample = 0; sample < SAMPLES; sample++) {
    const message = Object.fromEntries(fields.map(([name, field], index) => {
      const isNull = field.nullable && !field.storedAsOptional && sample >= SAMPLES / 2;
      return [name, isNull ? null : sampleValue(field, sample, index)];
    }));
    const given = timesFor(stage, input, message, column), isSound = given.every(Number.isFinite);
    hasFailed ||= !isSound;
    if (given.length === 0 || !isSound) continue;
    hasGiven = true;
    isCopy &&= given.every((time) => names.some((name) => message[name] === time));
    for (const name of names.filter((name) => message[name] !== null)) {
      const shifted = { ...message, [name]: message[name] as number + SHIFT_MS };
      const changes = timesFor(stage, input, shifted, column).some((time) => !given.includes(time));
      if (changes || given.includes(message[name])) columns.add(name);
    }
  }
  return hasGiven ? { columns: [...columns], isCopy } : hasFailed ? "failed" : "passed over";
}
