import { openFolderSink } from "../../runtime/connectors/files/folder_sink.ts";
import { csv } from "../../runtime/formats/csv/format.ts";
import { parquet } from "../../runtime/formats/parquet/format.ts";

export const openCsvSink = openFolderSink.bind(undefined, csv);
export const openParquetSink = openFolderSink.bind(undefined, parquet);
