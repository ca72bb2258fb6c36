// The logical types of Kafka Connect and Debezium. A time becomes text with all its digits, so that
// one with no zone is read in the source's zone, and a time of day is never taken for an instant.
import { BadRecord } from "../../model/source.ts";
import { DAY_MS } from "../values/calendar.ts";
import { unscaledDecimal, wholeNumberOf } from "../values/connect_values.ts";
import { isPlainObject, type PathStep } from "../values/path.ts";
import { formatDate, formatTime } from "../values/time_output.ts";

/** Turns a plain value that is not null into the one that it stands for, or a `BadRecord`. */
export interface Conversion {
  (value: unknown): unknown;
  /** For a struct or an array, which keeps its form: the conversion of one member. */
  inner?(step: PathStep): Conversion | undefined;
  /** For the types that can also be read in place. */
  type?: LogicalType;
}

export type LogicalType =
  | { readonly name: "timestamp"; readonly decimals: number; readonly isLocal: boolean }
  | { readonly name: "date" }
  | { readonly name: "decimal"; readonly scale: number };

const FIRST_MS = Date.parse("0001-01-01T00:00:00Z");
export const END_MS = Date.parse("+010000-01-01T00:00:00Z");
const OUT_OF_RANGE = new BadRecord("is outside the years 1 to 9999");
const NO_COUNT = new BadRecord("is a time by its schema, but is not a whole number");

/** Some converters write a time as text, whatever its schema says. That is left as it is. */
function counted(convert: (count: bigint) => unknown, type?: LogicalType): Conversion {
  const conversion = (value: unknown) => {
    const count = wholeNumberOf(value);
    return count !== undefined ? convert(count) : typeof value === "string" ? value : NO_COUNT;
  };
  return Object.assign(conversion, { type });
}

/** Whole seconds, rounded down, and the text of the fraction. */
function splitSeconds(count: bigint, decimals: number): [seconds: number, fraction: string] {
  const unit = 10n ** BigInt(decimals), rest = (count % unit + unit) % unit;
  const digits = String(rest).padStart(decimals, "0").replace(/(?:000)+$/, "");
  return [Number((count - rest) / unit), digits === "" ? "" : `.${digits}`];
}

function timestamp(decimals: number, zone: "Z" | ""): Conversion {
  return counted((count) => {
    const [seconds, fraction] = splitSeconds(count, decimals), ms = seconds * 1000;
    if (!(ms >= FIRST_MS && ms < END_MS)) return OUT_OF_RANGE;
    return `${formatTime(ms).slice(0, -1)}${fraction}${zone}`;
  }, { name: "timestamp", decimals, isLocal: zone === "" });
}

/** MySQL's TIME may be negative, or longer than a day. */
function timeOfDay(decimals: number): Conversion {
  return counted((count) => {
    const [seconds, fraction] = splitSeconds(count < 0n ? -count : count, decimals);
    const parts = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60];
    const clock = parts.map((part) => String(part).padStart(2, "0")).join(":");
    return `${count < 0n ? "-" : ""}${clock}${fraction}`;
  });
}

const day = counted((count) => {
  const ms = Number(count) * DAY_MS;
  return ms >= FIRST_MS && ms < END_MS ? formatDate(ms) : OUT_OF_RANGE;
}, { name: "date" });

const CONVERSIONS = new Map<string, Conversion>(Object.entries({
  "org.apache.kafka.connect.data.Date": day,
  "org.apache.kafka.connect.data.Time": timeOfDay(3),
  "org.apache.kafka.connect.data.Timestamp": timestamp(3, "Z"),
  "io.debezium.time.Date": day,
  "io.debezium.time.Time": timeOfDay(3),
  "io.debezium.time.MicroTime": timeOfDay(6),
  "io.debezium.time.NanoTime": timeOfDay(9),
  "io.debezium.time.Timestamp": timestamp(3, ""),
  "io.debezium.time.MicroTimestamp": timestamp(6, ""),
  "io.debezium.time.NanoTimestamp": timestamp(9, ""),
  "io.debezium.data.VariableScaleDecimal": (value: unknown) =>
    isPlainObject(value) ? unscaledDecimal(value.value, value.scale) : value,
}));

/** The conversion for a schema's name. Types such as ZonedTimestamp, Uuid and Json need none. */
export function logicalTypeConversion(
  name: unknown,
  parameters?: Readonly<Record<string, unknown>>,
): Conversion | undefined {
  if (name !== "org.apache.kafka.connect.data.Decimal") return CONVERSIONS.get(name as string);
  // With decimal.format=NUMERIC it is a JSON number. No base64 has a point or a minus.
  const isPlain = (value: unknown) =>
    typeof value === "string" ? /^-?\d+\.\d+$|^-\d+$/.test(value) : !(value instanceof Uint8Array);
  const convert: Conversion = (value) =>
    isPlain(value) ? value : unscaledDecimal(value, parameters?.scale);
  convert.type = { name: "decimal", scale: Number(wholeNumberOf(parameters?.scale)) };
  return convert;
}
