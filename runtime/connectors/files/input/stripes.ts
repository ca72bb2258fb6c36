// Workers share a large file by stripes. Stripe k is the lines that start in the chunks k, k + 12
// and so on, read as one text. Appending to the file only appends to these texts. A line starts
// after a line feed, so the chunks need no agreement between workers.
import type { ByteFeed } from "../../../formats/text/byte_feed.ts";
import { endsLine, findLineEnd } from "../../../formats/text/framer.ts";
import { FileReader } from "./file_reader.ts";
import type { FoundFile } from "./find_files.ts";

/** Shared evenly by 2, 3, 4 and 6 workers. Stored cursors depend on it, and on the chunks' size. */
export const STRIPE_COUNT = 12;
export const STRIPES: readonly number[] = [...Array(STRIPE_COUNT).keys()];
/** Small enough for a round of chunks to stay within what partitions may run ahead. */
export const STRIPE_CHUNK_BYTES = 128 * 1024;

const PROBE_BYTES = 2048;
const LF = 0x0a;

/** No file has such an id, since names that start with an underscore are skipped. */
export function stripeId(fileId: string, stripe: number): string {
  return `${fileId}/_stripe-${stripe}`;
}

/** A file as a row of chunks, each moved to whole lines. All its stripes on a thread share it. */
export class ChunkedFile {
  readonly chunkCount: number;
  readonly reader: FileReader;
  readonly #probe = new Uint8Array(PROBE_BYTES);
  /** The line ends in each chunk, as far as they were needed. */
  readonly #lineCounts: number[] = [];
  #countBuffer: Uint8Array | undefined;

  constructor(readonly file: FoundFile, readonly chunkBytes = STRIPE_CHUNK_BYTES) {
    this.chunkCount = Math.ceil(file.sizeBytes / chunkBytes);
    this.reader = new FileReader(file);
  }

  /** Where the lines that start in a chunk lie. Inside a long line, there are none. */
  spanOf(chunk: number): [start: number, end: number] {
    const { sizeBytes } = this.file, limit = Math.min((chunk + 1) * this.chunkBytes, sizeBytes);
    const start = this.#lineStart(chunk * this.chunkBytes, limit);
    return [start, start === limit ? limit : this.#lineStart(limit, sizeBytes)];
  }

  /** How many chunks `lineEndsIn` must read before it can tell of this one. */
  uncountedUpTo(chunk: number): number {
    return Math.max(0, Math.min(chunk + 1, this.chunkCount) - this.#lineCounts.length);
  }

  /** Counts the line ends of the first chunk that has not been counted. */
  countNext(): void {
    const buffer = this.#countBuffer ??= new Uint8Array(2 * this.chunkBytes);
    let [offset, end] = this.spanOf(this.#lineCounts.length), count = 0, wasCr = false;
    while (offset < end) {
      const length = this.reader.read(buffer.subarray(0, end - offset), offset);
      if (wasCr && buffer[0] === LF) count--;
      for (let at = 0; (at = findLineEnd(buffer, at, length)) < length; at++) {
        if (endsLine(buffer, at, length)) count++;
      }
      wasCr = buffer[length - 1] === 0x0d;
      offset += length;
    }
    this.#lineCounts.push(count);
  }

  lineEndsIn(chunk: number): number {
    while (this.uncountedUpTo(chunk) > 0) this.countNext();
    return this.#lineCounts[chunk];
  }

  /** The first start of a line from `from` on, or `limit`. */
  #lineStart(from: number, limit: number): number {
    if (from === 0 || from >= limit) return Math.min(from, limit);
    for (let offset = from - 1; offset < limit;) {
      const count = this.reader.read(this.#probe, offset);
      const at = this.#probe.subarray(0, count).indexOf(LF);
      if (at >= 0) return Math.min(offset + at + 1, limit);
      offset += count;
    }
    return limit;
  }
}

/** Turns the line numbers of a stripe's text into those of its file. */
export class StripeLines {
  /** A chunk of the stripe, and the line ends before it in the stripe and in the file. */
  #chunk = 0;
  #stripeLines = Infinity;
  #fileLines = 0;

  constructor(private readonly chunks: ChunkedFile, private readonly stripe: number) {}

  /** Reads the file up to that line, unless that was done before. */
  lineInFile(line: number): number {
    const { chunks } = this;
    if (line <= this.#stripeLines) {
      this.#chunk = this.#stripeLines = this.#fileLines = 0;
      this.#moveTo(this.stripe);
    }
    while (this.#chunk + STRIPE_COUNT < chunks.chunkCount) {
      const lineEnds = chunks.lineEndsIn(this.#chunk);
      if (line <= this.#stripeLines + lineEnds || this.#holdsLastLine()) break;
      this.#stripeLines += lineEnds;
      this.#moveTo(this.#chunk + STRIPE_COUNT);
    }
    return this.#fileLines + line - this.#stripeLines;
  }

  /** The last line may have no end, and may be longer than a round of chunks. */
  #holdsLastLine(): boolean {
    const [start, end] = this.chunks.spanOf(this.#chunk);
    return start < end && end === this.chunks.file.sizeBytes;
  }

  #moveTo(chunk: number): void {
    while (this.#chunk < chunk) this.#fileLines += this.chunks.lineEndsIn(this.#chunk++);
  }
}

/** The text of a stripe. A read stays within a chunk, so a batch holds neighbouring records. */
export class StripeFeed implements ByteFeed {
  /** The chunk of the latest read. */
  lastChunk: number;
  #chunk: number;
  #offset = 0;
  #end = 0;

  /**
   * @param offset Where to start in the stripe's text.
   * @param onRead Is told what share of the file lies behind.
   */
  constructor(
    private readonly chunks: ChunkedFile,
    stripe: number,
    offset = 0,
    private readonly onRead?: (share: number) => void,
  ) {
    this.#chunk = stripe - STRIPE_COUNT;
    for (this.#nextChunk(); !this.ended && offset >= this.#end - this.#offset; this.#nextChunk()) {
      offset -= this.#end - this.#offset;
    }
    this.#offset += offset;
    this.lastChunk = this.#chunk;
  }

  get ended(): boolean {
    return this.#chunk >= this.chunks.chunkCount;
  }

  read(into: Uint8Array): number {
    if (this.ended) return 0;
    const count = this.chunks.reader.read(into.subarray(0, this.#end - this.#offset), this.#offset);
    this.lastChunk = this.#chunk;
    this.#offset += count;
    if (this.#offset === this.#end) this.#nextChunk();
    this.onRead?.(this.ended ? 1 : this.lastChunk / this.chunks.chunkCount);
    return count;
  }

  ready(): Promise<void> {
    return Promise.resolve();
  }

  close(): void {
    this.#chunk = Infinity;
    this.chunks.reader.release();
  }

  /** Goes to the stripe's next chunk that has a line. */
  #nextChunk(): void {
    do {
      this.#chunk += STRIPE_COUNT;
      if (this.ended) return this.close();
      [this.#offset, this.#end] = this.chunks.spanOf(this.#chunk);
    } while (this.#offset === this.#end);
  }
}
