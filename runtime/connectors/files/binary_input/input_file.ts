import type { BinaryReader, Format } from "../../../formats/format.ts";
import type { Conventions } from "../../../formats/values/conventions.ts";
import { quote } from "../../../formats/values/names.ts";
import type { RowShape } from "../../../formats/values/row_shape.ts";
import { EddyError, messageOf, RunError } from "../../../util/errors.ts";
import { BATCH_RECORDS_MAX, type SourceBatch } from "../../../model/source.ts";
import { changedWhileReadError } from "../input/file_reader.ts";
import type { FoundFile } from "../input/find_files.ts";
import { createPause } from "../../../util/disk.ts";
import { slicesOf } from "../hive_parts.ts";
import { folderValuesOf } from "../input/folder_values.ts";
import { binaryFormatOfFile } from "./signature.ts";

/** A block of rows in memory. */
export interface LoadedBlock {
  /** The number of rows in the file up to its end. */
  readonly end: number;
  /** The batch after so many rows of the file. */
  batchAt(offset: number, conventions: Conventions): SourceBatch;
}

/** Opens the file for each read, so that any number of files can be read in step. */
function readBytes(file: FoundFile, start: number, end = file.sizeBytes): ArrayBuffer {
  using handle = Deno.openSync(file.path);
  const { ino, size } = handle.statSync();
  if (ino !== file.inode || size !== file.sizeBytes) throw changedWhileReadError(file);
  if (!(start >= 0 && end <= size)) throw new RangeError("it points outside itself");
  return slicesOf(handle).slice(start, end);
}

async function explainingDamage<Value>(
  { path }: FoundFile,
  { title }: Format,
  read: () => Promise<Value>,
): Promise<Value> {
  try {
    return await read();
  } catch (cause) {
    if (cause instanceof EddyError) throw cause;
    throw new RunError(
      `Cannot read ${path} as ${title}: ${quote(messageOf(cause))}. It may be damaged or cut ` +
        "short.",
      { place: path, remedy: "Export it again, or move it away.", cause },
    );
  }
}

/** A binary file that a source or a table reads, a block at a time. */
export class InputFile {
  readonly rowCount: number;
  readonly checksum: number;

  private constructor(
    readonly found: FoundFile,
    private readonly format: Format,
    private readonly reader: BinaryReader,
  ) {
    this.rowCount = reader.rowCount;
    this.checksum = reader.checksum;
  }

  /** Opens a file that {@linkcode binaryFormatOfFile} knows, and checks that the columns fit. */
  static open(file: FoundFile, shape: RowShape): Promise<InputFile> {
    const { path, sizeBytes: byteLength } = file,
      format = binaryFormatOfFile(file, shape.layout.format);
    if (!format) throw changedWhileReadError(file);
    return explainingDamage(file, format, async () => {
      const slice = (start: number, end?: number) => readBytes(file, start, end);
      const bytes = { path, byteLength, slice, folderValues: folderValuesOf(path) };
      return new InputFile(file, format, await format.binary!.open(bytes, shape));
    });
  }

  /** Loads what a shape needs of the block after so many rows. */
  loadBlock(offset: number, shape: RowShape): Promise<LoadedBlock> {
    return explainingDamage(this.found, this.format, async () => {
      const block = await this.reader.loadBlock(offset, shape), { end } = block;
      const batchAt = (first: number, conventions: Conventions): SourceBatch => ({
        records: block.decode(first, Math.min(end, first + BATCH_RECORDS_MAX), conventions),
        blanks: 0,
        origin: (index) => ({
          position: { file: this.found.path, row: first + index + 1 },
          raw: block.raw(first + index),
        }),
      });
      return { end, batchAt };
    });
  }

  /** All batches after so many rows. Timers and Ctrl-C get through between them. */
  async *batches(
    offset: number,
    shape: RowShape,
    conventions: Conventions,
    signal: AbortSignal,
  ): AsyncGenerator<SourceBatch> {
    const pause = createPause();
    while (offset < this.rowCount) {
      const block = await this.loadBlock(offset, shape);
      while (offset < block.end) {
        signal.throwIfAborted();
        const batch = block.batchAt(offset, conventions);
        offset += batch.records.length;
        yield batch;
        await pause();
      }
    }
  }
}
