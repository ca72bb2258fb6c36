import { crc32 } from "node:zlib";
import type { BinaryFile, BinaryReader } from "../format.ts";
import { checkColumns } from "../values/file_columns.ts";
import type { RowShape } from "../values/row_shape.ts";
import { ParquetFile } from "./reader.ts";
import { ParquetDecoder } from "./records.ts";

/** A file ends with the length of its footer and the signature. */
const TRAILER_BYTES = 8;

/** Reads the footer, and checks that the columns fit. A block is a row group. */
export async function openParquetInput(file: BinaryFile, shape: RowShape): Promise<BinaryReader> {
  const parquet = await ParquetFile.open(file);
  const { trees } = parquet, { path, folderValues } = file;
  const header = { file: path, names: [...trees.keys()], trees, folderValues };
  if (parquet.rowCount > 0) checkColumns(header, shape);
  const trailerStart = file.byteLength - TRAILER_BYTES;
  const footerBytes = new DataView(file.slice(trailerStart)).getUint32(0, true);
  return {
    rowCount: parquet.rowCount,
    // The footer has the place, size and range of each column's data.
    checksum: crc32(new Uint8Array(file.slice(trailerStart - footerBytes))),
    async loadBlock(row, shape) {
      const decoder = new ParquetDecoder(header, shape);
      const { start, end, columns } = await parquet.storedGroup(row, decoder.columns);
      return {
        end,
        decode: (from, to, conventions) =>
          decoder.decode(columns, from - start, to - start, conventions),
        raw: (row) => decoder.raw(columns, row - start),
      };
    },
  };
}
