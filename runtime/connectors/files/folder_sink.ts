import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Format } from "../../formats/format.ts";
import { UsageError } from "../../util/errors.ts";
import type { ResultLayout, Sink, SinkOptions } from "../../model/sink.ts";
import { setting } from "../../util/setting.ts";
import { tableFormatAt } from "./input/table_formats.ts";
import { type FolderLayout, openPartSink } from "./output/part_sink.ts";
import { SPARK_LOG_FOLDER } from "./output/part_tree.ts";
import { HIVE_NULL_VALUE, partitionFolderName } from "./output/partition_name.ts";

/**
 * No value gets Hive's name for null, since pandas fails on a folder that has it, even escaped.
 * Spark refuses an empty value, and both skip a name that starts with `_` or a dot. Unlike Flink,
 * Spark leaves a closing brace as it is.
 */
function hiveFolderName(column: string, value: string | null): string {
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

const LAYOUTS: Readonly<Record<"flink" | "hive", FolderLayout>> = {
  flink: { marksSuccess: true, folderName: partitionFolderName },
  hive: {
    marksSuccess: false,
    folderName: hiveFolderName,
    // Readers guess the column's type from the folders' names, and would take `007` for the number
    // 7. One name that is no number keeps it text.
    emptyFolderFor: ({ name, kind }, value) =>
      kind === "text" && looksTyped(value) ? hiveFolderName(name, null) : undefined,
  },
};

/** Opens a folder of parts, which other programs can read at any moment. */
export async function openFolderSink(
  format: Format,
  folder: string,
  results: ResultLayout,
  options: SinkOptions,
): Promise<Sink> {
  const table = tableFormatAt(folder);
  if (table) {
    throw new UsageError(
      `Cannot write to ${folder}: it belongs to ${table}, whose readers would not see Eddy's parts.`,
      { place: folder, remedy: `Write to a folder outside it with ${setting("sink")}.` },
    );
  }
  const codec = await format.loadParts!();
  const hasNoColumn = Object.keys(results.fields).every((name) => name === results.partitionBy);
  if (codec.layout === "hive" && hasNoColumn) {
    throw new UsageError(
      `Cannot write ${format.title} to ${folder}: its files would have no column.`,
      { place: folder, remedy: "Add one to the results, or take partitionBy out of the job." },
    );
  }
  const parts = { name: format.name, ...codec, ...LAYOUTS[codec.layout] };
  const sink = await openPartSink(parts, folder, results, options);
  if (existsSync(join(folder, SPARK_LOG_FOLDER))) {
    options.notify(
      `${folder} has the log of a Spark job, so Spark's readers will not see Eddy's parts. Once ` +
        `that job has stopped, move ${SPARK_LOG_FOLDER} away.`,
    );
  }
  return sink;
}
