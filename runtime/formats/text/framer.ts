import { isSpace } from "../values/white_space.ts";
import { wordsOf } from "../values/words.ts";

const LF = 0x0a;
const CR = 0x0d;

/** Finds where records begin and end. Its fields describe what `frame` found last. */
export abstract class Framer {
  /** The record's bytes, without its line end. None for a blank. */
  recordStart = 0;
  recordEnd = 0;
  /** Where the next record is to be looked for. */
  next = 0;
  /** The line ends before `recordStart`, and before `next`. */
  linesBefore = 0;
  lines = 0;

  /**
   * Looks for the record that comes first from `start`, and tells whether all of it is at hand.
   * @param last Whether the input stops at `end`.
   */
  abstract frame(bytes: Uint8Array, start: number, end: number, last: boolean): boolean;

  /** Frames a record that stops at a line end or at `end`. */
  protected frameLine(
    bytes: Uint8Array,
    start: number,
    stop: number,
    end: number,
    last: boolean,
  ): boolean {
    // A carriage return at the edge may yet be followed by a line feed.
    if (stop === end ? !last || stop === start : stop === end - 1 && bytes[stop] === CR && !last) {
      return false;
    }
    this.recordStart = start;
    this.recordEnd = stop;
    this.lines = stop === end ? 0 : 1;
    const crlf = stop + 1 < end && bytes[stop] === CR && bytes[stop + 1] === LF;
    this.next = stop + this.lines + (crlf ? 1 : 0);
    return true;
  }
}

/** One record a line. A line ends with LF, CRLF or CR. */
export class LineFramer extends Framer {
  frame(bytes: Uint8Array, start: number, end: number, last: boolean): boolean {
    const stop = findLineEnd(bytes, start, end);
    if (!this.frameLine(bytes, start, stop, end, last)) return false;
    let at = start;
    while (at < stop && bytes[at] <= 0x20 && isSpace(bytes[at])) at++;
    if (at === stop) this.recordEnd = start;
    return true;
  }
}

/** Whether the byte at `at` is the last of a line end. */
export function endsLine(bytes: Uint8Array, at: number, end: number): boolean {
  return bytes[at] === LF || (bytes[at] === CR && (at + 1 === end || bytes[at + 1] !== LF));
}

/** The index of the first LF or CR, or `end`. */
export function findLineEnd(bytes: Uint8Array, start: number, end: number): number {
  const words = wordsOf(bytes);
  for (let at = start; at < end; at++) {
    // Passes sixteen bytes at a time while all are visible ASCII, then eight while none is below
    // 14.
    for (; at + 16 <= end; at += 16) {
      const flags = words.getInt32(at, true) - 0x0e0e0e0e |
        words.getInt32(at + 4, true) - 0x0e0e0e0e |
        words.getInt32(at + 8, true) - 0x0e0e0e0e | words.getInt32(at + 12, true) - 0x0e0e0e0e;
      if ((flags & 0x80808080) !== 0) break;
    }
    for (; at + 8 <= end; at += 8) {
      const low = words.getInt32(at, true);
      const high = words.getInt32(at + 4, true);
      const inLow = (low - 0x0e0e0e0e) & ~low & 0x80808080;
      const inHigh = (high - 0x0e0e0e0e) & ~high & 0x80808080;
      if ((inLow | inHigh) === 0) continue;
      at += inLow !== 0 ? firstFlagged(inLow) : 4 + firstFlagged(inHigh);
      break;
    }
    if (at < end && (bytes[at] === LF || bytes[at] === CR)) return at;
  }
  return end;
}

function firstFlagged(flags: number): number {
  return (31 - Math.clz32(flags & (0 - flags | 0))) >> 3;
}
