import { grownLength } from "../codec/id_table.ts";
import { reached } from "../util/rare_branches.ts";
import { tuning } from "../util/tuning.ts";

/** The place of a key that has no actor. It reads as a block with no timer, flags or length. */
export const NOWHERE = 0;

/** A block starts with its two earliest timers, and two 32-bit words in the room of one double. */
export const HEADER_DOUBLES = 3;
export const FIRST_PLACE = HEADER_DOUBLES;
export const KEY_WORD = 4;
export const FLAGS_WORD = 5;
/** The flags' word holds the block's length from this bit on. */
export const LENGTH_SHIFT = 8;
const FLAG_BITS = (1 << LENGTH_SHIFT) - 1;
/** The flag of a block that a snapshot has taken out of turn. It stays behind in a move. */
export const PASSED = 128;
const DEAD = 0;

/** Places of words must stay signed 32-bit numbers. */
const HEAP_DOUBLES_MAX = 2 ** 30;

/**
 * The blocks of one stage's actors, in one array. New blocks go at the end and `compact` slides the
 * live ones down, so actors of one age lie together. Timers, sweeps and snapshots visit them in
 * about that order, and so read memory from one end to the other instead of missing the cache.
 */
export class ActorHeap {
  /** Two views of one buffer. They and `places` may be new arrays after `reserve`. */
  doubles: Float64Array = new Float64Array(4096).fill(Infinity, NOWHERE, NOWHERE + 2);
  words: Int32Array = new Int32Array(this.doubles.buffer);
  /** By the handle of the key. */
  places: Int32Array = new Int32Array(4096);
  /** Blocks, dead ones too, lie end to end from `FIRST_PLACE` up to here. */
  end = FIRST_PLACE;
  #garbageDoubles = 0;

  placeOf(key: number): number {
    const { places } = this;
    return key < places.length ? places[key] : NOWHERE;
  }

  /** The key of the actor in a block, or 0 if it is dead. */
  keyAt(place: number): number {
    return this.words[place * 2 + KEY_WORD];
  }

  lengthAt(place: number): number {
    return this.words[place * 2 + FLAGS_WORD] >> LENGTH_SHIFT;
  }

  flagsAt(place: number): number {
    return this.words[place * 2 + FLAGS_WORD] & FLAG_BITS;
  }

  setFlags(place: number, flags: number): void {
    this.words[place * 2 + FLAGS_WORD] |= flags;
  }

  clearFlags(place: number, flags: number): void {
    this.words[place * 2 + FLAGS_WORD] &= ~flags;
  }

  /** Makes room for blocks of so many doubles in all, and for every key below `keyLimit`. */
  reserve(doubles: number, keyLimit: number): void {
    if (keyLimit > this.places.length) this.#growPlaces(keyLimit);
    if (this.end + doubles > this.doubles.length) this.#growBlocks(this.end + doubles);
  }

  /** Gives a key a new block in reserved room, with the timers and flags of the one at `from`. */
  move(key: number, from: number, length: number, moreFlags: number): number {
    const { doubles, words, end: place } = this, old = words[from * 2 + FLAGS_WORD];
    this.end = place + length;
    this.#garbageDoubles += old >> LENGTH_SHIFT;
    doubles[place] = doubles[from];
    doubles[place + 1] = doubles[from + 1];
    words[from * 2 + KEY_WORD] = DEAD;
    words[place * 2 + KEY_WORD] = key;
    words[place * 2 + FLAGS_WORD] = (length << LENGTH_SHIFT) | (old & FLAG_BITS & ~PASSED) |
      moreFlags;
    return this.places[key] = place;
  }

  release(key: number, place: number): void {
    this.#garbageDoubles += this.lengthAt(place);
    this.words[place * 2 + KEY_WORD] = DEAD;
    this.places[key] = NOWHERE;
  }

  /** Closes the gaps once they are half of the heap, and tells whether it did. Places change. */
  compactIfDue(): boolean {
    if (this.#garbageDoubles < Math.max(tuning.garbageDoublesMin, this.end / 2)) return false;
    reached.heapCompaction++;
    const { words, places } = this, endWord = this.end * 2;
    let to = FIRST_PLACE * 2;
    for (let from = to; from < endWord;) {
      const key = words[from + KEY_WORD],
        next = from + (words[from + FLAGS_WORD] >> LENGTH_SHIFT) * 2;
      if (key !== DEAD) {
        places[key] = to >> 1;
        while (from < next) words[to++] = words[from++];
      }
      from = next;
    }
    this.end = to >> 1;
    this.#garbageDoubles = 0;
    return true;
  }

  #growPlaces(needed: number): void {
    const places = new Int32Array(grownLength(this.places.length, needed));
    places.set(this.places);
    this.places = places;
  }

  #growBlocks(needed: number): void {
    if (needed > HEAP_DOUBLES_MAX) {
      throw new RangeError("the stage's actors have outgrown 8 GiB; use shorter time bounds");
    }
    const doubles = new Float64Array(grownLength(this.doubles.length >> 3, (needed >> 3) + 1) << 3);
    doubles.set(this.doubles.subarray(0, this.end));
    this.doubles = doubles;
    this.words = new Int32Array(doubles.buffer);
  }
}
