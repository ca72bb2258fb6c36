import { BadRecord } from "../../model/source.ts";
import { fromBase64 } from "../values/connect_values.ts";
import type { PlainObject } from "../values/plain_row.ts";
import type { Envelope } from "./envelope.ts";

/** A Kafka header that holds an attribute is named so, and then as the attribute. */
export const ATTRIBUTE_PREFIX = "ce_";

/** An event whose attributes came in a message's headers, and whose data is the message's value. */
export class EventInHeaders {
  constructor(readonly event: PlainObject) {}
}

export const cloudEvents: Envelope = {
  format: "cloudevents",
  title: "CloudEvents",
  keys: new Set([
    ...["specversion", "id", "source", "type", "time", "subject", "datacontenttype", "dataschema"],
    ...["data", "data_base64"],
  ]),
  bodyKeys: ["data"],
  marks: [["specversion"]],
  decidedBy: {},
  matches: (value) =>
    Object.hasOwn(value, "specversion") &&
    ["type", "data", "data_base64"].some((key) => Object.hasOwn(value, key)),
  open(event) {
    const { data, data_base64: encoded } = event;
    // An event may be all attributes.
    if (data !== undefined && data !== null || typeof encoded !== "string") {
      return { body: data ?? {}, values: event };
    }
    const bytes = fromBase64(encoded);
    if (bytes === undefined) return new BadRecord(`the event's "data_base64" is not base64`);
    return { body: bytes, values: { ...event, data: bytes } };
  },
};
