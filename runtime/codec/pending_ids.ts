// A decoder does not look its ids up one by one, as each would wait for a cache miss. It leaves
// their bytes here and puts pending ids in the rows, which the engine resolves for the whole batch.
// Nothing awaits between decoding and resolving, so one such place serves the whole thread.
import { murmur2IntoWords } from "./murmur2.ts";

const PENDING_IDS_MAX = 8192;
const ID_BYTES_MAX = 128;

/** The bytes of all ids, each starting at a word. */
export const pendingWords: Int32Array = new Int32Array(PENDING_IDS_MAX * ID_BYTES_MAX / 4);
export const pendingHashes: Int32Array = new Int32Array(PENDING_IDS_MAX);
export const pendingLengths: Int32Array = new Int32Array(PENDING_IDS_MAX);
/** The handles that the pending ids were resolved for. */
export const pendingHandles: Int32Array = new Int32Array(PENDING_IDS_MAX);

const used = { pendingIds: 0, words: 0 };

/** Gives a pending id for an id's UTF-8 bytes, or -1 if the caller must make a string instead. */
export function addPendingId(view: DataView, start: number, length: number): number {
  const pendingId = used.pendingIds;
  if (pendingId === PENDING_IDS_MAX || length > ID_BYTES_MAX) return -1;
  pendingHashes[pendingId] = murmur2IntoWords(view, start, length, pendingWords, used.words);
  pendingLengths[pendingId] = length;
  used.words += (length + 3) >> 2;
  used.pendingIds = pendingId + 1;
  return pendingId;
}

/** Starts numbering from 0 again, and tells how many pending ids were out. */
export function takePendingIds(): number {
  const { pendingIds } = used;
  used.pendingIds = used.words = 0;
  return pendingIds;
}
