import { basename, extname, join } from "node:path";
import { parseValue } from "../../formats/csv/flink_csv.ts";
import type { Column, Format, PartCodec } from "../../formats/format.ts";
import { jsonLines } from "../../formats/json/format.ts";
import { toJsonValue } from "../../formats/json/row_writer.ts";
import { formatNamed, FORMATS } from "../../formats/list.ts";
import { Decimal } from "../../model/decimal.ts";
import { messageOf, RunError, UsageError } from "../../util/errors.ts";
import type { Row } from "../../model/schema.ts";
import type { Results, ResultsQuery } from "../connector.ts";
import { findColumns, readAllRows, readPart } from "./hive_parts.ts";
import { systemCodeOf, unlessMissing } from "../../util/disk.ts";
import { readMarker } from "./output/marker.ts";
import { type FolderMarker, folderOutput, type FolderShape } from "./output/part_folder.ts";
import { isPartName, listPartitions } from "./output/part_tree.ts";
import { isShortened, partitionValueOf, VALUE_FILE } from "./output/partition_name.ts";

const FOLDER_FORMATS = FORMATS.filter(({ loadParts }) => loadParts);
/** Those whose files name their own columns. */
const FILE_FORMATS = FORMATS.filter(({ loadLines, binary, loadParts }) =>
  loadLines || (binary && loadParts)
);
const REMEDY =
  `Name the folder of a ${FOLDER_FORMATS.map(({ name }) => `${name}:`).join(" or ")} ` +
  `sink, or a ${FILE_FORMATS.map(({ title }) => title).join(" or ")} file.`;

/**
 * Reads a folder of parts, sorted by its time columns and then by partition, or one file in its own
 * order. The run may still be writing.
 */
export async function readResults(path: string, query?: ResultsQuery): Promise<Results> {
  try {
    if (query) return await answer(path, query);
    const info = await unlessMissing(Deno.stat(path));
    if (!info) throw new UsageError(`${path} does not exist.`, { place: path, remedy: REMEDY });
    if (info.isDirectory) return await readFolder(path);
    const extension = extname(path).toLowerCase();
    const format = FILE_FORMATS.find(({ extensions }) => extensions.includes(extension)) ??
      jsonLines;
    if (format.loadLines) return await readLines(path, format);
    const columns = await findColumns(path, format) ?? [];
    return toResults(columns, await readAllRows(path, format, columns));
  } catch (error) {
    if (systemCodeOf(error) === undefined) throw error;
    throw new RunError(`Cannot read ${path}: ${messageOf(error)}.`, { place: path, cause: error });
  }
}

/** Another program's parts may lie beside a sink's, so its marker only tells the columns. */
async function answer(path: string, query: ResultsQuery): Promise<Results> {
  const isFolder = (await unlessMissing(Deno.stat(path)))?.isDirectory;
  const marker = isFolder ? await readMarker<FolderMarker>(folderOutput(path).controlFolder) : null;
  const shape = marker && "shape" in marker ? marker.shape : undefined;
  const { readAnyResults } = await import("./any_results.ts");
  const columns = shape?.columns.map(({ name }) => name) ?? query.columns;
  return await readAnyResults(path, { ...query, columns });
}

async function readFolder(folder: string): Promise<Results> {
  const marker = await readMarker<FolderMarker>(folderOutput(folder).controlFolder);
  if (marker && "fault" in marker) {
    throw new RunError(`Cannot read ${folder}: ${marker.fault}.`, { place: folder });
  }
  const shape = marker?.shape ?? await findForeignShape(folder);
  if (marker?.clearing) return toResults(shape.columns, []);
  const format = formatNamed(shape.format), codec = await format?.loadParts?.();
  if (!format || !codec) {
    throw new RunError(
      `Cannot read ${folder}: this Eddy does not know the format ${shape.format}.`,
      {
        place: folder,
        remedy: "Use the Eddy that wrote it.",
      },
    );
  }
  const rows = codec.layout === "flink"
    ? (await Array.fromAsync(readFlinkParts(folder, shape, codec))).flat()
    : await readAllRows(folder, format, shape.columns);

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
      Object.fromEntries(columns.map((it) => [it.name, toJsonValue(it, row[it.name])]))
    ),
  };
}

/** Files that name their own columns need no marker. */
async function findForeignShape(folder: string): Promise<FolderShape> {
  for (const format of FOLDER_FORMATS) {
    const columns = await findColumns(folder, format);
    if (columns) return { format: format.name, columns, partitionBy: null };
  }
  throw await notASinkError(folder);
}

async function notASinkError(folder: string): Promise<UsageError> {
  const sinks: string[] = [];
  for await (const { name, isDirectory } of Deno.readDir(folder)) {
    const path = join(folder, name);
    if (isDirectory && await unlessMissing(Deno.stat(folderOutput(path).controlFolder))) {
      sinks.push(path);
    }
  }
  return new UsageError(`${folder} has no marker of an Eddy sink, so its columns are unknown.`, {
    place: folder,
    remedy: sinks.length > 0 ? `Did you mean ${sinks.sort().join(" or ")}?` : REMEDY,
  });
}

async function* readFlinkParts(
  folder: string,
  shape: FolderShape,
  codec: PartCodec,
): AsyncGenerator<Row[]> {
  const partitionColumn = shape.columns.find(({ name }) => name === shape.partitionBy);
  for await (const { partition, files } of listPartitions(folder)) {
    const parts = files.filter(isPartName);
    if (parts.length === 0 || (partition === "") !== (partitionColumn === undefined)) continue;
    const path = join(folder, partition);
    const shared = partitionColumn
      ? { [partitionColumn.name]: await readPartitionValue(path, partitionColumn) }
      : {};
    const query = { columns: shape.columns, shared };
    for (const part of parts) {
      yield* readPart({ path: join(path, part) }, (bytes) => codec.read(bytes, query));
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

const collator = new Intl.Collator("en", { numeric: true });

/** Puts `campaign-2` before `campaign-10`, and null last. */
function compare(a: unknown, b: unknown): number {
  if (a === null || b === null) return Number(a === null) - Number(b === null);
  if (a instanceof Decimal) return a.compare(b as Decimal);
  return typeof a === "string" ? collator.compare(a, String(b)) : Number(a) - Number(b);
}

async function readLines(file: string, format: Format): Promise<Results> {
  const { parse } = await format.loadLines!();
  const rows = (await Deno.readTextFile(file)).split("\n").flatMap((line, index) => {
    try {
      return line.trim() === "" ? [] : [parse(line)];
    } catch (cause) {
      throw new RunError(`${file}, line ${index + 1} is not ${messageOf(cause)}.`, {
        place: file,
        remedy: REMEDY,
      });
    }
  });
  return { columns: [...new Set(rows.values().flatMap(Object.keys))], rows };
}
