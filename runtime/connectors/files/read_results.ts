import { basename, join } from "node:path";
import { parseCsv } from "../../formats/csv/writer.ts";
import { type Column, parseCell, parseValue } from "../../formats/csv/flink_csv.ts";
import { keepLongNumbers } from "../../formats/json/number.ts";
import { toJsonScalar } from "../../formats/json/row_writer.ts";
import { Decimal } from "../../model/decimal.ts";
import { messageOf, RunError, UsageError } from "../../util/errors.ts";
import type { Row } from "../../model/schema.ts";
import { systemCodeOf, unlessMissing } from "./output/disk.ts";
import { readMarker } from "./output/marker.ts";
import { type FolderMarker, folderOutput, type FolderShape } from "./output/part_folder.ts";
import { isPartName, listPartitions } from "./output/part_tree.ts";
import { isShortened, partitionValueOf, VALUE_FILE } from "./output/partition_name.ts";

/** The rows of an output, with values as the JSON Lines sink writes them. */
export interface Results {
  columns: string[];
  rows: Record<string, unknown>[];
}

const WAY_ON = "Name the folder of a csv: or parquet: sink, or a JSON Lines or Parquet file.";

const loadParquet = () => import("./parquet_results.ts");

/**
 * Reads a folder of CSV or Parquet parts, sorted by its time columns and then by partition, or a
 * JSON Lines or Parquet file in its own order. The run may still be writing.
 */
export async function readResults(path: string): Promise<Results> {
  try {
    const info = await unlessMissing(Deno.stat(path));
    if (!info) throw new UsageError(`${path} does not exist. ${WAY_ON}`);
    if (info.isDirectory) return await readFolder(path);
    return await (/\.parquet$/i.test(path) ? readParquetFile(path) : readJsonLines(path));
  } catch (error) {
    if (systemCodeOf(error) === undefined) throw error;
    throw new RunError(`Cannot read ${path}: ${messageOf(error)}.`, { cause: error });
  }
}

async function readFolder(folder: string): Promise<Results> {
  const reading = await readMarker<FolderMarker>(folderOutput(folder).controlFolder);
  if (reading.found === "fault") throw new RunError(`Cannot read ${folder}: ${reading.fault}.`);
  const shape = reading.found === "marker" ? reading.marker.shape : await findForeignShape(folder);
  if (reading.found === "marker" && reading.marker.clearing) return toResults(shape.columns, []);
  const rows = shape.format === "csv"
    ? await Array.fromAsync(readParts(folder, shape))
    : await (await loadParquet()).readAllParquet(folder, shape.columns);

  const order = shape.columns.filter(({ kind }) => kind === "time" || kind === "date")
    .map(({ name }) => name);
  if (shape.partitionBy !== null) order.push(shape.partitionBy);
  rows.sort((a, b) => order.reduce((sign, name) => sign || compare(a[name], b[name]), 0));
  return toResults(shape.columns, rows);
}

function toResults(columns: readonly Column[], rows: readonly Row[]): Results {
  return {
    columns: columns.map(({ name }) => name),
    rows: rows.map((row) =>
      Object.fromEntries(columns.map(({ name, kind }) => [name, toJsonScalar(kind, row[name])]))
    ),
  };
}

async function readParquetFile(file: string): Promise<Results> {
  const { findParquetColumns, readAllParquet } = await loadParquet();
  const columns = await findParquetColumns(file) ?? [];
  return toResults(columns, await readAllParquet(file, columns));
}

/** Parquet files name their own columns, so a folder of them needs no marker. */
async function findForeignShape(folder: string): Promise<FolderShape> {
  const columns = await (await loadParquet()).findParquetColumns(folder);
  if (!columns) throw await notASinkError(folder);
  return { format: "parquet", columns, partitionBy: null };
}

async function notASinkError(folder: string): Promise<UsageError> {
  const sinks: string[] = [];
  for await (const { name, isDirectory } of Deno.readDir(folder)) {
    const path = join(folder, name);
    if (isDirectory && await unlessMissing(Deno.stat(folderOutput(path).controlFolder))) {
      sinks.push(path);
    }
  }
  return new UsageError(
    `${folder} has no marker of an Eddy sink, so its columns are unknown. ` +
      (sinks.length > 0 ? `Did you mean ${sinks.sort().join(" or ")}?` : WAY_ON),
  );
}

async function* readParts(folder: string, shape: FolderShape): AsyncGenerator<Row> {
  const cellColumns = shape.columns.filter(({ name }) => name !== shape.partitionBy);
  const partitionColumn = shape.columns.find(({ name }) => name === shape.partitionBy);
  for await (const { partition, files } of listPartitions(folder)) {
    const parts = files.filter(isPartName);
    if (parts.length === 0 || (partition === "") !== (partitionColumn === undefined)) continue;
    const path = join(folder, partition);
    const shared = partitionColumn &&
      { [partitionColumn.name]: await readPartitionValue(path, partitionColumn) };
    for (const part of parts) {
      for (const row of await readPart(join(path, part), cellColumns)) yield { ...shared, ...row };
    }
  }
}

async function readPartitionValue(folder: string, { kind }: Column): Promise<unknown> {
  const name = basename(folder);
  const text: string | null = isShortened(name)
    ? JSON.parse(await Deno.readTextFile(join(folder, VALUE_FILE)))
    : partitionValueOf(name);
  return text === null ? null : parseValue(kind, text);
}

async function readPart(path: string, columns: readonly Column[]): Promise<Row[]> {
  const text = await unlessMissing(Deno.readTextFile(path)) ?? "";
  return parseEveryLine(text).map((cells, index) => {
    if (cells.length !== Math.max(columns.length, 1)) {
      throw new RunError(
        `Cannot read ${path}: row ${index + 1} has ${cells.length} cells, but the sink writes ` +
          `${columns.length}. The file was changed or is not this sink's; move it away.`,
      );
    }
    return Object.fromEntries(
      columns.map((column, at) => [column.name, parseCell(column, cells[at])]),
    );
  });
}

/**
 * In a part, an empty line is a row of one null and a leading U+FEFF is text. The parser would drop
 * both, so it is given an empty first line, and one more cell on every other.
 */
function parseEveryLine(text: string): string[][] {
  const ended = text === "" || text.endsWith("\n") ? text : text + "\n";
  const padded = ended.replace(/"[^"]*"|\n/g, (match) => match === "\n" ? ",.\n" : match);
  return parseCsv("\n" + padded).map((cells) => cells.slice(0, -1));
}

const collator = new Intl.Collator("en", { numeric: true });

/** Puts `campaign-2` before `campaign-10`, and null last. */
function compare(a: unknown, b: unknown): number {
  if (a === null || b === null) return Number(a === null) - Number(b === null);
  if (a instanceof Decimal) return a.compare(b as Decimal);
  return typeof a === "string" ? collator.compare(a, String(b)) : Number(a) - Number(b);
}

async function readJsonLines(file: string): Promise<Results> {
  const columns = new Set<string>();
  const rows: Row[] = [];
  for (const [index, line] of (await Deno.readTextFile(file)).split("\n").entries()) {
    if (line.trim() === "") continue;
    const row = parseObject(line);
    if (!row) throw new RunError(`${file}, line ${index + 1} is not a JSON object. ${WAY_ON}`);
    for (const name of Object.keys(row)) columns.add(name);
    rows.push(row);
  }
  return { columns: [...columns], rows };
}

function parseObject(line: string): Row | undefined {
  try {
    return line.trimStart().startsWith("{") ? JSON.parse(line, keepLongNumbers) : undefined;
  } catch {
    return undefined;
  }
}
