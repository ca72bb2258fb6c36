import { Buffer } from "node:buffer";
import type { ParquetParsers, SchemaElement } from "hyparquet";
import { Decimal, FIELD_DECIMALS } from "../../model/decimal.ts";
import type { ScalarKind, ValueKind } from "../../model/schema.ts";
import { DAY_MS } from "../values/calendar.ts";
import { formatDate, formatTime } from "../values/time_output.ts";

/** Turns a value that the library gave, and that is not null, into that of a field. */
export type Conversion = (stored: unknown) => unknown;

const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });

function floorDivide(dividend: bigint, divisor: bigint): number {
  return Number(dividend / divisor) - (dividend % divisor < 0n ? 1 : 0);
}

/** Has the library give times and dates as epoch milliseconds, and keep a leading U+FEFF. */
export const PARSERS: Partial<ParquetParsers> = {
  timestampFromMilliseconds: Number,
  timestampFromMicroseconds: (micros) => floorDivide(micros, 1000n),
  timestampFromNanoseconds: (nanos) => floorDivide(nanos, 1_000_000n),
  dateFromDays: (days) => days * DAY_MS,
  stringFromBytes: (bytes) => bytes && utf8.decode(bytes),
};

/** An element's old annotation, or else its new one. */
export function annotationOf(element: SchemaElement): string | undefined {
  return element.converted_type ?? element.logical_type?.type;
}

/** For a time of day, the decimals of a second that it counts in. */
export function timeOfDayDecimals(
  { converted_type, logical_type }: SchemaElement,
): number | undefined {
  const unit = logical_type?.type === "TIME" ? `TIME_${logical_type.unit}` : converted_type;
  return ({ TIME_MILLIS: 3, TIME_MICROS: 6, TIME_NANOS: 9 } as Record<string, number>)[unit ?? ""];
}

/** Whether a column holds times on a wall clock, as pandas writes those with no zone. */
export function isLocalTime({ logical_type: type }: SchemaElement): boolean {
  return type?.type === "TIMESTAMP" && !type.isAdjustedToUTC;
}

/** The kind of field that a leaf of the schema holds, if any. */
export function kindOf(element: SchemaElement): ScalarKind | undefined {
  const annotation = annotationOf(element);
  if (element.num_children) return undefined;
  if (annotation === "DECIMAL") return "decimal";
  if (annotation === "DATE") return "date";
  if (annotation === "UUID" || timeOfDayDecimals(element)) return "text";
  if (annotation?.startsWith("TIMESTAMP") || element.type === "INT96") return "time";
  if (element.type === "BOOLEAN") return "boolean";
  if (element.type === "INT32" || element.type === "INT64") return "integer";
  if (element.type === "FLOAT" || element.type === "DOUBLE" || annotation === "FLOAT16") {
    return "number";
  }
  const isText = [undefined, "UTF8", "STRING", "ENUM", "JSON"].includes(annotation);
  return element.type === "BYTE_ARRAY" && isText ? "text" : undefined;
}

/**
 * The library would round a decimal, and the numbers in JSON, to doubles. Without the annotation it
 * gives their digits. It knows a date only by the old annotation.
 */
export function asLibraryReads(element: SchemaElement): SchemaElement {
  const annotation = annotationOf(element);
  if (annotation === "DATE") return { ...element, converted_type: "DATE" };
  if (annotation !== "DECIMAL" && annotation !== "JSON") return element;
  return { ...element, converted_type: undefined, logical_type: undefined };
}

/** As 09:30:00.25. */
function formatTimeOfDay(units: number, decimals: number): string {
  const seconds = Math.floor(units / 10 ** decimals);
  const parts = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60];
  const fraction = String(units % 10 ** decimals).padStart(decimals, "0").replace(/0+$/, "");
  return parts.map((part) => String(part).padStart(2, "0")).join(":") +
    (fraction && `.${fraction}`);
}

/** Makes the function that spells a leaf's value. */
export function textReader(element: SchemaElement): (stored: unknown) => string {
  const kind = kindOf(element);
  if (kind === "date") return (stored) => formatDate(stored as number);
  if (kind === "time") {
    const zone = isLocalTime(element) ? "" : "Z";
    return (stored) => formatTime(stored as number).replace("Z", zone);
  }
  const convert = kind === "text" || kind === "decimal" ? conversionOf(element, kind)! : String;
  return (stored) => String(convert(stored));
}

function unitsOf(stored: unknown): bigint {
  if (!(stored instanceof Uint8Array)) return BigInt(stored as number | bigint);
  const hex = Buffer.from(stored.buffer, stored.byteOffset, stored.length).toString("hex");
  return BigInt.asIntN(stored.length * 8, BigInt(`0x0${hex}`));
}

function exactInteger(stored: unknown): number {
  const value = Number(stored);
  if (!Number.isSafeInteger(value)) throw new RangeError(`${stored} is too large for an integer`);
  return value;
}

/** How to read a column as a field of the wanted kind; nothing if it cannot be. */
export function conversionOf(element: SchemaElement, wanted: ValueKind): Conversion | undefined {
  const found = kindOf(element), { logical_type: type } = element;
  const scale = type?.type === "DECIMAL" ? type.scale : element.scale ?? 0;
  const decimals = timeOfDayDecimals(element);
  if (decimals && wanted === "text") return (stored) => formatTimeOfDay(Number(stored), decimals);
  if (decimals && wanted === "integer") return exactInteger;
  const decimal = (stored: unknown) => new Decimal(unitsOf(stored), scale);
  switch (`${found} as ${wanted}`) {
    case "text as text":
      return (stored) => stored instanceof Uint8Array ? utf8.decode(stored) : stored;
    case "integer as text":
      return String;
    case "integer as integer":
      return exactInteger;
    case "integer as number":
      return Number;
    case "decimal as number":
      return (stored) => decimal(stored).toNumber();
    case "integer as decimal":
    case "decimal as decimal":
      return decimal;
    case "number as decimal":
      return (stored) => Decimal.from(stored as number).round(FIELD_DECIMALS);
    default:
      return found === wanted ? (stored) => stored : undefined;
  }
}
