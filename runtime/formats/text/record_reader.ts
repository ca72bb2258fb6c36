import { crc32 } from "node:zlib";
import type { Row } from "../../model/schema.ts";
import {
  BadRecord,
  BATCH_RECORDS_MAX,
  type Origin,
  type Position,
  SkippedRecord,
  type SourceBatch,
} from "../../model/source.ts";
import type { ByteFeed } from "./byte_feed.ts";
import type { Conventions } from "../values/conventions.ts";
import { findLineEnd, LineFramer } from "./framer.ts";
import { RECORD_BYTES_MAX, RECORD_TOO_LARGE } from "../values/limits.ts";
import { RecordList } from "../values/record_list.ts";
import type { TextDecoding, TextFormat } from "./text_format.ts";

/** How much of an oversized record is kept to show what it was. */
const OVERSIZED_RAW_BYTES = 1024;
/** An unfinished record of up to this size is framed again whenever bytes arrive. */
const REFRAMED_BYTES_MAX = 256 * 1024;
/** Room for the largest record, its line end, and a byte to tell that there is more. */
const WINDOW_BYTES_MAX = RECORD_BYTES_MAX + 3;
const OVERSIZED = new BadRecord(RECORD_TOO_LARGE);
const NO_RECORDS: SourceBatch = {
  records: [],
  blanks: 0,
  origin(index) {
    throw new RangeError(`An empty batch has no record ${index}`);
  },
};

/** A place between two records. */
export type TextPlace = {
  /** The bytes of text before it, after unpacking, and their CRC-32. */
  readonly offset: number;
  readonly checksum: number;
  readonly line: number;
  /** Whether the place is inside an oversized record, whose rest is to be passed over. */
  readonly oversized: boolean;
};

export const TEXT_START: TextPlace = { offset: 0, checksum: 0, line: 1, oversized: false };

/** The records of one line, and the index of the first in their batch. */
interface PlacedList {
  readonly first: number;
  readonly list: RecordList;
}

export interface RecordReaderOptions {
  /** The name for messages and positions. */
  readonly file: string;
  readonly feed: ByteFeed;
  /** How much to read at a time. The window grows beyond it only for a larger record. */
  readonly chunkBytes: number;
  /** Where the feed's first byte stands. Default: the start. */
  readonly place?: TextPlace;
}

/** Turns a feed of text into batches of rows, in flat memory. It knows nothing of event time. */
export class RecordReader {
  /** True once the last record was taken. */
  ended = false;
  readonly #file: string;
  readonly #feed: ByteFeed;
  readonly #chunkBytes: number;
  /** Bytes from `#start` to `#end` are still to be read; those before `#summed` are in the sum. */
  #window = new Uint8Array(0);
  #start = 0;
  #end = 0;
  #summed = 0;
  /** How many bytes from `#start` on were found to hold no whole record. */
  #unframedBytes = 0;
  #windowOffset: number;
  #checksum: number;
  #keepsChecksum = true;
  #line: number;
  #oversized: boolean;

  constructor({ file, feed, chunkBytes, place = TEXT_START }: RecordReaderOptions) {
    this.#file = file;
    this.#feed = feed;
    this.#chunkBytes = chunkBytes;
    this.#windowOffset = place.offset;
    this.#checksum = place.checksum;
    this.#line = place.line;
    this.#oversized = place.oversized;
  }

  /** The offset after the records taken so far. */
  get offset(): number {
    return this.#windowOffset + this.#start;
  }

  /** The place after the records taken so far. */
  place(): TextPlace {
    this.#sum();
    const { offset } = this;
    return { offset, checksum: this.#checksum, line: this.#line, oversized: this.#oversized };
  }

  /** As `place`, for a reader that will be asked for no later one. That spares it the checksum. */
  lastPlace(): TextPlace {
    const place = this.place();
    this.#keepsChecksum = false;
    return place;
  }

  /** Tells the format from the start of the text, and passes the header. Undefined: wait. */
  detect(
    detector: { detect(file: string, head: Uint8Array, isLast: boolean): TextFormat | undefined },
  ): TextFormat | undefined {
    for (let last = false; !last;) {
      const filled = this.#fill();
      last = this.#feed.ended;
      if (!filled && !last) return undefined;
      const format = detector.detect(this.#file, this.#window.subarray(0, this.#end), last);
      if (format === undefined) continue;
      this.#start = format.start;
      this.#line += format.lines;
      return format;
    }
    throw new Error("A format is always told from the whole text");
  }

  /** After `detect`, passes on to `place`, and tells whether the text up to it is as it was. */
  async skipTo(place: TextPlace, pause: () => Promise<void>): Promise<boolean> {
    if (place.offset < this.offset) {
      return crc32(this.#window.subarray(0, place.offset)) === place.checksum;
    }
    while (this.#windowOffset + this.#end < place.offset && !this.#feed.ended) {
      this.#start = this.#end;
      if (!this.#fill()) await this.#feed.ready();
      await pause();
    }
    if (place.offset > this.#windowOffset + this.#end) return false;
    this.#start = place.offset - this.#windowOffset;
    this.#line = place.line;
    this.#oversized = place.oversized;
    return this.place().checksum === place.checksum;
  }

  /** Whether the last byte passed and the next one stand on the same line. */
  async isInsideLine(): Promise<boolean> {
    const endsLine = (byte: number) => byte === 0x0a || byte === 0x0d;
    if (this.#start === 0 || endsLine(this.#window[this.#start - 1])) return false;
    while (this.#start === this.#end && !this.#feed.ended) {
      if (!this.#fill()) await this.#feed.ready();
    }
    return this.#start < this.#end && !endsLine(this.#window[this.#start]);
  }

  /** The next batch, or undefined after the end or when the feed must be waited for. */
  take(
    format: TextFormat,
    decode: TextDecoding,
    conventions: Conventions,
  ): SourceBatch | undefined {
    while (!this.ended) {
      const last = this.#feed.ended;
      if (this.#oversized) this.#passOversized(last);
      if (!this.#oversized && (last || this.#isWorthFraming(format))) {
        const batch = this.#decode(format, decode, conventions, last);
        this.#unframedBytes = batch === undefined ? this.#end - this.#start : 0;
        if (batch !== undefined) return batch;
      }
      if (last) return this.#finish();
      if (this.#end - this.#start >= WINDOW_BYTES_MAX) return this.#refuseOversized(format);
      if (!this.#fill() && !this.#feed.ended) break;
    }
    return undefined;
  }

  #decode(
    format: TextFormat,
    decode: TextDecoding,
    conventions: Conventions,
    last: boolean,
  ): SourceBatch | undefined {
    const { framer, runs } = format;
    const run = decode === format.decode ? runs?.decode : decode === format.skim && runs?.skim;
    const bytes = this.#window;
    const end = this.#end;
    const linesEnd = run && end > 0 ? bytes.lastIndexOf(0x0a, end - 1) + 1 : 0;
    const records: (Row | BadRecord)[] = [];
    const lists: PlacedList[] = [];
    const start = this.#start;
    const line = this.#line;
    let lines = 0;
    let blanks = 0;
    let at = start;
    while (records.length < BATCH_RECORDS_MAX) {
      if (run && at < linesEnd) {
        const countBefore = records.length;
        at = run(bytes, at, linesEnd, records, conventions);
        lines += records.length - countBefore;
        if (records.length === BATCH_RECORDS_MAX) break;
      }
      // At the end, the framer may throw. It is left to do so once all else has been given out.
      if (!framer.frame(bytes, at, end, last && at === start)) break;
      const { recordStart, recordEnd } = framer;
      if (recordStart === recordEnd) blanks++;
      else {
        const fits = recordEnd - recordStart <= RECORD_BYTES_MAX;
        const decoded = fits ? decode(bytes, recordStart, recordEnd, conventions) : OVERSIZED;
        if (!(decoded instanceof RecordList)) records.push(decoded);
        else {
          lists.push({ first: records.length, list: decoded });
          if (decoded.records.length === 0) blanks++;
          appendNumbered(decoded, records);
        }
      }
      lines += framer.lines;
      at = framer.next;
    }
    if (at === start) return undefined;
    this.#start = at;
    this.#line += lines;
    let origins: Origin[] | undefined;
    const origin = (index: number) =>
      (origins ??= this.#origins(format, bytes.subarray(start, at), line, lists))[index];
    return { records, blanks, origin };
  }

  /** Frames the text of a batch again, which is cheaper than noting the place of every record. */
  #origins(format: TextFormat, text: Uint8Array, line: number, lists: PlacedList[]): Origin[] {
    const { framer } = format;
    const origins: Origin[] = [];
    let listCount = 0;
    for (
      let at = 0;
      at < text.length && framer.frame(text, at, text.length, true);
      at = framer.next
    ) {
      const { recordStart, recordEnd } = framer;
      const fits = recordEnd - recordStart <= RECORD_BYTES_MAX;
      const raw = text.slice(recordStart, fits ? recordEnd : recordStart + OVERSIZED_RAW_BYTES);
      const position = { file: this.#file, line: line + framer.linesBefore };
      if (raw.length > 0 && lists[listCount]?.first === origins.length) {
        const { records, rawOf } = lists[listCount++].list;
        records.forEach((_, index) => origins.push({ position, raw: rawOf(index) }));
      } else if (raw.length > 0) origins.push(originIn(format, position, raw));
      line += framer.lines;
    }
    return origins;
  }

  /** Refuses at once, since the record may never end. */
  #refuseOversized(format: TextFormat): SourceBatch {
    const position = { file: this.#file, line: this.#line };
    const raw = this.#window.slice(this.#start, this.#start + OVERSIZED_RAW_BYTES);
    this.#start += RECORD_BYTES_MAX;
    this.#unframedBytes = 0;
    this.#oversized = true;
    return { records: [OVERSIZED], blanks: 0, origin: () => originIn(format, position, raw) };
  }

  #passOversized(last: boolean): void {
    this.#start = findLineEnd(this.#window, this.#start, this.#end);
    const rest = new LineFramer();
    if (!rest.frame(this.#window, this.#start, this.#end, last)) return;
    this.#start = rest.next;
    this.#line++;
    this.#oversized = false;
  }

  /** The end comes with an empty batch, so that a caller who gets none can always wait. */
  #finish(): SourceBatch {
    this.#sum();
    this.#windowOffset += this.#start;
    this.#start = this.#end = this.#summed = 0;
    this.#window = new Uint8Array(0);
    this.ended = true;
    return NO_RECORDS;
  }

  /** Framing a huge record anew after each of its chunks would take quadratic time. */
  #isWorthFraming(format: TextFormat): boolean {
    const tried = this.#unframedBytes;
    if (tried <= REFRAMED_BYTES_MAX) return true;
    if (this.#end - this.#start >= Math.min(2 * tried, WINDOW_BYTES_MAX)) return true;
    // Where records span lines, only a line end at the very edge is a sign that one is complete.
    const from = format.framer instanceof LineFramer ? this.#start + tried - 1 : this.#end - 1;
    return findLineEnd(this.#window, from, this.#end) < this.#end;
  }

  /** Moves what is unread to the front, reads behind it, and tells whether anything came. */
  #fill(): boolean {
    this.#sum();
    const pending = this.#end - this.#start;
    let size = this.#window.length;
    if (pending === size) size = Math.min(Math.max(2 * size, this.#chunkBytes), WINDOW_BYTES_MAX);
    else if (pending < this.#chunkBytes / 2) size = this.#chunkBytes;
    if (size !== this.#window.length) {
      const resized = new Uint8Array(size);
      resized.set(this.#window.subarray(this.#start, this.#end));
      this.#window = resized;
    } else if (this.#start > 0) this.#window.copyWithin(0, this.#start, this.#end);
    this.#windowOffset += this.#start;
    this.#start = this.#summed = 0;
    this.#end = pending;
    this.#end += this.#feed.read(this.#window.subarray(pending));
    return this.#end > pending;
  }

  #sum(): void {
    if (this.#summed === this.#start || !this.#keepsChecksum) return;
    this.#checksum = crc32(this.#window.subarray(this.#summed, this.#start), this.#checksum);
    this.#summed = this.#start;
  }
}

/** A line's position does not tell which of its records is bad, so the error does. */
function appendNumbered({ records: own }: RecordList, records: (Row | BadRecord)[]): void {
  own.forEach((record, index) => {
    const isBad = record instanceof BadRecord && !(record instanceof SkippedRecord);
    records.push(
      isBad ? new BadRecord(`record ${index + 1} of ${own.length}: ${record.error}`) : record,
    );
  });
}

function originIn({ header }: TextFormat, position: Position, raw: Uint8Array): Origin {
  return header === undefined ? { position, raw } : { position, raw, header };
}
