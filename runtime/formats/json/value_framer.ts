import { RunError } from "../../util/errors.ts";
import { endsLine, Framer } from "../text/framer.ts";
import { isSpace } from "../values/white_space.ts";
import { RECORD_BYTES_MAX, RECORD_TOO_LARGE } from "../values/limits.ts";

const LF = 0x0a;
const CR = 0x0d;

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
