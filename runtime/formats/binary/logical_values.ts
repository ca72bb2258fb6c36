/** Times and decimals as binary formats store them, and as the plain values that fields read. */
import { Buffer } from "node:buffer";
import { Decimal, FIELD_DECIMALS } from "../../model/decimal.ts";
import { logicalTypeConversion } from "../envelopes/logical_types.ts";
import type { Whole } from "./cursor.ts";

/** The digits of a second that a unit has: milliseconds, microseconds or nanoseconds. */
export type SecondDigits = 3 | 6 | 9;

/** What a whole number stands for. A local time has no zone, so that the source's applies. */
export type Temporal =
  | { readonly name: "timestamp"; readonly digits: SecondDigits; readonly isLocal: boolean }
  | { readonly name: "time"; readonly digits: SecondDigits }
  | { readonly name: "date" };

/** Debezium has a type for each unit, and so its conversions serve all formats. */
const debezium = (type: string) => logicalTypeConversion(`io.debezium.time.${type}`)!;
const byDigits = (type: string) => (
  { 3: debezium(type), 6: debezium(`Micro${type}`), 9: debezium(`Nano${type}`) }
);
const DAY = debezium("Date"), TIME = byDigits("Time"), TIMESTAMP = byDigits("Timestamp");

/** ISO 8601 with every digit, or a `BadRecord`. */
export function temporalValue(units: Whole, meaning: Temporal | undefined): unknown {
  if (meaning === undefined) return units;
  if (meaning.name === "date") return DAY(units);
  if (meaning.name === "time") return TIME[meaning.digits](units);
  const local = TIMESTAMP[meaning.digits](units);
  return meaning.isLocal || typeof local !== "string" ? local : `${local}Z`;
}

/** The whole milliseconds in so many units, rounded down. */
export function floorToMs(units: Whole, digits: SecondDigits): number {
  const perMs = digits === 3 ? 1 : digits === 6 ? 1e3 : 1e6;
  if (typeof units === "number") {
    const ms = Math.floor(units / perMs);
    // The quotient of a large number may have been rounded up.
    return ms * perMs > units ? ms - 1 : ms;
  }
  const ms = units / BigInt(perMs);
  return Number(ms * BigInt(perMs) > units ? ms - 1n : ms);
}

/** A decimal as a field holds it, if it needs no rounding. `units` must be exact. */
export function shortDecimal(units: number, scale: number): Decimal | undefined {
  // The remainder is quick only for 32 bits.
  if (units === (units | 0)) {
    let small = units | 0;
    for (; scale > 0 && small % 10 === 0; scale--) small = small / 10 | 0;
    units = small;
  } else for (; scale > 0 && units % 10 === 0; scale--) units /= 10;
  return scale >= 0 && scale <= FIELD_DECIMALS ? new Decimal(units, scale) : undefined;
}

/** The same for digits in two's complement, with the highest byte first, if they are few. */
export function shortDecimalAt(
  bytes: Uint8Array,
  start: number,
  end: number,
  scale: number,
): Decimal | undefined {
  let units = bytes[start] << 24 >> 24;
  for (let at = start + 1; at < end; at++) units = units * 256 + bytes[at];
  const isShort = end > start && end - start <= 32 && Math.abs(units) < 1e15 && scale <= 38;
  return isShort ? shortDecimal(units, scale) : undefined;
}

export function uuidText(bytes: Uint8Array): string {
  return Buffer.from(bytes).toString("hex").replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}
