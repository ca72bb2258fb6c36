import { formatLine } from "../../formats/csv/flink_csv.ts";
import { encodeLines } from "../../formats/text/lines.ts";
import type { ResultLayout, Sink, SinkOptions } from "../../model/sink.ts";
import { openPartSink, type PartFormat } from "./output/part_sink.ts";
import { partitionFolderName } from "./output/partition_name.ts";

const MEBIBYTE = 1024 * 1024;

const CSV: PartFormat = {
  name: "csv",
  suffix: "",
  marksSuccess: true,
  folderName: partitionFolderName,
  async *encode(columns, earlier, rows) {
    if (earlier) yield earlier;
    yield* encodeLines(rows, (row) => formatLine(columns, row));
  },
  // A growing part is copied whole, so the more of them grow at once, the sooner they roll.
  mayGrow: ({ lengthBytes }, partitionCount) =>
    lengthBytes < Math.min(4 * MEBIBYTE, Math.max(MEBIBYTE / 4, 16 * MEBIBYTE / partitionCount)),
};

/** Opens a folder of CSV parts in the layout of Flink's file sink. */
export function openCsvSink(
  folder: string,
  layout: ResultLayout,
  options: SinkOptions,
): Promise<Sink> {
  return openPartSink(CSV, folder, layout, options);
}
