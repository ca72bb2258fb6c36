import { isUtf8 } from "node:buffer";
import type { SchemaElement } from "hyparquet";
import type { Conventions } from "../values/conventions.ts";
import type { FieldReader, Reading } from "../values/field_reader.ts";
import { conversionOf, kindOf } from "./values.ts";
import { formatDate, formatTime } from "../values/time_output.ts";

/** Turns a stored value that is not null into that of a field. */
export type CellReader = (stored: unknown, conventions: Conventions) => Reading;

const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });
const FIRST_MS = Date.parse("0001-01-01T00:00:00Z");
const END_MS = Date.parse("+010000-01-01T00:00:00Z");

/** Whether a column holds times on a wall clock, as pandas writes those with no zone. */
function isLocalTime({ logical_type: type }: SchemaElement): boolean {
  return type?.type === "TIMESTAMP" && !type.isAdjustedToUTC;
}

/** The double with the fewest digits that stands for a 32-bit float: 0.1, not 0.10000000149. */
function widen(float: number): number {
  for (let digits = 6; digits < 10; digits++) {
    const short = Number(float.toPrecision(digits));
    if (Math.fround(short) === float) return short;
  }
  return float;
}

function instantReader(
  reader: FieldReader,
  textOf: (ms: number) => string,
  isExact: boolean,
): CellReader {
  return (stored, conventions) => {
    const ms = stored as number;
    if (!(ms >= FIRST_MS && ms < END_MS)) return reader.refuse("is outside the years 1 to 9999");
    return isExact ? ms : reader.fromText(textOf(ms), conventions, true);
  };
}

/**
 * Reads a column as the same values in a JSON record would be read.
 * @param element Unset for a value that a folder's name gives.
 */
export function cellReader(
  reader: FieldReader,
  element: SchemaElement | undefined,
  timezone: string,
): CellReader {
  switch (element && kindOf(element)) {
    case "time": {
      const isLocal = isLocalTime(element!);
      const textOf = isLocal ? (ms: number) => formatTime(ms).slice(0, -1) : formatTime;
      return instantReader(
        reader,
        textOf,
        reader.kind === "time" && (!isLocal || timezone === "UTC"),
      );
    }
    case "date":
      return instantReader(reader, formatDate, reader.kind === "date");
    case "decimal": {
      const toDecimal = conversionOf(element!, "decimal")!;
      return (stored, conventions) => reader.fromNumber(String(toDecimal(stored)), conventions);
    }
    case "integer":
      return (stored, conventions) => reader.fromNumber(String(stored), conventions);
    case "number":
      return (stored, conventions) => {
        if (!Number.isFinite(stored)) return reader.refuse(`${stored} is not a finite number`);
        const value = element!.type === "FLOAT" ? widen(stored as number) : stored as number;
        return reader.kind === "number" ? value : reader.fromNumber(String(value), conventions);
      };
    default:
      return (stored, conventions) => {
        if (typeof stored !== "object") return reader.fromText(String(stored), conventions, true);
        if (!(stored instanceof Uint8Array)) {
          return reader.refuse("is a list or a struct, not a single value");
        }
        if (!isUtf8(stored)) return reader.refuse("holds bytes that are not UTF-8");
        return reader.fromText(utf8.decode(stored), conventions, true);
      };
  }
}

/** A stored value as a dead letter shows it in JSON. */
export function shownValue(stored: unknown, element: SchemaElement | undefined): unknown {
  const kind = stored !== null && element && kindOf(element);
  if (kind === "decimal") return String(conversionOf(element!, kind)!(stored));
  if (kind === "date") return formatDate(stored as number);
  if (kind === "time") {
    return formatTime(stored as number).replace("Z", isLocalTime(element!) ? "" : "Z");
  }
  if (stored instanceof Uint8Array) return utf8.decode(stored);
  return typeof stored === "number" && !Number.isFinite(stored) ? String(stored) : stored;
}
