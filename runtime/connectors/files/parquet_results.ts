import type { Column } from "../../formats/csv/flink_csv.ts";
import type { Row } from "../../model/schema.ts";
import { listParquetParts, readParquetRows, readPart } from "./parquet_parts.ts";

/** The columns of the first file at a path, and then, as text, those that its folders name. */
export async function findParquetColumns(path: string): Promise<Column[] | undefined> {
  for await (const part of listParquetParts(path)) {
    for await (const own of readPart(part, (file) => [file.columns])) {
      const named = Object.keys(part.partition)
        .filter((name) => !own.some((column) => column.name === name))
        .map((name) => ({ name, kind: "text" as const }));
      return [...own, ...named].map((column) => ({ ...column, nullable: true }));
    }
  }
}

/** All the rows of a file or folder. */
export async function readAllParquet(path: string, columns: readonly Column[]): Promise<Row[]> {
  const fields = Object.fromEntries(columns.map((column) => [column.name, column]));
  return (await Array.fromAsync(readParquetRows(path, fields))).flat();
}
