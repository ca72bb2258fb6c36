import { Decimal } from "../../model/decimal.ts";
import type { Column, ValueType } from "../../model/columns.ts";
import { isNested, type Row, type ValueKind } from "../../model/schema.ts";
import { keepLongNumbers } from "../json/number.ts";
import { toJsonValue } from "../json/row_writer.ts";
import { formatDate, formatSqlTime, isPrintableTime } from "../values/time_output.ts";

// Flink writes through Jackson, which quotes any long text unseen, and a short one if it holds a
// backslash or a character that sorts at or below the comma.
const UNQUOTED_LENGTH_MAX = 24;
const NEEDS_QUOTES = /[^\x2d-\x5b\x5d-\uffff]/;

function quoteLikeJackson(text: string): string {
  if (text.length <= UNQUOTED_LENGTH_MAX && !NEEDS_QUOTES.test(text)) return text;
  return `"${text.includes('"') ? text.replaceAll('"', '""') : text}"`;
}

/** Java's `Double.toString`: always a fraction, and an exponent outside 0.001 to 10 million. */
function formatJavaDouble(value: number): string {
  if (!Number.isFinite(value)) return String(value);
  if (value === 0) return Object.is(value, -0) ? "-0.0" : "0.0";
  const size = Math.abs(value);
  if (size >= 1e-3 && size < 1e7) return Number.isInteger(value) ? `${value}.0` : String(value);
  const [digits, exponent] = value.toExponential().split("e");
  return `${digits.includes(".") ? digits : `${digits}.0`}E${Number(exponent)}`;
}

/**
 * A single value that is not null as Flink prints it, before any quoting. Only a decimal that ends in a
 * zero differs: Flink's `1E+2` is `100` here.
 */
export function formatValue(kind: ValueKind, value: unknown): string {
  switch (kind) {
    case "decimal":
      return (value as Decimal).toString();
    case "number":
      return formatJavaDouble(value as number);
    case "time":
      return formatSqlTime(value as number);
    case "date":
      return formatDate(value as number);
    default:
      return String(value);
  }
}

type Value = string | number | Decimal | boolean;

/** Undoes {@linkcode formatValue}. */
export function parseValue(kind: ValueKind, text: string): Value {
  switch (kind) {
    case "integer":
    case "number":
      return Number(text);
    case "decimal":
      return Decimal.from(text);
    case "date":
      return /\d-\d/.test(text) ? Date.parse(text) : Number(text);
    case "boolean":
      return text === "true";
    case "time":
      // Flink writes a TIMESTAMP with no zone, and its parts may lie beside a sink's own.
      return /\d-\d/.test(text)
        ? Date.parse(text.replace(" ", "T").replace(/Z?$/, "Z"))
        : Number(text);
    default:
      return text;
  }
}

/** Undoes `toJsonValue`. */
function parseJsonValue({ kind, fields, element }: ValueType, json: unknown): unknown {
  if (json === null) return null;
  if (!fields && !element) {
    return parseValue(kind, typeof json === "string" ? json : JSON.stringify(json));
  }
  if (kind === "array") return (json as unknown[]).map((it) => parseJsonValue(element!, it));
  const entries = Object.entries(json as Row)
    .map(([key, it]) => [key, parseJsonValue(element ?? fields![key], it)] as const);
  return element ? new Map(entries) : Object.fromEntries(entries);
}

/** A nested value is JSON, since Flink's own form for one cannot hold all that may be in it. */
function formatCell(column: Column, value: unknown): string {
  if (value === null || value === undefined) return "";
  const { kind } = column;
  if (kind === "text") return quoteLikeJackson(typeof value === "string" ? value : String(value));
  if (isNested(column)) return quoteLikeJackson(JSON.stringify(toJsonValue(column, value)));
  const text = formatValue(kind, value);
  if (kind === "time") {
    return isPrintableTime(value as number) ? `"${text}"` : quoteLikeJackson(text);
  }
  return kind === "decimal" || typeof value === "number" ? text : quoteLikeJackson(text);
}

/** One line of CSV. Null is an empty cell. */
export function formatLine(columns: readonly Column[], row: Row): string {
  let line = "";
  for (let at = 0; at < columns.length; at++) {
    const column = columns[at], cell = formatCell(column, row[column.name]);
    line += at === 0 ? cell : "," + cell;
  }
  return line;
}

/** Reads an unquoted cell. Null and empty text look alike, so the column decides. */
export function parseCell(column: Column, cell: string): unknown {
  if (cell === "" && (column.nullable || column.kind !== "text")) return null;
  if (isNested(column)) return parseJsonValue(column, JSON.parse(cell, keepLongNumbers));
  return parseValue(column.kind, cell);
}
