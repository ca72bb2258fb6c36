import { type ByteFeed, ChunkFeed } from "../../../formats/text/byte_feed.ts";
import { HEAD_BYTES } from "../../../formats/foreign_formats.ts";
import { isPlainText, unpack } from "../../../formats/unpack.ts";
import { FileReader } from "./file_reader.ts";
import type { FoundFile } from "./find_files.ts";

const PACKED_CHUNK_BYTES_MAX = 64 * 1024;
const OPEN_FILES_MAX = 16;

export interface FileFeedOptions {
  /** The encoding that the user gave. */
  readonly encoding: string | undefined;
  readonly chunkBytes: number;
  /** Where to start in the unpacked text. Default 0. */
  readonly offset?: number;
  readonly wake?: () => void;
  /** Is told what share of the file has been read. */
  readonly onRead?: (share: number) => void;
}

/** Whether a file's bytes are its text. */
export function isPlainFile(file: FoundFile, encoding: string | undefined): boolean {
  const head = new Uint8Array(HEAD_BYTES);
  return isPlainText(head.subarray(0, new PlainFeed(file, 0).read(head)), encoding);
}

/** The text of a file, unpacked if need be. */
export function openFileFeed(file: FoundFile, options: FileFeedOptions): ByteFeed {
  const { encoding, chunkBytes, offset = 0, wake, onRead } = options;
  if (isPlainFile(file, encoding)) return new PlainFeed(file, offset, onRead);
  const packed = chunksOf(
    new PlainFeed(file, 0, onRead),
    Math.min(chunkBytes, PACKED_CHUNK_BYTES_MAX),
  );
  return new ChunkFeed(dropBytes(unpack(packed, file.path, encoding), offset), wake);
}

/** Only a few large files stay open between reads, so that any number can be read in step. */
class PlainFeed implements ByteFeed {
  readonly #reader: FileReader;
  #offset: number;

  constructor(file: FoundFile, offset: number, private readonly onRead?: (share: number) => void) {
    this.#reader = new FileReader(file);
    this.#offset = offset;
  }

  get ended(): boolean {
    return this.#offset >= this.#reader.file.sizeBytes;
  }

  read(into: Uint8Array): number {
    if (this.ended) return 0;
    const count = this.#reader.read(into, this.#offset);
    this.#offset += count;
    this.onRead?.(this.#offset / this.#reader.file.sizeBytes);
    const isLarge = count > PACKED_CHUNK_BYTES_MAX && !this.ended;
    if (!isLarge || FileReader.openCount > OPEN_FILES_MAX) this.#reader.release();
    return count;
  }

  ready(): Promise<void> {
    return Promise.resolve();
  }

  close(): void {
    this.#offset = this.#reader.file.sizeBytes;
    this.#reader.release();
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
