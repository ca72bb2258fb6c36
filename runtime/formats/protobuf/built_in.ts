/** The files that schemas import, and that registries and producers take for granted. */
import protobuf from "protobufjs";

/** By file: its message, and that one's fields in the order of their numbers. */
const MESSAGES = new Map<string, [name: string, fields: Record<string, string>]>([
  ["google/type/date.proto", ["Date", { year: "int32", month: "int32", day: "int32" }]],
  ["google/type/decimal.proto", ["Decimal", { value: "string" }]],
  ["google/type/latlng.proto", ["LatLng", { latitude: "double", longitude: "double" }]],
  ["google/type/money.proto", ["Money", {
    currency_code: "string",
    units: "int64",
    nanos: "int32",
  }]],
  ["google/type/timeofday.proto", [
    "TimeOfDay",
    { hours: "int32", minutes: "int32", seconds: "int32", nanos: "int32" },
  ]],
  ["confluent/type/decimal.proto", [
    "Decimal",
    { value: "bytes", precision: "uint32", scale: "int32" },
  ]],
]);

/** Confluent's Python client has its decimal under a second name. */
export function usualNameOf(file: string): string {
  return file === "confluent/types/decimal.proto" ? "confluent/type/decimal.proto" : file;
}

/** Adds the types of such a file, if it is one whose types Eddy knows. */
export function addBuiltIn(root: protobuf.Root, file: string): void {
  const [name, fields] = MESSAGES.get(file) ?? [];
  if (!fields) return void root.addJSON(protobuf.common.get(file)?.nested ?? {});
  const lines = Object.entries(fields).map(([name, type], at) => `${type} ${name} = ${at + 1};`);
  const text = `syntax = "proto3"; package ${file.split("/", 2).join(".")};
    message ${name} { ${lines.join(" ")} }`;
  protobuf.parse(text, root, { keepCase: true });
}
