// Kafka Connect writes a decimal as the bytes of a whole number, and keeps its scale in the schema.
import { Buffer } from "node:buffer";
import { BadRecord } from "../../model/source.ts";
import { DAY_MS } from "./calendar.ts";
import type { Conventions } from "./conventions.ts";
import type { FieldReader, Reading } from "./field_reader.ts";
import { NumberSource } from "./json_text.ts";
import { quote } from "./names.ts";
import { isPlainObject } from "./path.ts";

const BASE64 = /^(?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?$/;
/** Enough for some 900 digits. */
const DECIMAL_BYTES_MAX = 384;
const SCALE_MAX = 400;
/** A word, or a number as programs write it, though either may be base64 too. */
const CLEAR_TEXT = /^(?:[A-Z]?[a-z]+|\d+(?:[eE]\+?\d+)?)$/;
const DAYS_MAX = 3_000_000;

/** The bytes that a text spells in base64. */
export function fromBase64(text: string): Uint8Array | undefined {
  const bytes = Buffer.from(text, "base64");
  const isExact = bytes.toString("base64").replace(/=+$/, "") === text.replace(/={1,2}$/, "");
  return isExact ? new Uint8Array(bytes) : undefined;
}

/** A whole number of any of the types that parsers give. */
export function wholeNumberOf(value: unknown): bigint | undefined {
  if (typeof value === "bigint") return value;
  const text = value instanceof NumberSource ? value.text : typeof value !== "object" && `${value}`;
  return text && /^-?\d{1,20}$/.test(text) ? BigInt(text) : undefined;
}

/** The decimal of big-endian two's complement bytes, or of their base64, with all its digits. */
export function unscaledDecimal(value: unknown, scale: unknown): NumberSource | BadRecord {
  const bytes = typeof value === "string" ? fromBase64(value) : value;
  const decimals = Number(wholeNumberOf(scale));
  if (!(bytes instanceof Uint8Array) || bytes.length === 0) {
    return new BadRecord("is a decimal by its schema, but holds no bytes in base64");
  }
  if (Number.isNaN(decimals)) return new BadRecord("is a decimal whose schema gives no scale");
  if (bytes.length > DECIMAL_BYTES_MAX || Math.abs(decimals) > SCALE_MAX) {
    return new BadRecord("is out of range");
  }
  const unsigned = bytes.reduce((sum, byte) => sum << 8n | BigInt(byte), 0n);
  const units = BigInt.asIntN(8 * bytes.length, unsigned);
  if (decimals <= 0) return new NumberSource(String(units * 10n ** BigInt(-decimals)));
  const digits = String(units < 0n ? -units : units).padStart(decimals + 1, "0");
  const sign = units < 0n ? "-" : "";
  return new NumberSource(`${sign}${digits.slice(0, -decimals)}.${digits.slice(-decimals)}`);
}

/**
 * Reads a value as `fromValue` does, but knows what Kafka Connect makes of decimals and dates.
 * @param isConnect Whether the record is surely from there. If not, all that is readable is read.
 */
export function readWithoutSchema(
  reader: FieldReader,
  value: unknown,
  conventions: Conventions,
  isConnect: boolean,
): Reading {
  const { kind } = reader;
  if (kind === "date" && isConnect && value instanceof NumberSource) {
    const days = Number(value.text);
    if (Number.isInteger(days) && Math.abs(days) < DAYS_MAX) return days * DAY_MS;
  }
  if (kind === "time" && isConnect && value instanceof NumberSource && isRecentDay(value.text)) {
    return reader.refuse(
      `${value.text} looks like a count of days, which needs its schema to be read as a time; ` +
        "set value.converter.schemas.enable=true on the connector",
    );
  }
  if (kind !== "decimal" && kind !== "number" && kind !== "integer") {
    return reader.fromValue(value, conventions);
  }
  if (isVariableScaleDecimal(value)) {
    const decimal = unscaledDecimal(value.value, value.scale);
    if (decimal instanceof BadRecord) return reader.refuse(decimal.error);
    return reader.fromValue(decimal, conventions);
  }
  if (typeof value !== "string" || !mayBeBase64(value)) return reader.fromValue(value, conventions);
  // "AUD5" would be read as five dollars, and is 821.69.
  const reading = isConnect ? undefined : reader.fromValue(value, conventions);
  if (reading !== undefined && !(reading instanceof BadRecord)) return reading;
  return reader.refuse(
    `${quote(value)} is not a number; if it is a decimal in base64, its scale is in a schema ` +
      "that the record lacks: set decimal.handling.mode=string on a Debezium connector, or " +
      "value.converter.decimal.format=NUMERIC or value.converter.schemas.enable=true on any",
  );
}

/** From 2019 to 2034, and no round number, as in made-up milliseconds. */
function isRecentDay(digits: string): boolean {
  const days = Number(digits);
  return days > 18_000 && days < 23_500 && days % 500 !== 0;
}

function mayBeBase64(text: string): boolean {
  return text !== "" && text.length <= 64 && BASE64.test(text) && !CLEAR_TEXT.test(text);
}

/** Debezium's form for a numeric column with no fixed scale, which needs no schema. */
function isVariableScaleDecimal(value: unknown): value is { scale: unknown; value: string } {
  return isPlainObject(value) && typeof value.value === "string" && Object.hasOwn(value, "scale") &&
    Object.keys(value).length === 2;
}
