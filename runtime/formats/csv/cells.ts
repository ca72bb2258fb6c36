import { endsLine, findLineEnd, Framer } from "../text/framer.ts";
import { RECORD_BYTES_MAX } from "../values/limits.ts";
import { wordsOf } from "../values/words.ts";

const QUOTE = 0x22;

/**
 * Splits one CSV record into cells in place. The CSV library needs strings, and tells no byte
 * offsets, which cursors are made of; it is this class's reference implementation.
 */
export class CsvCells {
  count = 0;
  /** Each cell's bytes, without its quotes or the spaces around it. */
  readonly starts: number[] = [];
  readonly ends: number[] = [];
  readonly quoted: boolean[] = [];
  ascii = true;
  /** The line ends inside quotes. */
  lines = 0;
  /** Why the record is not CSV. */
  fault: "unclosed" | "stray" | undefined;

  /** @param keptMax Cells beyond so many are kept only as the last one that is not empty. */
  constructor(readonly delimiter: number, readonly keptMax: number) {}

  /** Splits the record at `start`, and gives the index of its line end, or `end`. */
  split(bytes: Uint8Array, start: number, end: number): number {
    const { delimiter } = this;
    let count = 0;
    let seen = 0;
    let at = start;
    this.lines = 0;
    this.fault = undefined;
    for (;; at++) {
      while (at < end && this.#isPadding(bytes[at])) at++;
      const quoted = at < end && bytes[at] === QUOTE;
      const first = quoted ? ++at : at;
      let stop: number;
      if (quoted) {
        for (; at < end; at++) {
          const byte = bytes[at];
          seen |= byte;
          if (byte === QUOTE) {
            if (at + 1 === end || bytes[at + 1] !== QUOTE) break;
            at++;
          } else if (byte <= 0x0d && endsLine(bytes, at, end)) this.lines++;
        }
        if (at === end) return this.#refuse("unclosed", at);
        stop = at++;
        while (at < end && this.#isPadding(bytes[at])) at++;
        if (at < end && bytes[at] !== delimiter && bytes[at] !== 0x0a && bytes[at] !== 0x0d) {
          return this.#refuse("stray", at);
        }
      } else {
        for (; at < end; at++) {
          const byte = bytes[at];
          if (byte === delimiter || (byte <= 0x0d && (byte === 0x0a || byte === 0x0d))) break;
          seen |= byte;
        }
        for (stop = at; stop > first && this.#isPadding(bytes[stop - 1]);) stop--;
      }
      if (count < this.keptMax || stop > first) {
        const index = Math.min(count, this.keptMax);
        this.starts[index] = first;
        this.ends[index] = stop;
        this.quoted[index] = quoted;
        count = index + 1;
      }
      if (at === end || bytes[at] !== delimiter) break;
    }
    this.count = count;
    this.ascii = seen < 0x80;
    return at;
  }

  /** The text of a cell. */
  text(bytes: Uint8Array, index: number, decoder: TextDecoder): string {
    const text = decoder.decode(bytes.subarray(this.starts[index], this.ends[index]));
    return this.quoted[index] ? text.replaceAll('""', '"') : text;
  }

  #isPadding(byte: number): boolean {
    return byte <= 0x20 && (byte === 0x20 || (byte === 0x09 && this.delimiter !== 0x09));
  }

  #refuse(fault: "unclosed" | "stray", at: number): number {
    this.fault = fault;
    this.count = 0;
    return at;
  }
}

/** Frames CSV records. Rows of bare delimiters and repeats of the header are blanks. */
export class CsvFramer extends Framer {
  readonly #cells: CsvCells;

  constructor(readonly delimiter: number, readonly header: Uint8Array) {
    super();
    this.#cells = new CsvCells(delimiter, 0);
  }

  frame(bytes: Uint8Array, start: number, end: number, last: boolean): boolean {
    const cells = this.#cells;
    const lineEnd = findLineEnd(bytes, start, end);
    let stop = lineEnd;
    let lines = 0;
    if (hasQuote(bytes, start, lineEnd)) {
      // The search is bounded by the limit, not by what is at hand, so that each pass frames alike.
      const reach = Math.min(end, start + RECORD_BYTES_MAX);
      const found = cells.split(bytes, start, reach);
      if (found === end && !last && reach - start < RECORD_BYTES_MAX) return false;
      // After a lost quote, only its own line is bad: the next lines are records again.
      if (cells.fault === undefined && found - start < RECORD_BYTES_MAX) {
        stop = found;
        lines = cells.lines;
      }
    }
    if (!this.frameLine(bytes, start, stop, end, last)) return false;
    this.lines += lines;
    if (this.#isEmpty(bytes, start, stop) || this.#isHeader(bytes, start, stop)) {
      this.recordEnd = start;
    }
    return true;
  }

  #isEmpty(bytes: Uint8Array, start: number, stop: number): boolean {
    for (let at = start; at < stop; at++) {
      const byte = bytes[at];
      if (byte === QUOTE && at + 1 < stop && bytes[at + 1] === QUOTE) at++;
      else if (byte !== this.delimiter && byte !== 0x20 && byte !== 0x09) return false;
    }
    return true;
  }

  #isHeader(bytes: Uint8Array, start: number, stop: number): boolean {
    const { header } = this;
    // Files that were joined end to end may each have had a byte-order mark.
    if (bytes[start] === 0xef && bytes[start + 1] === 0xbb && bytes[start + 2] === 0xbf) start += 3;
    if (stop - start !== header.length) return false;
    for (let at = start; at < stop; at++) if (bytes[at] !== header[at - start]) return false;
    return true;
  }
}

function hasQuote(bytes: Uint8Array, start: number, end: number): boolean {
  const words = wordsOf(bytes);
  let at = start;
  for (; at + 4 <= end; at += 4) {
    const differences = words.getInt32(at, true) ^ 0x22222222;
    if (((differences - 0x01010101) & ~differences & 0x80808080) !== 0) return true;
  }
  for (; at < end; at++) if (bytes[at] === QUOTE) return true;
  return false;
}
