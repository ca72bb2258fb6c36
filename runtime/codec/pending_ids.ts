// A decoder does not look its ids up one by one, as each would wait for a cache miss. It leaves
// their bytes here and their numbers in the rows, which the engine resolves for the whole batch.
// Nothing awaits between decoding and resolving, so one such place serves the whole thread.
import type { ByteWriter } from "./bytes.ts";
import { murmur2IntoWords } from "./murmur2.ts";

export const PENDING_IDS_MAX = 8192;
const ID_BYTES_MAX = 128;

/** The bytes of all ids, and the word at which each starts. */
export const pendingWords: Int32Array = new Int32Array(PENDING_IDS_MAX * ID_BYTES_MAX / 4);
export const pendingStarts: Int32Array = new Int32Array(PENDING_IDS_MAX);
export const pendingHashes: Int32Array = new Int32Array(PENDING_IDS_MAX);
/** Negated for an id that is not to be resolved. */
export const pendingLengths: Int32Array = new Int32Array(PENDING_IDS_MAX);
/** The handles that they were resolved to. */
export const pendingHandles: Int32Array = new Int32Array(PENDING_IDS_MAX);

const used = { pendingIds: 0, words: 0 };

/** Gives the number of an id's UTF-8 bytes, or -1 if the caller must make a string instead. */
export function addPendingId(view: DataView, start: number, length: number): number {
  const pendingId = used.pendingIds;
  if (pendingId === PENDING_IDS_MAX || length > ID_BYTES_MAX) return -1;
  pendingHashes[pendingId] = murmur2IntoWords(view, start, length, pendingWords, used.words);
  pendingStarts[pendingId] = used.words;
  pendingLengths[pendingId] = length;
  used.words += (length + 3) >> 2;
  used.pendingIds = pendingId + 1;
  return pendingId;
}

/** Spares the lookup of an id that only another worker needs. Its hash is gone then. */
export function leaveUnresolved(pendingId: number): void {
  pendingLengths[pendingId] = -Math.abs(pendingLengths[pendingId]);
  pendingHashes[pendingId] = 0;
}

/** Appends what `ByteWriter.text` would for the same text. */
export function writePendingId(writer: ByteWriter, pendingId: number): void {
  const length = Math.abs(pendingLengths[pendingId]), headerAt = writer.length;
  writer.count(length * 2);
  writer.reserve(length + 3);
  const { view } = writer, end = writer.length + length;
  let allBits = 0;
  for (let to = writer.length, from = pendingStarts[pendingId]; to < end; to += 4) {
    allBits |= pendingWords[from];
    view.setInt32(to, pendingWords[from++], true);
  }
  writer.length = end;
  if ((allBits & 0x80808080) !== 0) writer.bytes[headerAt] |= 1;
}

/** Starts numbering from 0 again, and tells how many ids were pending. */
export function takePendingIds(): number {
  const { pendingIds } = used;
  used.pendingIds = used.words = 0;
  return pendingIds;
}
