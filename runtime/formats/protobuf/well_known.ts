/** Google's and Confluent's messages that stand for one value, such as a time or an amount. */
import type { Decimal } from "../../model/decimal.ts";
import { BadRecord } from "../../model/source.ts";
import type { Cursor, Whole } from "../binary/cursor.ts";
import { shortDecimal, shortDecimalAt, temporalValue } from "../binary/logical_values.ts";
import { unscaledDecimal } from "../values/connect_values.ts";
import { NumberSource } from "../values/json_text.ts";
import { SINGLE_VALUE } from "../values/single_value.ts";
import type { ProtoMessage } from "./types.ts";

type Members = Record<string, unknown>;

export interface WellKnown {
  /** Its fields, in order. A type of the same name with others is not the well-known one. */
  readonly fields: string;
  /** Its single value. Paths still reach its fields. */
  single?(message: Members): unknown;
  /** What stands in its place altogether. */
  whole?(message: Members): unknown;
  /** Reads the usual ones from the cursor to its end, for a field of one kind. */
  readonly usual?: { readonly kind: string; read(cursor: Cursor): number | Decimal | undefined };
  /** Whether its single value is its one field. */
  readonly isWrapper?: boolean;
}

const NANOS = { name: "timestamp", digits: 9, isLocal: false } as const;
const SECONDS_AND_NANOS = "int64 seconds, int32 nanos";

const wrapper = (kind: string): WellKnown => (
  { fields: `${kind} value`, single: ({ value }) => value, isWrapper: true }
);

const WELL_KNOWN = new Map<string, WellKnown>(Object.entries(
  {
    "google.protobuf.Timestamp": {
      fields: SECONDS_AND_NANOS,
      single: ({ seconds, nanos }) => temporalValue(billionths(seconds, nanos), NANOS),
      usual: { kind: "time", read: readTimestamp },
    },
    "google.protobuf.Duration": {
      fields: SECONDS_AND_NANOS,
      single: ({ seconds, nanos }) =>
        new NumberSource(withNineDecimals(billionths(seconds, nanos))),
    },
    "google.protobuf.DoubleValue": wrapper("double"),
    "google.protobuf.FloatValue": wrapper("float"),
    "google.protobuf.Int64Value": wrapper("int64"),
    "google.protobuf.UInt64Value": wrapper("uint64"),
    "google.protobuf.Int32Value": wrapper("int32"),
    "google.protobuf.UInt32Value": wrapper("uint32"),
    "google.protobuf.BoolValue": wrapper("bool"),
    "google.protobuf.StringValue": wrapper("string"),
    "google.protobuf.BytesValue": wrapper("bytes"),
    "google.protobuf.Struct": { fields: "message fields", whole: ({ fields }) => fields },
    "google.protobuf.ListValue": { fields: "message values", whole: ({ values }) => values },
    "google.protobuf.Value": {
      fields: "enum nullValue, double numberValue, string stringValue, bool boolValue, " +
        "message structValue, message listValue",
      whole: (it) =>
        it.numberValue ?? it.stringValue ?? it.boolValue ?? it.structValue ?? it.listValue,
    },
    "google.type.Decimal": wrapper("string"),
    "google.type.Date": {
      fields: "int32 year, int32 month, int32 day",
      single: ({ year, month, day }) =>
        [year, month, day].every((part) => part as number > 0)
          ? `${padded(year, 4)}-${padded(month, 2)}-${padded(day, 2)}`
          : new BadRecord("is a date that lacks its year, month or day"),
    },
    "google.type.TimeOfDay": {
      fields: "int32 hours, int32 minutes, int32 seconds, int32 nanos",
      single({ hours, minutes, seconds, nanos }) {
        const whole = Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds);
        return temporalValue(billionths(whole, nanos), { name: "time", digits: 9 });
      },
    },
    "google.type.Money": {
      fields: "string currency_code, int64 units, int32 nanos",
      single: ({ units, nanos }) => new NumberSource(withNineDecimals(billionths(units, nanos))),
      usual: { kind: "decimal", read: readMoney },
    },
    "confluent.type.Decimal": {
      fields: "bytes value, uint32 precision, int32 scale",
      single: ({ value, scale }) =>
        (value as Uint8Array).length > 0 ? unscaledDecimal(value, scale) : 0,
      usual: { kind: "decimal", read: readDecimal },
    },
  } satisfies Record<string, WellKnown>,
));

const found = new WeakMap<ProtoMessage, WellKnown | undefined>();

export function wellKnownOf(type: ProtoMessage): WellKnown | undefined {
  const known = WELL_KNOWN.get(type.name);
  return known && found.getOrInsertComputed(type, () => {
    const fields = [...type.fields.values()];
    const isSame = fields.map(({ type, name }) =>
      `${type.kind} ${name}`
    ).join(", ") === known.fields;
    return isSame && fields.every(({ number }, at) => number === at + 1) ? known : undefined;
  });
}

/** The plain value of a message whose fields have been read. */
export function wellKnownValue(type: ProtoMessage, message: Members): unknown {
  const known = wellKnownOf(type);
  if (known?.whole) return known.whole(message);
  return known?.single
    ? Object.assign(message, { [SINGLE_VALUE]: known.single(message) })
    : message;
}

function billionths(whole: unknown, nanos: unknown): bigint {
  return BigInt((whole ?? 0) as Whole) * 1_000_000_000n + BigInt((nanos ?? 0) as Whole);
}

function withNineDecimals(units: bigint): string {
  const digits = padded(units < 0n ? -units : units, 10);
  return `${units < 0n ? "-" : ""}${digits.slice(0, -9)}.${digits.slice(-9)}`.replace(/\.?0+$/, "");
}

function padded(value: unknown, length: number): string {
  return String(value).padStart(length, "0");
}

// A tag is eight times a field's number, plus two if a length follows. Producers write
// fields in the order of their numbers, and any other order is not usual.

function readTimestamp(cursor: Cursor): number | undefined {
  const seconds = readSmall(cursor, 8), nanos = readSmall(cursor, 16);
  const isUsual = cursor.at === cursor.end && seconds > 0 && nanos < 1e9;
  return isUsual ? seconds * 1000 + (nanos / 1e6 | 0) : undefined;
}

function readMoney(cursor: Cursor): Decimal | undefined {
  let units = 0, nanos = 0;
  while (cursor.at < cursor.end) {
    const tag = cursor.count();
    if (tag === 10) cursor.skip(cursor.count());
    else if (tag === 16) units = Number(cursor.signed());
    else if (tag === 24) nanos = cursor.int32();
    else return undefined;
  }
  const isShort = Math.abs(units) < 1e9 && nanos % 1000 === 0;
  return isShort ? shortDecimal(units * 1e6 + nanos / 1000, 6) : undefined;
}

function readDecimal(cursor: Cursor): Decimal | undefined {
  const { bytes, at } = cursor, end = at + 2 + bytes[at + 1];
  if (!(bytes[at] === 10 && bytes[at + 1] < 0x80 && end <= cursor.end)) return undefined;
  cursor.at = end;
  readSmall(cursor, 16);
  const scale = readSmall(cursor, 24);
  return cursor.at === cursor.end ? shortDecimalAt(bytes, at + 2, end, scale) : undefined;
}

/** The varint of up to 35 bits behind a tag. If no such field is next, gives 0 and stays there. */
function readSmall(cursor: Cursor, tag: number): number {
  const { bytes, end } = cursor;
  let { at } = cursor;
  if (at >= end || bytes[at++] !== tag) return 0;
  let byte = bytes[at++], value = byte & 0x7f;
  if (byte > 0x7f) value |= ((byte = bytes[at++]) & 0x7f) << 7;
  if (byte > 0x7f) value |= ((byte = bytes[at++]) & 0x7f) << 14;
  if (byte > 0x7f) value |= ((byte = bytes[at++]) & 0x7f) << 21;
  if (byte > 0x7f) value += (byte = bytes[at++]) * 2 ** 28;
  if (byte > 0x7f || at > end) return 0;
  cursor.at = at;
  return value;
}
