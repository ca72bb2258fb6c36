// Reads one valid value of a record in an envelope. The reference implementation of the short ways
// is in `logical_types.ts` and `field_reader.ts`.
import { asciiText } from "../../codec/ascii.ts";
import { Decimal, FIELD_DECIMALS } from "../../model/decimal.ts";
import { SMALL_POWERS } from "../../model/decimal_units.ts";
import { BadRecord } from "../../model/source.ts";
import { applied } from "../envelopes/connect.ts";
import { type Conversion, END_MS } from "../envelopes/logical_types.ts";
import { DAY_MS } from "../values/calendar.ts";
import { readWithoutSchema } from "../values/connect_values.ts";
import type { Conventions } from "../values/conventions.ts";
import { plainDecimalAt } from "../values/decimal_bytes.ts";
import type { FieldReader, Reading } from "../values/field_reader.ts";
import { parseJson } from "../values/json_parser.ts";
import { NumberSource } from "../values/json_text.ts";
import { stringAt } from "../values/json_tokens.ts";

/** Gives undefined for a value that it does not read. */
type ValueReader = (
  bytes: Uint8Array,
  start: number,
  end: number,
  conventions: Conventions,
) => Reading | undefined;

const BASE64_LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
const BASE64_DIGITS = Int8Array.from(
  { length: 256 },
  (_, byte) => BASE64_LETTERS.indexOf(String.fromCharCode(byte)),
);

/** It reads every value that the field can have. */
export function createValueReader(
  reader: FieldReader,
  conversion: Conversion | undefined,
  lacksSchema: boolean,
): ValueReader {
  const readInPlace = conversion ? logicalReader(reader, conversion) : quotedNumberReader(reader);
  return (bytes, start, end, conventions) => {
    const usual = readInPlace?.(bytes, start, end, conventions);
    if (usual !== undefined) return usual;
    const value = applied(conversion, valueAt(bytes, start, end));
    const reading = readWithoutSchema(reader, value, conventions, lacksSchema);
    return reading instanceof BadRecord ? undefined : reading;
  };
}

/** As `parseJson`, and quicker for a single value, such as an id that is a number. */
function valueAt(bytes: Uint8Array, start: number, end: number): unknown {
  if (bytes[start] === 0x22) return stringAt(bytes, start, end);
  const isDigit = (bytes[start] - 0x30) >>> 0 <= 9;
  return isDigit ? new NumberSource(asciiText(bytes, start, end)) : parseJson(bytes, start, end);
}

function logicalReader(
  { kind, clock }: FieldReader,
  { type }: Conversion,
): ValueReader | undefined {
  if (type?.name === "timestamp" && kind === "time") {
    return (bytes, start, end) => {
      const count = leadingDigitsAt(bytes, start, end, type.decimals - 3);
      const ms = !(count < END_MS) ? NaN : type.isLocal ? clock(count) : count;
      return Number.isNaN(ms) ? undefined : ms;
    };
  }
  if (type?.name === "date" && kind === "date") {
    return (bytes, start, end) => {
      const ms = leadingDigitsAt(bytes, start, end, 0) * DAY_MS;
      return ms < END_MS ? ms : undefined;
    };
  }
  const isAmount = kind === "decimal" || kind === "number";
  if (type?.name !== "decimal" || !isAmount || !(type.scale in SMALL_POWERS)) return undefined;
  return (bytes, start, end) => {
    let units = base64IntegerAt(bytes, start, end), { scale } = type;
    if (Number.isNaN(units)) return undefined;
    if (kind === "number") return units / SMALL_POWERS[scale];
    for (; scale > 0 && units % 10 === 0; scale--) units /= 10;
    return scale <= FIELD_DECIMALS ? new Decimal(units, scale) : undefined;
  };
}

/** For `"12.50"`, as Debezium writes it with `decimal.handling.mode=string`. */
function quotedNumberReader(reader: FieldReader): ValueReader | undefined {
  if (reader.kind !== "decimal" && reader.kind !== "number") return undefined;
  return (bytes, start, end, conventions) => {
    // It may be a negative zero.
    if (bytes[start] !== 0x22 || (bytes[start + 1] === 0x2d && bytes[start + 2] === 0x30)) return;
    const isClear = (decimals: number) => reader.isClearPoint(decimals, conventions);
    const decimal = plainDecimalAt(bytes, start + 1, end - 1, isClear);
    return decimal && reader.kind === "number"
      ? Number(asciiText(bytes, start + 1, end - 1))
      : decimal;
  };
}

/** The number that bare digits spell without the last `cut` of them. NaN for any other value. */
function leadingDigitsAt(bytes: Uint8Array, start: number, end: number, cut: number): number {
  let value = 0;
  for (let at = start; at < end; at++) {
    const digit = bytes[at] - 0x30;
    if (digit >>> 0 > 9) return NaN;
    if (at < end - cut) value = value * 10 + digit;
  }
  return end - start <= 20 ? value : NaN;
}

/** The two's complement of up to six bytes, from a string of padded base64. Else NaN. */
function base64IntegerAt(bytes: Uint8Array, start: number, end: number): number {
  if (bytes[start] !== 0x22 || (end - start !== 6 && end - start !== 10)) return NaN;
  const padding = bytes[end - 2] !== 0x3d ? 0 : bytes[end - 3] !== 0x3d ? 1 : 2;
  let value = BASE64_DIGITS[bytes[start + 1]] < 32 ? 0 : -1;
  for (let at = start + 1; at < end - 1 - padding; at++) {
    const digit = BASE64_DIGITS[bytes[at]];
    if (digit < 0) return NaN;
    value = value * 64 + digit;
  }
  value /= 1 << 2 * padding;
  return Number.isInteger(value) ? value : NaN;
}
