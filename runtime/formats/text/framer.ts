import { RunError } from "../../util/errors.ts";
import { isSpace } from "../json/tokens.ts";
import { RECORD_BYTES_MAX, RECORD_TOO_LARGE } from "../values/limits.ts";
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

/**
 * The items of JSON arrays, or objects that span lines. It only matches brackets; the decoder
 * validates. `next` is always the end of an item, so reading can resume there inside the array.
 */
export class JsonValueFramer extends Framer {
  constructor(readonly file: string, readonly inArray: boolean) {
    super();
  }

  frame(bytes: Uint8Array, start: number, end: number, last: boolean): boolean {
    let lines = 0;
    let open = this.inArray;
    let at = start;
    for (; at < end; at++) {
      const byte = bytes[at];
      if (this.inArray && byte === (open ? 0x5d : 0x5b)) open = !open;
      else if (byte !== 0x2c && !isSpace(byte)) break;
      else if (endsLine(bytes, at, end)) lines++;
    }
    if (at === end) {
      if (last && open) {
        throw new RunError(
          `${this.file} is cut short: its JSON array has no "]".`,
          { place: this.file },
        );
      }
      return this.#incomplete(end - start);
    }
    this.recordStart = at;
    this.linesBefore = lines;

    let depth = 0;
    let inString = false;
    for (; at < end; at++) {
      const byte = bytes[at];
      if (byte === LF || byte === CR) {
        if (depth === 0) break;
        if (endsLine(bytes, at, end)) lines++;
        // No string spans lines, so one lost quote spoils one record only.
        inString = false;
      } else if (byte === 0x22) inString = !inString;
      else if (inString) at += byte === 0x5c && bytes[at + 1] >= 0x20 ? 1 : 0;
      else if (byte === 0x7b || byte === 0x5b) depth++;
      else if (depth === 0) {
        if ((byte === 0x2c || byte === 0x5d) && at > this.recordStart) break;
      } else if ((byte === 0x7d || byte === 0x5d) && --depth === 0) {
        return this.#found(at + 1, lines);
      }
    }
    return at < end || last ? this.#found(Math.min(at, end), lines) : this.#incomplete(end - start);
  }

  #found(stop: number, lines: number): true {
    this.recordEnd = this.next = stop;
    this.lines = lines;
    return true;
  }

  #incomplete(pendingBytes: number): false {
    if (pendingBytes <= RECORD_BYTES_MAX) return false;
    throw new RunError(`${this.file} cannot be read further: ${RECORD_TOO_LARGE}.`, {
      place: this.file,
    });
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
