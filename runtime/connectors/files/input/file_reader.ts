import { messageOf, RunError } from "../../../util/errors.ts";
import type { FoundFile } from "./find_files.ts";

/** An open file is opened anew after so many reads, to notice if another has taken its place. */
const READS_PER_OPEN = 32;

export function changedWhileReadError({ path }: FoundFile): RunError {
  return new RunError(`${path} changed while it was being read.`, {
    place: path,
    remedy: "Run again once it is complete.",
  });
}

/** Reads a file at any offset. It opens the file when it must, and fails if that is another. */
export class FileReader {
  /** The files that are open on this thread. */
  static openCount = 0;
  #handle: Deno.FsFile | undefined;
  #position = 0;
  #readsLeft = 0;

  constructor(readonly file: FoundFile) {}

  /** Reads at least one byte, and none past the size that the file was found with. */
  read(into: Uint8Array, offset: number): number {
    const { path, sizeBytes } = this.file;
    let count: number | null = null;
    try {
      const handle = this.#handle ?? this.#open();
      if (offset !== this.#position) handle?.seekSync(offset, Deno.SeekMode.Start);
      count = handle?.readSync(into.subarray(0, sizeBytes - offset)) ?? null;
    } catch (error) {
      throw new RunError(`Cannot read ${path}: ${messageOf(error)}.`, { place: path });
    } finally {
      if (count === null || --this.#readsLeft === 0) this.release();
    }
    if (count === null) throw changedWhileReadError(this.file);
    this.#position = offset + count;
    return count;
  }

  /** Closes the file until the next read. */
  release(): void {
    if (this.#handle === undefined) return;
    this.#handle.close();
    this.#handle = undefined;
    FileReader.openCount--;
  }

  /** Undefined if the path now names another file. */
  #open(): Deno.FsFile | undefined {
    const handle = this.#handle = Deno.openSync(this.file.path);
    FileReader.openCount++;
    this.#position = 0;
    this.#readsLeft = READS_PER_OPEN;
    return handle.statSync().ino === this.file.inode ? handle : undefined;
  }
}
