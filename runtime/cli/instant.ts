import { NO_CONVENTIONS } from "../formats/values/conventions.ts";
import { FieldReader } from "../formats/values/field_reader.ts";
import { field } from "../model/schema.ts";

/** A year, or a day without its dashes, would else be some milliseconds into 1970. */
const SHORT_NUMBER = /^\d{1,8}$/;

/** Reads a time on the command line as one in a record is read, or throws the reason why not. */
export function parseInstant(text: string, timezone: string): number {
  const layout = { source: "", fields: {}, columns: {}, timezone, notify() {} };
  const timeMs = new FieldReader("time", field.time(), layout).fromText(text, NO_CONVENTIONS, true);
  if (typeof timeMs === "number" && !SHORT_NUMBER.test(text)) return timeMs;
  throw new Error("it must be a fixed time, such as 2025-08-31T08:00:00Z or epoch milliseconds");
}
