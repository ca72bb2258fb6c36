import { join } from "node:path";
import { openCsvSink, openParquetSink } from "../support/folder_sinks.ts";
import { openLineSink } from "../../runtime/connectors/files/line_sink.ts";
import { createRowFormatter } from "../../runtime/formats/json/row_writer.ts";
import type { SinkOptions } from "../../runtime/model/sink.ts";
import { layout, outbox, row } from "./support.ts";

/** Each kind of file sink, writing to `out` in a folder. */
export const fileSinks = {
  openCsvSink: {
    open: (folder: string, options: SinkOptions) =>
      openCsvSink(join(folder, "out"), layout, options),
    marker: "out/.eddy-sink/marker.json",
    dataFile: "out/campaign=a/part-0-0",
    secondOutboxDraft: "out/.eddy-sink/staged/2-0",
  },
  openParquetSink: {
    open: (folder: string, options: SinkOptions) =>
      openParquetSink(join(folder, "out"), layout, options),
    marker: "out/.eddy-sink/marker.json",
    dataFile: "out/campaign=a/part-0-0.snappy.parquet",
    secondOutboxDraft: "out/.eddy-sink/staged/2-0",
  },
  openLineSink: {
    open: (folder: string, options: SinkOptions) =>
      openLineSink(join(folder, "out"), createRowFormatter(layout.fields), options),
    marker: ".out.eddy-sink/marker.json",
    dataFile: "out",
    secondOutboxDraft: ".out.eddy-sink/staged/twin",
  },
};

export const ROWS_PER_OUTBOX = 500;

/** An outbox of an endless run, whose rows count up from 0 in `clicks`. */
export function countingOutbox(sequence: number) {
  const first = (sequence - 1) * ROWS_PER_OUTBOX;
  const rows = Array.from({ length: ROWS_PER_OUTBOX }, (_, at) => row(`c${at % 2}`, first + at));
  return outbox(sequence, rows);
}
