import { type ByteFeed, ChunkFeed } from "../../../formats/text/byte_feed.ts";
import { SIGNATURE_BYTES } from "../../../formats/list.ts";
import { isPlainText, unpack } from "../../../formats/unpack.ts";
import { messageOf, RunError } from "../../../util/errors.ts";
import type { FoundFile } from "./find_files.ts";

const PACKED_CHUNK_BYTES_MAX = 64 * 1024;
const OPEN_FILES_MAX = 16;
/** An open file is opened anew after so many reads, to notice if another has taken its place. */
const READS_PER_OPEN = 32;

let openFiles = 0;

export interface FileFeedOptions {
  /** From `--encoding`. */
  readonly encoding: string | undefined;
  readonly chunkBytes: number;
  /** Where to start in the unpacked text. Default 0. */
  readonly offset?: number;
  readonly wake?: () => void;
  /** Is told what share of the file has been read. */
  readonly onRead?: (share: number) => void;
}

/** The text of a file, unpacked if need be. */
export function openFileFeed(file: FoundFile, options: FileFeedOptions): ByteFeed {
  const { encoding, chunkBytes, offset = 0, wake, onRead } = options;
  const buffer = new Uint8Array(SIGNATURE_BYTES);
  const head = buffer.subarray(0, new PlainFeed(file, 0).read(buffer));
  if (isPlainText(head, encoding)) return new PlainFeed(file, offset, onRead);
  const packed = chunksOf(
    new PlainFeed(file, 0, onRead),
    Math.min(chunkBytes, PACKED_CHUNK_BYTES_MAX),
  );
  return new ChunkFeed(dropBytes(unpack(packed, file.path, encoding), offset), wake);
}

export function changedWhileReadError(file: FoundFile): RunError {
  return new RunError(
    `${file.path} changed while it was being read. Run again once it is complete.`,
  );
}

/** Only a few large files stay open between reads, so that any number can be read in step. */
class PlainFeed implements ByteFeed {
  readonly #file: FoundFile;
  #offset: number;
  #handle: Deno.FsFile | undefined;
  #readsLeft = 0;

  constructor(file: FoundFile, offset: number, private readonly onRead?: (share: number) => void) {
    this.#file = file;
    this.#offset = offset;
  }

  get ended(): boolean {
    return this.#offset >= this.#file.sizeBytes;
  }

  read(into: Uint8Array): number {
    if (this.ended) return 0;
    const { path, sizeBytes } = this.#file;
    let count: number | null = null;
    try {
      const handle = this.#handle ?? this.#open();
      count = handle?.readSync(into.subarray(0, sizeBytes - this.#offset)) ?? null;
    } catch (error) {
      throw new RunError(`Cannot read ${path}: ${messageOf(error)}.`);
    } finally {
      if (count === null) this.#release();
    }
    if (count === null) throw changedWhileReadError(this.#file);
    this.#offset += count;
    this.onRead?.(this.#offset / sizeBytes);
    const staysOpen = count > PACKED_CHUNK_BYTES_MAX && !this.ended && openFiles <= OPEN_FILES_MAX;
    if (!staysOpen || --this.#readsLeft === 0) this.#release();
    return count;
  }

  ready(): Promise<void> {
    return Promise.resolve();
  }

  close(): void {
    this.#offset = this.#file.sizeBytes;
    this.#release();
  }

  /** Undefined if the path now names another file. */
  #open(): Deno.FsFile | undefined {
    const handle = this.#handle = Deno.openSync(this.#file.path);
    openFiles++;
    this.#readsLeft = READS_PER_OPEN;
    handle.seekSync(this.#offset, Deno.SeekMode.Start);
    return handle.statSync().ino === this.#file.inode ? handle : undefined;
  }

  #release(): void {
    if (this.#handle === undefined) return;
    this.#handle.close();
    this.#handle = undefined;
    openFiles--;
  }
}

async function* chunksOf(feed: PlainFeed, chunkBytes: number): AsyncGenerator<Uint8Array> {
  while (!feed.ended) {
    const chunk = new Uint8Array(chunkBytes);
    yield chunk.subarray(0, feed.read(chunk));
  }
}

async function* dropBytes(chunks: AsyncIterable<Uint8Array>, count: number) {
  for await (const chunk of chunks) {
    if (chunk.length > count) yield chunk.subarray(count);
    count = Math.max(0, count - chunk.length);
  }
}
