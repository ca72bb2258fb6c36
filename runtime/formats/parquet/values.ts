import { Buffer } from "node:buffer";
import type { ParquetParsers, SchemaElement } from "hyparquet";
import { Decimal, FIELD_DECIMALS } from "../../model/decimal.ts";
import type { ScalarKind } from "../../model/schema.ts";
import { DAY_MS } from "../values/calendar.ts";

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

/** The kind of field that a column holds; nothing for lists, structs and the like. */
export function kindOf(element: SchemaElement): ScalarKind | undefined {
  const annotation = element.converted_type ?? element.logical_type?.type;
  if (element.num_children || element.repetition_type === "REPEATED") return undefined;
  if (annotation === "DECIMAL") return "decimal";
  if (annotation === "DATE") return "date";
  if (annotation?.startsWith("TIMESTAMP") || element.type === "INT96") return "time";
  if (element.type === "BOOLEAN") return "boolean";
  if (element.type === "INT32" || element.type === "INT64") return "integer";
  if (element.type === "FLOAT" || element.type === "DOUBLE") return "number";
  const isText = [undefined, "UTF8", "STRING", "ENUM"].includes(annotation);
  return element.type === "BYTE_ARRAY" && isText ? "text" : undefined;
}

/** The library would round a decimal to a double. Without its annotation, it gives the digits. */
export function withRawDecimals(element: SchemaElement): SchemaElement {
  if (kindOf(element) !== "decimal") return element;
  return { ...element, converted_type: undefined, logical_type: undefined };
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
export function conversionOf(element: SchemaElement, wanted: ScalarKind): Conversion | undefined {
  const found = kindOf(element), scale = element.scale ?? 0;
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
