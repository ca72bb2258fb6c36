// A `map` that renames a time column does not say so. Its handler has no state, so trying it on
// made-up messages shows where each time that it sends comes from.
import type { Sender } from "./actor.ts";
import { Decimal } from "./decimal.ts";
import type { AnySelf, InputPlan } from "./plan.ts";
import type { Row, ScalarKind } from "./schema.ts";

/** Where the values of an output column come from. */
export interface TimeLineage {
  /** The input's time columns that it depends on. */
  readonly columns: readonly string[];
  /** Whether each value was that of one of them. */
  readonly isCopy: boolean;
}

const SAMPLES = 8;
const DAY_MS = 86_400_000;
const SAMPLE_TIME_MS = Date.UTC(2020, 0, 1);
/** Changes every part of a date and time. */
const SHIFT_MS = 400 * DAY_MS + 3_661_001;

function sampleValue(kind: ScalarKind, sample: number, column: number): unknown {
  const amount = (sample & 1 ? 1000 - column : column) * sample;
  if (kind === "time") return SAMPLE_TIME_MS + (sample & 1 ? -1 : 1) * (column + 1) * 61_001;
  if (kind === "date") return SAMPLE_TIME_MS - (column + 2) * DAY_MS;
  if (kind === "boolean") return (sample & 2) === 0;
  if (kind === "decimal") return Decimal.from(amount);
  return kind === "text" ? String(amount) : amount;
}

/** The values that the handler sends in a column, or none if it fails on the message. */
function sentFor({ handle }: InputPlan, message: Row, column: string): unknown[] {
  const sent: unknown[] = [], ignore = (): undefined => undefined;
  const self: Record<keyof Sender<Row>, unknown> = {
    ...{ skip: ignore, remark: ignore, late: ignore, lookUp: ignore, receipt: () => null },
    ...{ text: String, id: String, hash: () => 0, outputWatermark: () => -Infinity },
    watermark: -Infinity,
    wallMs: SAMPLE_TIME_MS,
    send: (row: Row) => sent.push(row[column]),
  };
  try {
    handle(self as AnySelf, message);
  } catch {
    return [];
  }
  return sent.filter((value) => Number.isFinite(value));
}

/** Undefined if the stage sends no time in that column for any made-up message. */
export function traceTimeColumn(input: InputPlan, column: string): TimeLineage | undefined {
  const fields = Object.entries(input.fields), columns = new Set<string>();
  const times = fields.filter(([, { kind }]) => kind === "time").map(([name]) => name);
  let isCopy = true, hasSent = false;
  for (let sample = 0; sample < SAMPLES; sample++) {
    const message = Object.fromEntries(fields.map(([name, { kind, nullable }], index) => [
      name,
      nullable && sample >= SAMPLES / 2 ? null : sampleValue(kind, sample, index),
    ]));
    const sent = sentFor(input, { ...message }, column);
    if (sent.length === 0) continue;
    hasSent = true;
    isCopy &&= sent.every((value) => times.some((name) => message[name] === value));
    for (const name of times.filter((name) => message[name] !== null)) {
      const shifted = { ...message, [name]: message[name] as number + SHIFT_MS };
      const changes = sentFor(input, shifted, column).some((value) => !sent.includes(value));
      if (changes || sent.includes(message[name])) columns.add(name);
    }
  }
  return hasSent ? { columns: [...columns], isCopy } : undefined;
}
