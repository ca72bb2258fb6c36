import { basename, dirname, join, relative, sep } from "node:path";
import { parseValue } from "../../formats/csv/flink_csv.ts";
import { type ByteSlices, type ColumnSpan, ParquetFile } from "../../formats/parquet/reader.ts";
import { messageOf, RunError } from "../../util/errors.ts";
import type { Row, Schema } from "../../model/schema.ts";
import { unlessMissing } from "./output/disk.ts";
import { readMarker } from "./output/marker.ts";
import { type FolderMarker, folderOutput } from "./output/part_folder.ts";
import { listPartitions } from "./output/part_tree.ts";
import {
  HIVE_NULL_VALUE,
  isShortened,
  partitionValueOf,
  VALUE_FILE,
} from "./output/partition_name.ts";
import { listWorkFolders } from "./output/work_folder.ts";

/** A Parquet file, alone or in a folder of partitions. */
export interface ParquetPart {
  readonly path: string;
  /** Where a sink keeps its next version, which is committed but may not have been moved yet. */
  readonly staged?: string;
  /** The columns that its folders name, with their values as text. */
  readonly partition: Readonly<Record<string, string | null>>;
}

function isParquetName(name: string): boolean {
  return /^[^._].*\.parquet$/s.test(name);
}

/** By path, the staged files of a sink's last outbox; nothing while old parts are being cleared. */
async function findStaged(folder: string): Promise<Map<string, string> | undefined> {
  const output = folderOutput(folder);
  const reading = await readMarker<FolderMarker>(output.controlFolder);
  if (reading.found !== "marker") return new Map();
  if (reading.marker.clearing) return undefined;
  const { moves } = reading.marker;
  const [work = ""] = listWorkFolders(output.controlFolder);
  return new Map(
    moves.map((
      { staged, target },
    ) => [join(folder, target), join(output.controlFolder, work, staged)]),
  );
}

/**
 * Lists a file, or the files of a folder in Hive's layout. A sink moves an outbox's files into
 * place one by one, so those that it has yet to move are listed too: whoever saw one row of an
 * outbox before this call finds them all.
 */
export async function* listParquetParts(path: string): AsyncGenerator<ParquetPart> {
  const info = await unlessMissing(Deno.stat(path));
  if (!info) throw new RunError(`${path} does not exist.`);
  if (!info.isDirectory) return yield { path, partition: {} };
  const staged = await findStaged(path);
  if (!staged) return;

  const readText = async (file: string) =>
    (staged.has(file) ? await unlessMissing(Deno.readTextFile(staged.get(file)!)) : undefined) ??
      await Deno.readTextFile(file);
  const partAt = async (file: string): Promise<ParquetPart> => {
    const partition: Record<string, string | null> = {};
    let folder = path;
    for (const name of relative(path, dirname(file)).split(sep)) {
      if (!name.includes("=")) continue;
      folder = join(folder, name);
      partition[partitionValueOf(`=${name.split("=")[0]}`) ?? ""] = isShortened(name)
        ? JSON.parse(await readText(join(folder, VALUE_FILE)))
        : name.endsWith(`=${HIVE_NULL_VALUE}`)
        ? null
        : partitionValueOf(name);
    }
    return { path: file, staged: staged.get(file), partition };
  };

  for await (const { partition, files } of listPartitions(path)) {
    for (const name of files.filter(isParquetName)) {
      const file = join(path, partition, name);
      if (!staged.has(file)) yield await partAt(file);
    }
  }
  for (const file of staged.keys()) if (isParquetName(basename(file))) yield await partAt(file);
}

/** Reads through one handle, so that a file that is replaced meanwhile stays as it was. */
export function slicesOf(handle: Deno.FsFile): ByteSlices {
  const byteLength = handle.statSync().size;
  return {
    byteLength,
    slice(start, end = byteLength) {
      const bytes = new Uint8Array(end - start);
      handle.seekSync(start, Deno.SeekMode.Start);
      for (let done = 0; done < bytes.length;) {
        const count = handle.readSync(bytes.subarray(done));
        if (count === null) throw new Error("it is cut short");
        done += count;
      }
      return bytes.buffer;
    },
  };
}

/** Gives what `read` makes of a part, and nothing if the part was moved away. */
export async function* readPart<Item>(
  { path, staged }: ParquetPart,
  read: (file: ParquetFile) => Iterable<Item> | AsyncIterable<Item>,
): AsyncGenerator<Item> {
  try {
    using handle = (staged ? await unlessMissing(Deno.open(staged)) : undefined) ??
      await unlessMissing(Deno.open(path));
    if (handle) yield* read(await ParquetFile.open(slicesOf(handle)));
  } catch (thrown) {
    throw new RunError(`Cannot read ${path}: ${messageOf(thrown)}. Fix it or move it away.`, {
      cause: thrown,
    });
  }
}

/** The rows of a file or folder, a row group at a time. */
export async function* readParquetRows(
  path: string,
  fields: Schema,
  span?: ColumnSpan,
): AsyncGenerator<Row[]> {
  for await (const part of listParquetParts(path)) {
    yield* readPart(part, (file) => {
      if (file.rowCount === 0) return [];
      const shared: Row = {};
      for (const [name, text] of Object.entries(part.partition)) {
        if (!Object.hasOwn(fields, name)) continue;
        shared[name] = text === null ? null : parseValue(fields[name].kind, text);
      }
      return file.rowGroups(fields, shared, span);
    });
  }
}
