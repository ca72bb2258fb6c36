import { crc32 } from "node:zlib";
import type { RecordLayout, SourceOptions } from "../../../model/source.ts";

const NOTICES_MAX = 256;
/** Each worker meets its own example of what a notice tells. */
const EXAMPLES = /(?<=: .*)(?:"(?:[^"\\]|\\.)*"|\d+)/g;

/** The hashes of the notices that a node's threads have given about files, in shared memory. */
export function createToldNotices(): Int32Array {
  return new Int32Array(new SharedArrayBuffer(NOTICES_MAX * Int32Array.BYTES_PER_ELEMENT));
}

/** Whether no thread has given this notice yet. From then on, one has. */
function isNewNotice(told: Int32Array, message: string): boolean {
  const hash = crc32(message.replace(EXAMPLES, "")) | 1;
  for (let slot = 0; slot < told.length; slot++) {
    const found = Atomics.compareExchange(told, slot, 0, hash);
    if (found === 0 || found === hash) return found === 0;
  }
  return true;
}

/** The source's layout, which keeps back the notices that another thread has given. */
export function withNoticesOnce({ layout, toldNotices }: SourceOptions): RecordLayout {
  if (toldNotices === undefined) return layout;
  return { ...layout, notify: (text) => isNewNotice(toldNotices, text) && layout.notify(text) };
}
