import { reached } from "../util/rare_branches.ts";
import { tuning } from "../util/tuning.ts";
import { ByteReader, ByteWriter } from "./bytes.ts";
import { IdIndex } from "./id_index.ts";
import {
  pendingHandles,
  pendingHashes,
  pendingLengths,
  pendingStarts,
  pendingWords,
  takePendingIds,
} from "./pending_ids.ts";
import { IntStack } from "./int_stack.ts";
import { murmur2IntoWords } from "./murmur2.ts";

// A cell holds a UUID exactly. Longer bytes go on in further cells.
const CELL_WORDS = 12;
const HASH = 0;
const LENGTH = 1;
const NEXT = 2;
const DATA = 3;
const DATA_WORDS = CELL_WORDS - DATA;

const FREE = 0;
const FIRST_CELL = 1;
const LATER_CELL = 2;

/** Offsets into the cells must stay 32-bit numbers. */
const CELLS_MAX = 2 ** 27;
/** More would push each other's pages out of the processor's address cache. */
const PREFETCHED_IDS = 128;

/**
 * Gives each distinct string of bytes a small number above zero, its handle. Ids travel, compare
 * and find their actors by handle, so they cost one lookup in their life and are never strings.
 * Handles that nothing refers to are freed by a mark and sweep.
 */
export class IdTable {
  /** Every handle is below this. */
  capacity = 4096;
  /** Counts the sweeps, after each of which a freed handle may mean other bytes. */
  sweeps = 0;
  /** Keeps the compiler from dropping the reads that prefetch. */
  touched = 0;
  #cells = new Int32Array(this.capacity * CELL_WORDS);
  #uses = new Uint8Array(this.capacity);
  /** By handle: 1 if a set may hold it. */
  #inSets = new Uint8Array(this.capacity);
  /** Cells are handed out in rising order, which keeps the ids of one moment together. */
  #nextCell = 1;
  #limit = 1;
  /** The cells that the last sweep left in use. */
  #kept = 0;
  /** Since the last sweep: the cells that were handed out, and the holders of ids that went. */
  #taken = 0;
  #released = 0;
  #takenMax = tuning.cellsBetweenSweepsMin;
  /** It never falls: cells that are there already take no more memory when they are filled. */
  #cellsAllowed = 0;
  #marks = 0;
  /** The ids that take several cells. */
  readonly #longIds = new IntStack();
  /** Until the next is built, it also has entries for freed handles. */
  #index = new IdIndex(13);
  /** Built in steps after a sweep or for more room. It has the handles below `#enteredUntil`. */
  #nextIndex: IdIndex | undefined;
  #enteredUntil = 0;
  #spareIndex: IdIndex | undefined;
  #words = new Int32Array(64);
  readonly #bytes = new ByteWriter();
  readonly #reader = new ByteReader();

  /** Every handle in use is below this. */
  get limit(): number {
    return this.#limit;
  }

  hashOf(handle: number): number {
    return this.#cells[handle * CELL_WORDS + HASH];
  }

  lengthOf(handle: number): number {
    return this.#cells[handle * CELL_WORDS + LENGTH];
  }

  /** Tells a handle from any other value. */
  has(value: unknown): boolean {
    return typeof value === "number" && this.#uses[value] === FIRST_CELL;
  }

  ofBytes(view: DataView, start: number, length: number): number {
    if (length > this.#words.length * 4) this.#words = new Int32Array(length >> 1);
    const words = this.#words;
    return this.#intern(words, 0, length, murmur2IntoWords(view, start, length, words, 0));
  }

  ofText(text: string): number {
    const bytes = this.#bytes;
    bytes.length = 0;
    bytes.bareText(text);
    return this.ofBytes(bytes.view, 0, bytes.length);
  }

  /**
   * Fills `pendingHandles`. The cache misses of a batch overlap, which makes each a tenth as dear.
   */
  resolvePendingIds(): void {
    const count = takePendingIds();
    for (let first = 0; first < count; first += PREFETCHED_IDS) {
      const end = Math.min(first + PREFETCHED_IDS, count);
      this.#prefetch(first, end);
      this.#resolveSome(first, end);
    }
  }

  /** A reader that stands at the handle's bytes. It is valid until the next call. */
  open(handle: number): ByteReader {
    this.#bytes.length = 0;
    this.writeBytes(this.#bytes, handle);
    return this.#reader.seek(this.#bytes, 0);
  }

  textOf(handle: number): string {
    return this.open(handle).bareText(this.lengthOf(handle));
  }

  /** Appends the bytes, and tells whether they are all ASCII. */
  writeBytes(writer: ByteWriter, handle: number): boolean {
    const cells = this.#cells, length = this.lengthOf(handle);
    writer.reserve(length + 3);
    const { view } = writer, end = writer.length + length;
    let allBits = 0;
    for (let to = writer.length, base = handle * CELL_WORDS; to < end;) {
      for (let word = DATA; word < CELL_WORDS && to < end; word++, to += 4) {
        allBits |= cells[base + word];
        view.setInt32(to, cells[base + word], true);
      }
      base = cells[base + NEXT] * CELL_WORDS;
    }
    writer.length = end;
    return (allBits & 0x80808080) === 0;
  }

  /** Appends what `ByteWriter.text` would for the same text. */
  writeText(writer: ByteWriter, handle: number): void {
    const headerAt = writer.length;
    writer.count(this.lengthOf(handle) * 2);
    if (!this.writeBytes(writer, handle)) writer.bytes[headerAt] |= 1;
  }

  readText(reader: ByteReader): number {
    const length = reader.count() >>> 1;
    return this.ofBytes(reader.view, reader.skip(length), length);
  }

  /** Tells that something which held ids is gone. */
  noteRelease(): void {
    this.#released++;
  }

  /**
   * True once enough cells were handed out to pay for a sweep, or sooner if most ids seem to be
   * dead, as when a window has closed. A sweep is cheapest then, and keeps the table smallest.
   */
  get wantsSweep(): boolean {
    if (this.#taken >= this.#takenMax) return true;
    const paidFor = Math.max(tuning.cellsBetweenSweepsMin, this.#limit / 4, this.#marks / 8);
    return this.#taken >= paidFor && this.#released >= (this.#kept + this.#taken) * 0.4;
  }

  /** Frees every handle that `markAll` does not `mark`. */
  sweep(markAll: () => void): void {
    this.#uses.fill(FREE, 0, this.#limit);
    this.#inSets.fill(0, 0, this.#limit);
    this.#marks = 0;
    markAll();
    this.#uses[0] = FREE;
    const live = this.#kept = this.#keepLaterCells();
    this.#startIndex();
    this.#nextCell = 1;
    this.#taken = this.#released = 0;
    const headroom = Math.max(
      tuning.cellsBetweenSweepsMin,
      (live * 3) >> 2,
      Math.floor(this.#marks / 8),
    );
    this.#cellsAllowed = Math.max(this.#cellsAllowed, live + headroom);
    this.#takenMax = this.#cellsAllowed - live;
    this.sweeps++;
    reached.idSweep++;
  }

  /** Takes a new index a step further, if one is being built. It must be called often. */
  buildIndex(): void {
    const next = this.#nextIndex;
    if (next === undefined) return;
    const end = Math.min(this.#enteredUntil + tuning.idsIndexedPerStep, this.#limit);
    for (let first = this.#enteredUntil; first < end; first += PREFETCHED_IDS) {
      this.#enterSome(next, first, Math.min(first + PREFETCHED_IDS, end));
    }
    this.#enteredUntil = end;
    if (end < this.#limit) return;
    this.#spareIndex = next.bits === this.#index.bits ? this.#index : undefined;
    this.#index = next;
    this.#nextIndex = undefined;
    this.#enteredUntil = 0;
  }

  /** Only while `sweep` asks for it. Zero stands for no handle. */
  mark(handle: number): void {
    this.#uses[handle] = FIRST_CELL;
    this.#marks++;
  }

  /** False if no set holds the handle, which spares a set its own lookup. */
  mayBeInSet(handle: number): boolean {
    return this.#inSets[handle] !== 0;
  }

  /** A set calls it for each handle that it takes, and again in each sweep. */
  noteInSet(handle: number): void {
    this.#inSets[handle] = 1;
  }

  #prefetch(first: number, end: number): void {
    const index = this.#index, { entries: all, bits } = index, mask = all.length - 1;
    const cells = this.#cells;
    const hashes = pendingHashes, entries = pendingHandles, uses = this.#uses;
    for (let pendingId = first; pendingId < end; pendingId++) {
      entries[pendingId] = all[index.homeOf(hashes[pendingId])];
    }
    let touched = 0;
    for (let pendingId = first; pendingId < end; pendingId++) {
      // Without a branch, whose wrong guesses would cancel the reads: another id's entry reads cell
      // 0.
      const entry = entries[pendingId],
        differs = (entry ^ index.tagOf(hashes[pendingId])) >>> bits;
      const handle = entry & mask & (differs - 1 >> 31), base = handle * CELL_WORDS;
      touched ^= cells[base] ^ cells[base + CELL_WORDS - 1] ^ uses[handle];
    }
    this.touched = touched;
  }

  #resolveSome(first: number, end: number): void {
    const words = pendingWords, starts = pendingStarts, lengths = pendingLengths;
    const hashes = pendingHashes, found = pendingHandles;
    for (let id = first; id < end; id++) {
      if (lengths[id] >= 0) found[id] = this.#intern(words, starts[id], lengths[id], hashes[id]);
    }
  }

  #intern(words: Int32Array, at: number, length: number, hash: number): number {
    const index = this.#index, { entries } = index, mask = entries.length - 1;
    const tag = index.tagOf(hash);
    let place = index.homeOf(hash);
    for (let entry = entries[place]; entry !== 0; entry = entries[place = (place + 1) & mask]) {
      if ((entry & ~mask) === tag && this.#holds(entry & mask, words, at, length)) {
        return entry & mask;
      }
    }
    const handle = this.#store(words, at, length, hash);
    if (handle < this.#enteredUntil) {
      reached.idAddedDuringIndexBuild++;
      this.#nextIndex!.enter(hash, handle);
    }
    if (handle <= mask) entries[place] = tag | handle;
    if (Math.max(++index.count, this.#limit) * 2 > mask) this.#makeRoom();
    return handle;
  }

  #holds(handle: number, words: Int32Array, at: number, length: number): boolean {
    const cells = this.#cells, end = at + ((length + 3) >> 2);
    let base = handle * CELL_WORDS;
    if (cells[base + LENGTH] !== length || this.#uses[handle] !== FIRST_CELL) return false;
    for (;; base = cells[base + NEXT] * CELL_WORDS) {
      const stop = Math.min(at + DATA_WORDS, end);
      for (let word = base + DATA; at < stop;) if (cells[word++] !== words[at++]) return false;
      if (at === end) return true;
    }
  }

  #store(words: Int32Array, at: number, length: number, hash: number): number {
    const handle = this.#takeCell(FIRST_CELL), end = at + ((length + 3) >> 2);
    if (end - at > DATA_WORDS) this.#longIds.push(handle);
    for (let cell = handle; cell !== 0;) {
      const stop = Math.min(at + DATA_WORDS, end);
      const next = stop === end ? 0 : this.#takeCell(LATER_CELL);
      const cells = this.#cells, base = cell * CELL_WORDS;
      cells[base + HASH] = hash;
      cells[base + LENGTH] = length;
      cells[base + NEXT] = cell = next;
      for (let word = base + DATA; at < stop;) cells[word++] = words[at++];
    }
    return handle;
  }

  #takeCell(use: number): number {
    let cell = this.#nextCell;
    while (cell < this.#limit && this.#uses[cell] !== FREE) cell++;
    if (cell === this.#limit && ++this.#limit > this.capacity) this.#growCells();
    this.#uses[cell] = use;
    this.#nextCell = cell + 1;
    this.#taken++;
    return cell;
  }

  #growCells(): void {
    if (this.capacity >= CELLS_MAX) throw new RangeError("there are too many live ids");
    this.capacity = grownLength(this.capacity, this.#limit);
    const cells = new Int32Array(this.capacity * CELL_WORDS), uses = new Uint8Array(this.capacity);
    cells.set(this.#cells);
    uses.set(this.#uses);
    this.#cells = cells;
    this.#uses = uses;
    const inSets = new Uint8Array(this.capacity);
    inSets.set(this.#inSets);
    this.#inSets = inSets;
  }

  /** An index that is half full gets a successor, and at three quarters cannot wait for it. */
  #makeRoom(): void {
    const isCrowded = ({ count, entries }: IdIndex): boolean =>
      Math.max(count, this.#limit) * 4 > entries.length * 3;
    if (this.#nextIndex === undefined || isCrowded(this.#nextIndex)) this.#startIndex();
    while (isCrowded(this.#index) && this.#nextIndex !== undefined) this.buildIndex();
  }

  #startIndex(): void {
    let { bits } = this.#index;
    while (this.#limit * 2 >= 1 << bits) bits += bits < 21 ? 2 : 1;
    this.#nextIndex = this.#spareIndex?.bits === bits
      ? this.#spareIndex.clear()
      : new IdIndex(bits);
    this.#enteredUntil = 0;
  }

  /** Keeps the later cells of each marked id, and counts the cells in use. */
  #keepLaterCells(): number {
    const uses = this.#uses, cells = this.#cells, longIds = this.#longIds, count = longIds.length;
    let live = 0;
    for (let cell = 1, limit = this.#limit; cell < limit; cell++) live += uses[cell];
    longIds.length = 0;
    for (let at = 0; at < count; at++) {
      const handle = longIds.at(at);
      if (uses[handle] !== FIRST_CELL) continue;
      longIds.push(handle);
      for (let cell = handle; (cell = cells[cell * CELL_WORDS + NEXT]) !== 0; live++) {
        uses[cell] = LATER_CELL;
      }
    }
    return live;
  }

  #enterSome(index: IdIndex, first: number, end: number): void {
    const { entries } = index, uses = this.#uses, cells = this.#cells;
    let touched = 0;
    for (let handle = first; handle < end; handle++) {
      if (uses[handle] === FIRST_CELL) {
        touched ^= entries[index.homeOf(cells[handle * CELL_WORDS + HASH])];
      }
    }
    this.touched = touched;
    for (let handle = first; handle < end; handle++) {
      if (uses[handle] === FIRST_CELL) index.enter(cells[handle * CELL_WORDS + HASH], handle);
    }
  }
}

/** Pages that are never touched take no memory, so long strides save copies at no cost. */
export function grownLength(length: number, needed: number): number {
  while (length < needed) {
    length = length < 1 << 15 ? length * 8 : Math.max(1 << 21, length * (length < 1 << 23 ? 4 : 2));
  }
  return length;
}
