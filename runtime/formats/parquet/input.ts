import { crc32 } from "node:zlib";
import type { BinaryFile, BinaryReader } from "../format.ts";
import type { RowShape } from "../values/row_shape.ts";
import { ParquetFile } from "./reader.ts";
import { checkColumns, ParquetDecoder } from "./records.ts";

/** A file ends with the length of its footer and the signature. */
const TRAILER_BYTES = 8;

/** Reads the footer, and checks that the columns fit. A block is a row group. */
export async function openParquetInput(file: BinaryFile, shape: RowShape): Promise<BinaryReader> {
  const parquet = await ParquetFile.open(file);
  const header = { file: file.path, elements: parquet.elements, folderValues: file.folderValues };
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
