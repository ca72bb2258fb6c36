import { NumberSource } from "../values/json_text.ts";
import { isPlainObject } from "../values/path.ts";
import { setOwn } from "../values/json_parser.ts";
import type { PlainObject } from "../values/plain_row.ts";
import type { Envelope } from "./envelope.ts";
import { type Conversion, logicalTypeConversion } from "./logical_types.ts";

/** What Kafka Connect's JsonConverter writes with `schemas.enable=true`. */
export const connect: Envelope = {
  format: "connect-json",
  title: "Kafka Connect's schema and payload",
  keys: new Set(["schema", "payload"]),
  bodyKeys: ["payload"],
  marks: [["schema", "payload"]],
  decidedBy: { schema: "bytes" },
  matches: isConnectMessage,
  open(message) {
    const payload = convertedPayload(message);
    return { body: payload, values: { ...message, payload } };
  },
};

/** The payload of a value that has a schema and a payload, as a key may. Any other stays. */
export function withoutConnectSchema(value: unknown): unknown {
  const isWrapped = isPlainObject(value) && Object.keys(value).length === 2 &&
    isConnectMessage(value);
  return isWrapped ? convertedPayload(value) : value;
}

function isConnectMessage(value: PlainObject): boolean {
  const { schema, payload } = value;
  return payload !== undefined &&
    (schema === null || (isPlainObject(schema) && typeof schema.type === "string"));
}

/** The parser gives equal schemas as one object. */
const conversions = new WeakMap<object, Conversion | undefined>();

/** What a message's schema makes of its payload. */
export function payloadConversion({ schema }: PlainObject): Conversion | undefined {
  return isPlainObject(schema) ? conversions.getOrInsertComputed(schema, conversionOf) : undefined;
}

function convertedPayload(message: PlainObject): unknown {
  return applied(payloadConversion(message), message.payload);
}

export function applied(conversion: Conversion | undefined, value: unknown): unknown {
  return conversion === undefined || value === null ? value : conversion(value);
}

/** Undefined where values of the schema stand for themselves. */
function conversionOf(schema: unknown): Conversion | undefined {
  if (!isPlainObject(schema)) return undefined;
  const { name, parameters, type } = schema;
  const logical = logicalTypeConversion(name, isPlainObject(parameters) ? parameters : undefined);
  if (logical) return logical;
  if (type === "struct") return structConversion(schema.fields);
  if (type === "map") return mapConversion(conversionOf(schema.keys), conversionOf(schema.values));
  const ofItem = type === "array" ? conversionOf(schema.items) : undefined;
  return ofItem && arrayConversion(ofItem);
}

function arrayConversion(ofItem: Conversion): Conversion {
  const convert: Conversion = (value) =>
    Array.isArray(value) ? value.map((item) => applied(ofItem, item)) : value;
  convert.inner = (step) => typeof step === "number" ? ofItem : undefined;
  return convert;
}

function structConversion(fields: unknown): Conversion | undefined {
  const converted = (Array.isArray(fields) ? fields : []).flatMap((field) => {
    const conversion = conversionOf(field);
    const key: unknown = field?.field;
    return conversion && typeof key === "string" ? [{ key, conversion }] : [];
  });
  if (converted.length === 0) return undefined;
  const convert: Conversion = (value) => {
    if (!isPlainObject(value)) return value;
    const struct = { ...value };
    for (const { key, conversion } of converted) {
      if (Object.hasOwn(value, key)) setOwn(struct, key, applied(conversion, value[key]));
    }
    return struct;
  };
  convert.inner = (step) => converted.findLast(({ key }) => key === step)?.conversion;
  return convert;
}

/** A map whose keys are not strings is written as an array of pairs. */
function mapConversion(ofKey?: Conversion, ofValue?: Conversion): Conversion {
  const textOf = (key: unknown) => key instanceof NumberSource ? key.text : key;
  return (value) => {
    const pairs = isPlainObject(value) ? Object.entries(value) : value;
    if (!Array.isArray(pairs) || !pairs.every(Array.isArray)) return value;
    const entries = pairs.map(([key, item]) => [textOf(applied(ofKey, key)), item]);
    if (entries.some(([key]) => typeof key === "object")) return value;
    return Object.fromEntries(entries.map(([key, item]) => [key, applied(ofValue, item)]));
  };
}
