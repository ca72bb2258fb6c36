import type { Temporal } from "../binary/logical_values.ts";
import type { BytesMeaning } from "./types.ts";

/** A type's JSON object in a schema. */
export type Attributes = Readonly<Record<string, unknown>>;

/** By `logicalType`, or by the `connect.name` that Kafka Connect adds. */
const TEMPORALS = new Map<unknown, Temporal>([
  ["date", { name: "date" }],
  ["io.debezium.time.Date", { name: "date" }],
  ["org.apache.kafka.connect.data.Date", { name: "date" }],
  ["org.apache.kafka.connect.data.Time", { name: "time", digits: 3 }],
  ["org.apache.kafka.connect.data.Timestamp", { name: "timestamp", digits: 3, isLocal: false }],
  ...([[3, "millis", ""], [6, "micros", "Micro"], [9, "nanos", "Nano"]] as const).flatMap((
    [digits, unit, prefix],
  ): [string, Temporal][] => [
    [`time-${unit}`, { name: "time", digits }],
    [`timestamp-${unit}`, { name: "timestamp", digits, isLocal: false }],
    [`local-timestamp-${unit}`, { name: "timestamp", digits, isLocal: true }],
    [`io.debezium.time.${prefix}Time`, { name: "time", digits }],
    [`io.debezium.time.${prefix}Timestamp`, { name: "timestamp", digits, isLocal: true }],
  ]),
]);

export function temporalOf(attributes: Attributes): Temporal | undefined {
  return TEMPORALS.get(attributes.logicalType) ?? TEMPORALS.get(attributes["connect.name"]);
}

/** @param size That of a `fixed`. */
export function bytesMeaningOf(attributes: Attributes, size?: number): BytesMeaning | undefined {
  const name = attributes.logicalType;
  if (
    name === "decimal" || attributes["connect.name"] === "org.apache.kafka.connect.data.Decimal"
  ) {
    const scale = Number(attributes.scale ?? Object(attributes["connect.parameters"]).scale ?? 0);
    return { name: "decimal", scale };
  }
  const fits = (name === "uuid" && size === 16) || (name === "duration" && size === 12) ||
    (name === "big-decimal" && size === undefined);
  return fits ? { name } : undefined;
}
