import { NumberSource } from "../values/json_text.ts";
import { isPlainObject, opened } from "../values/path.ts";
import type { PlainObject } from "../values/plain_row.ts";
import { ATTRIBUTE_PREFIX, EventInHeaders } from "./cloudevents.ts";
import { withoutConnectSchema } from "./connect.ts";
import type { Envelope } from "./envelope.ts";

/** A line of `kcat -J`: a Kafka message with its own fields. */
export const kcat: Envelope = {
  title: "a dump of kcat -J",
  keys: new Set([
    ...["topic", "partition", "offset", "tstype", "ts", "broker", "headers", "key", "payload"],
    ...["key_schema_id", "value_schema_id", "key_error", "payload_error"],
  ]),
  bodyKeys: ["payload"],
  marks: [["topic", "partition", "offset", "payload"]],
  decidedBy: { topic: "type", partition: "type", offset: "type", ts: "type", headers: "names" },
  aliases: {
    "@topic": "topic",
    "@partition": "partition",
    "@offset": "offset",
    "@timestamp": "ts",
  },
  matches: ({ topic, partition, offset, payload }) =>
    typeof topic === "string" && partition instanceof NumberSource &&
    offset instanceof NumberSource && payload !== undefined,
  open(message) {
    const { topic, partition, offset, ts, key, payload, payload_error: error } = message;
    const headers = headersOf(message.headers);
    const values = {
      ...message,
      "@topic": topic,
      "@partition": partition,
      "@offset": offset,
      "@timestamp": ts instanceof NumberSource && !ts.text.startsWith("-") ? ts : null,
      "@key": keyOf(key),
      "@headers": headers,
    };
    // What kcat could not decode is null, but is no tombstone.
    if (payload === null || payload === "") return { body: error ?? null, values };
    const attributes = Object.entries(headers).flatMap(([name, value]) =>
      name.startsWith(ATTRIBUTE_PREFIX) ? [[name.slice(ATTRIBUTE_PREFIX.length), value]] : []
    );
    if (attributes.length === 0) return { body: payload, values };
    return {
      body: new EventInHeaders({ ...Object.fromEntries(attributes), data: payload }),
      values,
    };
  },
};

/** It writes names and values in turn in one array. Of equal names, the last counts. */
function headersOf(headers: unknown): PlainObject {
  if (!Array.isArray(headers)) return isPlainObject(headers) ? headers : {};
  return Object.fromEntries(
    headers.flatMap((name, at) =>
      at % 2 === 0 && typeof name === "string" ? [[name, headers[at + 1] ?? null]] : []
    ),
  );
}

function keyOf(key: unknown): unknown {
  if (typeof key !== "string" || !key.includes('"schema"')) {
    return withoutConnectSchema(key ?? null);
  }
  const value = opened(key), payload = withoutConnectSchema(value);
  return payload === value ? key : payload;
}
