import { convertLeaves, type ValueType } from "../../model/columns.ts";
import { isNested, type Row, type Schema } from "../../model/schema.ts";
import type { LineCodec } from "../format.ts";
import { exactJsonNumber, keepLongNumbers, type LongNumber } from "./number.ts";
import { formatDate, formatTime } from "../values/time_output.ts";

/** A field's value as JSON shows it. */
export type JsonScalar = string | number | LongNumber | boolean | null;

/** The same for a field of any kind. */
export type JsonValue = JsonScalar | JsonValue[] | { [name: string]: JsonValue };

/** Gives a value the form that it has in JSON, where NaN and the infinities are null. */
function toJsonScalar({ kind }: ValueType, value: unknown): JsonScalar {
  if (value === null || value === undefined) return null;
  switch (kind) {
    case "text":
      return String(value);
    case "integer":
    case "number":
      return Number.isFinite(value) ? value as number : null;
    case "decimal":
      return exactJsonNumber(String(value));
    case "boolean":
      return Boolean(value);
    case "time":
      return formatTime(value as number);
    default:
      return formatDate(value as number);
  }
}

/** Gives a field's value the form that it has in JSON. */
export function toJsonValue(type: ValueType, value: unknown): JsonValue {
  return convertLeaves(type, value, toJsonScalar, Object.fromEntries) as JsonValue;
}

/** Makes the function that writes a row as one JSON object, with its fields in schema order. */
export function createRowFormatter(fields: Schema): (row: Row) => string {
  const members = Object.entries(fields).map(([name, field], index) => (
    {
      name,
      field,
      toJson: isNested(field) ? toJsonValue : toJsonScalar,
      label: `${index === 0 ? "" : ","}${JSON.stringify(name)}:`,
    }
  ));
  return (row) => {
    let text = "{";
    for (const { name, field, toJson, label } of members) {
      text += label + JSON.stringify(toJson(field, row[name]));
    }
    return text + "}";
  };
}

export const JSON_LINES: LineCodec = {
  createWriter: createRowFormatter,
  parse(line) {
    try {
      if (line.trimStart().startsWith("{")) return JSON.parse(line, keepLongNumbers);
    } catch { /* The parser's own words would quote the line. */ }
    throw new SyntaxError("a JSON object");
  },
};
