/**
 * Code that reads the usual values of a field in place. What it passes over is read as a plain
 * value, which is its reference implementation.
 */
import { asciiText } from "../../codec/ascii.ts";
import { addPendingId } from "../../codec/pending_ids.ts";
import { Decimal, FIELD_DECIMALS } from "../../model/decimal.ts";
import { DAY_MS } from "../values/calendar.ts";
import { plainDecimalAt } from "../values/decimal_bytes.ts";
import type { FieldReader } from "../values/field_reader.ts";
import { widen } from "../values/float.ts";
import { KEY_LENGTH_MAX } from "../values/limits.ts";
import { isoTimeAt } from "../values/time_bytes.ts";
import { wordsOf } from "../values/words.ts";
import { floorToMs, shortDecimalAt, type Temporal } from "./logical_values.ts";

/** How a value is stored. `read` and `length` are expressions that move the cursor `c` on. */
export type Stored =
  | { readonly form: "whole"; readonly read: string; readonly meaning?: Temporal }
  | { readonly form: "fraction" | "boolean"; readonly read: string }
  | { readonly form: "text"; readonly length: string }
  | { readonly form: "decimal"; readonly length: string; readonly scale: number }
  /** `read` gives the field's value, or undefined. */
  | { readonly form: "ready"; readonly read: string };

/** The functions that the code calls. */
export const USUAL_SCOPE = {
  ...{ addPendingId, asciiText, wordsOf, isoTimeAt, plainDecimalAt },
  ...{ Decimal, floorToMs, shortDecimalAt, widen },
};

/** The start of the year 9999, in epoch milliseconds. */
const LATE_MS = 253_370_764_800_000;

/**
 * Statements that set `value` if what is stored is usual, and leave it undefined if not.
 * @param readerName The reader in the code.
 */
export function usualValueSource(stored: Stored, reader: FieldReader, readerName: string): string {
  const { kind } = reader;
  switch (stored.form) {
    case "ready":
      return `value = ${stored.read};`;
    case "boolean":
      return kind === "boolean" ? `value = ${stored.read};` : "";
    case "whole":
      return `const n = ${stored.read}; ${
        stored.meaning
          ? temporalSource(stored.meaning, reader, readerName)
          : wholeSource(reader, readerName)
      }`;
    case "fraction":
      // Adding zero turns -0 into 0.
      return `const n = ${stored.read}; if (Math.abs(n) < 1e9) value = ${
        kind === "number"
          ? "n + 0"
          : kind === "decimal"
          ? `Decimal.from(n).round(${FIELD_DECIMALS})`
          : "undefined"
      };`;
    case "decimal":
      return kind !== "decimal" ? "" : `const first = c.skip(${stored.length});
        value = shortDecimalAt(c.bytes, first, c.at, ${Number(stored.scale)});`;
    case "text":
      return `const length = ${stored.length}, first = c.skip(length);
        if (length === 0) ${reader.required ? "return" : `value = ${readerName}.absent`};
        else { ${textSource(reader, readerName)} }`;
  }
}

function wholeSource({ kind }: FieldReader, readerName: string): string {
  const ifSmall = (value: string) =>
    `if (typeof n === "number" && Math.abs(n) < 1e15) value = ${value};`;
  const ifEpoch = (digits: number, ms: string, unit: string) =>
    `else if (n >= 1e${digits - 1} && n < 1e${digits}) {
      ${readerName}.onOtherUnit("${unit}"); value = ${ms};
    }`;
  switch (kind) {
    case "text":
      return "value = String(n);";
    case "integer":
    case "number":
      return ifSmall("n");
    case "decimal":
      return ifSmall("new Decimal(n, 0)");
    case "time":
      return `if (n >= 1e12 && n < 1e13) value = n;
        ${ifEpoch(10, "n * 1000", "seconds")}
        ${ifEpoch(16, "floorToMs(n, 6)", "microseconds")}
        ${ifEpoch(19, "floorToMs(n, 9)", "nanoseconds")}`;
    default:
      return "";
  }
}

function temporalSource(meaning: Temporal, { kind }: FieldReader, readerName: string): string {
  const ifUsual = (ms: string, then: string) =>
    `const ms = ${ms}; if (ms >= 0 && ms < ${LATE_MS}) { ${then} }`;
  if (meaning.name === "date" && kind === "date") {
    return ifUsual(`Number(n) * ${DAY_MS}`, "value = ms;");
  }
  if (meaning.name !== "timestamp" || kind !== "time") return "";
  return ifUsual(
    `floorToMs(n, ${meaning.digits})`,
    meaning.isLocal
      ? `const instant = ${readerName}.clock(ms); if (instant === instant) value = instant;`
      : "value = ms;",
  );
}

function textSource({ kind, defersIds }: FieldReader, readerName: string): string {
  switch (kind) {
    case "text":
      return `if (length <= ${KEY_LENGTH_MAX} && c.isAsciiFrom(first)) {
        const pendingId = ${defersIds ? "addPendingId(wordsOf(c.bytes), first, length)" : -1};
        value = pendingId >= 0 ? pendingId : asciiText(c.bytes, first, c.at);
      }`;
    case "time":
      return `const ms = isoTimeAt(c.bytes, first, c.at, ${readerName}.clock);
        if (ms === ms) value = ms;`;
    case "decimal":
      return `value = plainDecimalAt(c.bytes, first, c.at,
        (decimals) => ${readerName}.isClearPoint(decimals, conventions));`;
    default:
      return "";
  }
}
