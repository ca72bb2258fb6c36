import { NO_CONVENTIONS } from "../formats/values/conventions.ts";
import { FieldReader } from "../formats/values/field_reader.ts";
import { field } from "../model/schema.ts";

/** A year, or a day without its dashes, would else be some milliseconds into 1970. */
const SHORT_NUMBER = /^\d{1,8}$/;
/** The rows of one window all have the same times. */
const KNOWN_TIMES_MAX = 10_000;

/** Reads times as those in records are read. It gives nothing for a text that is no time. */
export function createTimeReader(timezone: string): (text: string) => number | undefined {
  const layout = { source: "", fields: {}, columns: {}, timezone, notify() {} };
  const reader = new FieldReader("time", field.time(), layout), known = new Map<string, unknown>();
  return (text) => {
    if (known.size === KNOWN_TIMES_MAX) known.clear();
    const timeMs = known.getOrInsertComputed(
      text,
      () => reader.fromText(text, NO_CONVENTIONS, true),
    );
    return typeof timeMs === "number" ? timeMs : undefined;
  };
}

/** Reads a time on the command line, or throws the reason why not. */
export function parseInstant(text: string, timezone: string): number {
  const timeMs = SHORT_NUMBER.test(text) ? undefined : createTimeReader(timezone)(text);
  if (timeMs !== undefined) return timeMs;
  throw new Error("it must be a fixed time, such as 2025-08-31T08:00:00Z or epoch milliseconds");
}
