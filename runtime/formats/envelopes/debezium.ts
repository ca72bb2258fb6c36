import { BadRecord, SkippedRecord } from "../../model/source.ts";
import { isPlainObject } from "../values/path.ts";
import type { PlainObject, Surroundings } from "../values/plain_row.ts";
import type { Envelope } from "./envelope.ts";

/** A change event, with what a reader needs to take a row back. */
export interface Change {
  readonly operation: "snapshot" | "insert" | "update" | "delete" | "truncate" | "message";
  /** The row as it was, and as it is. MongoDB's are text that holds JSON. */
  readonly before: unknown;
  readonly after: unknown;
}

/** Debezium's CloudEventsConverter moves the operation to this attribute of the event. */
export const OP_ATTRIBUTE = "iodebeziumop";
/** Where the transformation ExtractNewRecordState says what became of a row. */
export const FLATTENED_KEYS = ["__op", "__deleted"];

const OPERATIONS = new Map<unknown, Change["operation"]>([
  ["r", "snapshot"],
  ["c", "insert"],
  ["u", "update"],
  ["d", "delete"],
  ["t", "truncate"],
  ["m", "message"],
]);

/** What stands for the changes that add no row. */
const SKIPS = new Map((["update", "delete", "truncate", "message"] as const).map((operation) => [
  operation as Change["operation"],
  new SkippedRecord(
    `it is a Debezium ${operation}, which cannot be applied here; give the rows as they are now`,
    `Debezium ${operation}`,
  ),
]));

/** Debezium's change events, of which a job that only adds rows takes the new rows. */
export const debezium: Envelope = {
  format: "debezium-json",
  title: "Debezium's change events",
  keys: new Set([
    ...["before", "after", "source", "op", "ts_ms", "ts_us", "ts_ns", "transaction"],
    ...["message", "patch", "filter", "updateDescription"],
  ]),
  bodyKeys: ["after", "before"],
  marks: [["op", "after"], ["op", "before"], ["op", "source", "ts_ms"]],
  decidedBy: { op: "bytes", before: "type", after: "type", source: "type" },
  matches: (value, around) => changeOf(value, around) !== undefined,
  open(event, around) {
    const { operation, after } = changeOf(event, around)!;
    return SKIPS.get(operation) ??
      (after === null
        ? new BadRecord(`the Debezium ${operation} has no row in "after"`)
        : { body: after, values: event });
  },
};

/** The change that a value tells of, if it is a change event. */
export function changeOf(event: PlainObject, around: readonly Surroundings[]): Change | undefined {
  const op = event.op ?? around.find(({ values }) => values[OP_ATTRIBUTE])?.values[OP_ATTRIBUTE];
  const operation = OPERATIONS.get(op), { before = null, after = null } = event;
  const isRow = (row: unknown) =>
    row === null || isPlainObject(row) || (typeof row === "string" && row.startsWith("{"));
  if (operation === undefined || !isRow(before) || !isRow(after)) return undefined;
  const isComplete = Object.hasOwn(event, "after") || Object.hasOwn(event, "before") ||
    ((op === "t" || op === "m") && isPlainObject(event.source) && Object.hasOwn(event, "ts_ms"));
  return isComplete ? { operation, before, after } : undefined;
}

/** Whether a record is a change event that the transformation ExtractNewRecordState has opened. */
export function isFlattenedChange(record: PlainObject): boolean {
  return FLATTENED_KEYS.some((key) => Object.hasOwn(record, key));
}

/** What stands for such a record, unless it adds a row. */
export function skipOfFlattenedChange({ __op, __deleted }: PlainObject): SkippedRecord | undefined {
  const isDeleted = __deleted === "true" || __deleted === true;
  return SKIPS.get(isDeleted ? "delete" : OPERATIONS.get(__op) ?? "insert");
}
