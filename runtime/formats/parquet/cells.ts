import type { SchemaElement } from "hyparquet";
import { exactJsonNumber } from "../json/number.ts";
import type { Conventions } from "../values/conventions.ts";
import type { FieldReader, Reading } from "../values/field_reader.ts";
import { widen } from "../values/float.ts";
import { quote } from "../values/names.ts";
import { type ColumnTree, createAssembler } from "./column_tree.ts";
import { conversionOf, isLocalTime, kindOf, textReader, timeOfDayDecimals } from "./values.ts";

/** Turns a stored value that is not null into that of a field. */
export type CellReader = (stored: unknown, conventions: Conventions) => Reading;

const FIRST_MS = Date.parse("0001-01-01T00:00:00Z");
const END_MS = Date.parse("+010000-01-01T00:00:00Z");

/** Gives a leaf's values the form that `FieldReader.fromValue` takes. */
function plainLeafReader(element: SchemaElement): (stored: unknown) => unknown {
  const kind = kindOf(element);
  if (kind === "time" || kind === "date" || timeOfDayDecimals(element)) return textReader(element);
  if (kind === "decimal") return conversionOf(element, kind)!;
  return element.type === "FLOAT" ? (stored) => widen(stored as number) : (stored) => stored;
}

/** Makes the function that gives a stored value as a parser of JSON might have. */
export function plainReader(tree: ColumnTree): (stored: unknown) => unknown {
  return createAssembler(tree, plainLeafReader);
}

/** Reads a column as the same values in a JSON record would be read. */
export function cellReader(reader: FieldReader, tree: ColumnTree, timezone: string): CellReader {
  const plain = plainReader(tree);
  const usual: CellReader = (stored, conventions) => reader.fromValue(plain(stored), conventions);
  if (tree.kind !== "leaf") return usual;
  const { element } = tree, kind = kindOf(element);
  if (timeOfDayDecimals(element) && (reader.kind === "time" || reader.kind === "date")) {
    return (stored) =>
      reader.refuse(
        `${quote(plain(stored) as string)} is a time of day, which has no date; export the ` +
          "column as a timestamp",
      );
  }
  if (timeOfDayDecimals(element) && reader.kind === "integer") {
    return (stored, conventions) => reader.fromValue(stored, conventions);
  }
  if (kind === "time" || kind === "date") {
    const isExact = reader.kind === kind && (!isLocalTime(element) || timezone === "UTC");
    return (stored, conventions) => {
      const ms = stored as number;
      if (!(ms >= FIRST_MS && ms < END_MS)) return reader.refuse("is outside the years 1 to 9999");
      return isExact ? ms : usual(ms, conventions);
    };
  }
  if (kind !== "number" || reader.kind !== kind) return usual;
  return (stored, conventions) =>
    Number.isFinite(stored) ? plain(stored) as number : usual(stored, conventions);
}

const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });

/** A replacer for `JSON.stringify` that shows a plain value in a dead letter. */
export function shownValue(_key: string, value: unknown): unknown {
  if (typeof value === "bigint") return exactJsonNumber(String(value));
  if (value instanceof Map) return Object.fromEntries(value);
  if (value instanceof Uint8Array) return utf8.decode(value);
  return typeof value === "number" && !Number.isFinite(value) ? String(value) : value;
}
