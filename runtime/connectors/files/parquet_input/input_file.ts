import { crc32 } from "node:zlib";
import type { Conventions } from "../../../formats/values/conventions.ts";
import { quote } from "../../../formats/values/names.ts";
import { ParquetFile } from "../../../formats/parquet/reader.ts";
import {
  checkColumns,
  ParquetDecoder,
  type ParquetHeader,
} from "../../../formats/parquet/records.ts";
import type { RowShape } from "../../../formats/values/row_shape.ts";
import { EddyError, messageOf, RunError } from "../../../util/errors.ts";
import { BATCH_RECORDS_MAX, type SourceBatch } from "../../../model/source.ts";
import { changedWhileReadError } from "../input/file_feed.ts";
import type { FoundFile } from "../input/find_files.ts";
import { createPause } from "../output/disk.ts";
import { slicesOf } from "../parquet_parts.ts";
import { folderValuesOf } from "./folder_values.ts";

/** A file ends with the length of its footer and the signature. */
const TRAILER_BYTES = 8;

/** A row group in memory. */
export interface RowGroup {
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
  return slicesOf(handle).slice(start, end) as ArrayBuffer;
}

async function explainingDamage<Value>(
  { path }: FoundFile,
  read: () => Promise<Value>,
): Promise<Value> {
  try {
    return await read();
  } catch (cause) {
    if (cause instanceof EddyError) throw cause;
    throw new RunError(
      `Cannot read ${path} as Parquet: ${quote(messageOf(cause))}. It may be damaged or cut ` +
        "short. Export it again, or move it away.",
      { cause },
    );
  }
}

/** A Parquet file that a source or a table reads, a row group at a time. */
export class InputFile {
  private constructor(
    readonly found: FoundFile,
    private readonly parquet: ParquetFile,
    private readonly header: ParquetHeader,
    /** The CRC-32 of the footer, which has the place, size and range of each column's data. */
    readonly checksum: number,
  ) {}

  /** Reads the footer, and checks that the columns fit. */
  static open(file: FoundFile, shape: RowShape): Promise<InputFile> {
    return explainingDamage(file, async () => {
      const slice = (start: number, end?: number) => readBytes(file, start, end);
      const parquet = await ParquetFile.open({ byteLength: file.sizeBytes, slice });
      const header = {
        file: file.path,
        elements: parquet.elements,
        folderValues: folderValuesOf(file.path),
      };
      if (parquet.rowCount > 0) checkColumns(header, shape);
      const trailerStart = file.sizeBytes - TRAILER_BYTES;
      const footerBytes = new DataView(slice(trailerStart)).getUint32(0, true);
      return new InputFile(
        file,
        parquet,
        header,
        crc32(new Uint8Array(slice(trailerStart - footerBytes))),
      );
    });
  }

  get rowCount(): number {
    return this.parquet.rowCount;
  }

  /** Loads the columns that a shape needs, of the row group after so many rows. */
  loadGroup(offset: number, shape: RowShape): Promise<RowGroup> {
    return explainingDamage(this.found, async () => {
      const decoder = new ParquetDecoder(this.header, shape);
      const { start, end, columns } = await this.parquet.storedGroup(offset, decoder.columns);
      const batchAt = (first: number, conventions: Conventions): SourceBatch => {
        const last = Math.min(end, first + BATCH_RECORDS_MAX);
        return {
          records: decoder.decode(columns, first - start, last - start, conventions),
          blanks: 0,
          origin: (index) => ({
            position: { file: this.found.path, row: first + index + 1 },
            raw: decoder.raw(columns, first - start + index),
          }),
        };
      };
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
      const group = await this.loadGroup(offset, shape);
      while (offset < group.end) {
        signal.throwIfAborted();
        const batch = group.batchAt(offset, conventions);
        offset += batch.records.length;
        yield batch;
        await pause();
      }
    }
  }
}
