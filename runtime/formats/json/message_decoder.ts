import type { MessageDecoder, RecordLayout } from "../../model/source.ts";
import { createStreamDecoder } from "./decoder.ts";

/** The decoder for a topic's JSON messages. */
export function createJsonMessageDecoder(layout: RecordLayout): MessageDecoder {
  const decode = createStreamDecoder(layout);
  return (bytes, start, end, _metadata, records) => void records.push(decode(bytes, start, end));
}
