import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Column } from "../../formats/csv/flink_csv.ts";
import { ParquetFile } from "../../formats/parquet/reader.ts";
import { encodeParquet } from "../../formats/parquet/writer.ts";
import { UsageError } from "../../util/errors.ts";
import type { Row } from "../../model/schema.ts";
import type { ResultLayout, Sink, SinkOptions } from "../../model/sink.ts";
import { unlessMissing } from "./output/disk.ts";
import { folderOutput } from "./output/part_folder.ts";
import { openPartSink, type PartFormat } from "./output/part_sink.ts";
import { listPartitions } from "./output/part_tree.ts";
import { HIVE_NULL_VALUE, partitionFolderName } from "./output/partition_name.ts";
import { explainingDiskErrors, occupiedError } from "./output/refusals.ts";

const GROWING_BYTES_MAX = 1024 * 1024;
// A growing part is decoded and encoded again, at a cost that follows its rows, not its bytes.
const GROWING_ROWS_MAX = 10_000;
const GROWING_ROWS_MIN = 500;
const ALL_GROWING_ROWS_MAX = 20_000;
/** Where a folder has this, Spark reads the parts that it lists and no others. */
const SPARK_LOG_FOLDER = "_spark_metadata";
/** As in `part-00001-UUID.c000.snappy.parquet`, and its hidden checksum. */
const SPARK_FILE = /^\.?part-\d+-[0-9a-f-]{36}[.-]c\d+(\.\w+)?\.parquet(\.crc)?$/;

async function decodeRows(columns: readonly Column[], bytes: Uint8Array): Promise<Row[]> {
  const file = await ParquetFile.open({
    byteLength: bytes.length,
    slice: (start, end) => bytes.slice(start, end).buffer,
  });
  const fields = Object.fromEntries(columns.map((column) => [column.name, column]));
  return (await Array.fromAsync(file.rowGroups(fields))).flat();
}

/**
 * No value gets Hive's name for null, since pandas fails on a folder that has it, even escaped.
 * Spark refuses an empty value, and both skip a name that starts with `_` or a dot. Unlike Flink,
 * Spark leaves a closing brace as it is.
 */
function folderName(column: string, value: string | null): string {
  return partitionFolderName(column, value === "" || value === HIVE_NULL_VALUE ? null : value)
    .replaceAll("%7D", "}")
    .replace(/^[_.]/, (first) => first === "_" ? "%5F" : "%2E");
}

/** What Spark or DuckDB takes for a number, a date or a time, though JavaScript does not. */
const TYPED_ELSEWHERE = [
  /^[+-]?([\d.]+(e[+-]?\d+)?|0x[\da-f.]+p[+-]?\d+)[df]?$/i,
  /^[+-]?(nan|inf|infinity|epoch)$/i,
  /^-?\d+-\d\d?-\d/,
  /^\d\d?:\d\d/,
];

function looksTyped(text: string): boolean {
  return (text !== "" && !Number.isNaN(Number(text))) ||
    TYPED_ELSEWHERE.some((pattern) => pattern.test(text.trim()));
}

const PARQUET: PartFormat = {
  name: "parquet",
  suffix: ".snappy.parquet",
  marksSuccess: false,
  folderName,
  // Readers guess the column's type from the folders' names, and would take `007` for the number 7.
  // One name that is no number keeps it text.
  emptyFolderFor: ({ name, kind }, value) =>
    kind === "text" && looksTyped(value) ? folderName(name, null) : undefined,
  async *encode(columns, earlier, rows) {
    const kept = earlier ? await decodeRows(columns, earlier) : [];
    yield await encodeParquet(columns, [...kept, ...rows]);
  },
  mayGrow: ({ lengthBytes, rowCount }, partitionCount) =>
    lengthBytes < GROWING_BYTES_MAX && rowCount < GROWING_ROWS_MAX &&
    rowCount < Math.max(GROWING_ROWS_MIN, ALL_GROWING_ROWS_MAX / partitionCount),
};

/** Needs no lock or fence, since no writer of Eddy's has files of these names. */
async function removeSparkOutput(folder: string): Promise<void> {
  for await (const { partition, files } of listPartitions(folder)) {
    for (const name of files.filter((name) => SPARK_FILE.test(name))) {
      await unlessMissing(Deno.remove(join(folder, partition, name)));
    }
  }
  await unlessMissing(Deno.remove(join(folder, SPARK_LOG_FOLDER), { recursive: true }));
}

/** Opens a folder of Parquet parts in Hive's layout, which pandas can read at any moment. */
export async function openParquetSink(
  folder: string,
  layout: ResultLayout,
  options: SinkOptions,
): Promise<Sink> {
  if (Object.keys(layout.fields).every((name) => name === layout.partitionBy)) {
    throw new UsageError(
      `Cannot write Parquet to ${folder}: its files would have no column. ` +
        "Add one to the results, or take partitionBy out of the job.",
    );
  }
  const output = folderOutput(folder);
  if (options.overwrite) await explainingDiskErrors(output, () => removeSparkOutput(folder));
  else if (existsSync(join(folder, SPARK_LOG_FOLDER))) {
    throw occupiedError(output, `the log of a Spark job, ${SPARK_LOG_FOLDER}`);
  }
  return await openPartSink(PARQUET, folder, layout, options);
}
