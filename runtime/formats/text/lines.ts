import { yieldToIo } from "../../util/system_clock.ts";

const CHUNK_LENGTH = 256 * 1024;

/**
 * Encodes items as lines, in chunks that end with a line. Other work gets a turn between chunks,
 * and no string grows with the number of items.
 */
export async function* encodeLines<Item>(
  items: Iterable<Item>,
  format: (item: Item) => string,
): AsyncGenerator<Uint8Array> {
  const encoder = new TextEncoder();
  let text = "";
  for (const item of items) {
    text += format(item) + "\n";
    if (text.length < CHUNK_LENGTH) continue;
    yield encoder.encode(text);
    text = "";
    await yieldToIo();
  }
  if (text !== "") yield encoder.encode(text);
}
