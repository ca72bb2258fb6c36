import { encodeLines } from "../../formats/text/lines.ts";
import type { Sink, SinkOptions } from "../../model/sink.ts";
import { createStdoutSink } from "./stdout.ts";

/** Opens standard output for a line for each item. `format` gives it without its line feed. */
export function openStdoutLineSink<Item>(
  format: (item: Item) => string,
  options: SinkOptions,
): Sink<Item> {
  return createStdoutSink((items) => encodeLines(items, format), options);
}
