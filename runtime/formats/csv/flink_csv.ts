import { Decimal } from "../../model/decimal.ts";
import type { Row, ScalarKind } from "../../model/schema.ts";
import type { Column } from "../format.ts";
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
 * A value that is not null as Flink prints it, before any quoting. Only a decimal that ends in a
 * zero differs: Flink's `1E+2` is `100` here.
 */
export function formatValue(kind: ScalarKind, value: unknown): string {
  switch (kind) {
    case "text":
    case "integer":
    case "boolean":
      return String(value);
    case "decimal":
      return (value as Decimal).toString();
    case "number":
      return formatJavaDouble(value as number);
    case "time":
      return formatSqlTime(value as number);
    case "date":
      return formatDate(value as number);
  }
}

type Value = string | number | Decimal | boolean;

/** Undoes {@linkcode formatValue}. */
export function parseValue(kind: ScalarKind, text: string): Value {
  switch (kind) {
    case "text":
      return text;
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
      return text.endsWith("Z") ? Date.parse(text.replace(" ", "T")) : Number(text);
  }
}

function formatCell(kind: ScalarKind, value: unknown): string {
  if (value === null || value === undefined) return "";
  if (kind === "text") return quoteLikeJackson(typeof value === "string" ? value : String(value));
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
    const { name, kind } = columns[at];
    line += at === 0 ? formatCell(kind, row[name]) : "," + formatCell(kind, row[name]);
  }
  return line;
}

/** Reads an unquoted cell. Null and empty text look alike, so the column decides. */
export function parseCell(column: Column, cell: string): Value | null {
  if (cell === "" && (column.nullable || column.kind !== "text")) return null;
  return parseValue(column.kind, cell);
}
