/** The outputs and outboxes that a frozen coordinator and its successor share. */
import { join } from "node:path";
import { openLineSink } from "../../runtime/connectors/files/line_sink.ts";
import { SPARE_FROM_BYTES } from "../../runtime/connectors/files/output/growing_file.ts";
import { createRowFormatter } from "../../runtime/formats/json/row_writer.ts";
import type { Row } from "../../runtime/model/schema.ts";
import type { SinkOptions } from "../../runtime/model/sink.ts";
import { fileSinks } from "./file_sinks.ts";
import { layout, outbox, row } from "./support.ts";

const formatRow = createRowFormatter(layout.fields);
/** The first line is long enough to give the file a spare copy. */
const formatPadded = (item: Row) =>
  formatRow(item).padEnd(item.clicks === 1 ? SPARE_FROM_BYTES : 0);

/** How to open each kind of sink, and after how many outboxes it has taken every kind of step. */
export const contested = {
  openCsvSink: { open: fileSinks.openCsvSink.open, outboxCount: 2 },
  openParquetSink: { open: fileSinks.openParquetSink.open, outboxCount: 1 },
  openLineSink: {
    open: (folder: string, options: SinkOptions) =>
      openLineSink(join(folder, "out"), formatPadded, options),
    outboxCount: 3,
  },
  "a lazy openLineSink": {
    open: (folder: string, options: SinkOptions) =>
      openLineSink(join(folder, "out"), formatRow, { ...options, isForDeadLetters: true }),
    outboxCount: 1,
  },
};

export function numberedOutbox(sequence: number) {
  return outbox(sequence, [row("a", sequence)]);
}

/** One turn of the frozen coordinator. */
export interface Turn {
  readonly kind: keyof typeof contested;
  readonly folder: string;
  readonly stepsBefore: number;
}

/** What it reports: where it stops itself, and then how its turn ended. */
export interface Report {
  readonly frozenAt?: string;
  readonly committed?: number;
  readonly error?: string;
}
