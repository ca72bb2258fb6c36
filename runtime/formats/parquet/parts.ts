import type { Row } from "../../model/schema.ts";
import type { ByteSlices, PartCodec, PartQuery } from "../format.ts";
import { ParquetFile } from "./reader.ts";
import { encodeParquet } from "./writer.ts";

const GROWING_BYTES_MAX = 1024 * 1024;
// A growing part is decoded and encoded again, at a cost that follows its rows, not its bytes.
const GROWING_ROWS_MAX = 10_000;
const GROWING_ROWS_MIN = 500;
const ALL_GROWING_ROWS_MAX = 20_000;

async function* read(part: ByteSlices, { columns, shared }: PartQuery): AsyncGenerator<Row[]> {
  const fields = Object.fromEntries(columns.map((column) => [column.name, column]));
  yield* (await ParquetFile.open(part)).rowGroups(fields, shared);
}

export const PARQUET_PARTS: PartCodec = {
  layout: "hive",
  suffix: ".snappy.parquet",
  async *encode(columns, earlier, rows) {
    const part: ByteSlices | undefined = earlier &&
      { byteLength: earlier.length, slice: (start, end) => earlier.slice(start, end).buffer };
    const kept = part ? await Array.fromAsync(read(part, { columns, shared: {} })) : [];
    yield await encodeParquet(columns, [...kept.flat(), ...rows]);
  },
  mayGrow: ({ lengthBytes, rowCount }, partitionCount) =>
    lengthBytes < GROWING_BYTES_MAX && rowCount < GROWING_ROWS_MAX &&
    rowCount < Math.max(GROWING_ROWS_MIN, ALL_GROWING_ROWS_MAX / partitionCount),
  read,
  columnsOf: async (part) => (await ParquetFile.open(part)).columns,
};
