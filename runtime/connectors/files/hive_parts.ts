import { basename, dirname, extname, join, relative, sep } from "node:path";
import { parseValue } from "../../formats/csv/flink_csv.ts";
import type { ByteSlices, Column, Format } from "../../formats/format.ts";
import { messageOf, RunError } from "../../util/errors.ts";
import type { Row } from "../../model/schema.ts";
import { orMissing, unlessMissing } from "../../util/disk.ts";
import { refuseTableFormats } from "./input/table_formats.ts";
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

/** A file, alone or in a folder of partitions. */
export interface Part {
  readonly path: string;
  /** Where a sink keeps its next version, which is committed but may not have been moved yet. */
  readonly staged?: string;
  /** The columns that its folders name, with their values as text. */
  readonly partition: Readonly<Record<string, string | null>>;
}

/** By path, the staged files of a sink's last outbox; nothing while old parts are being cleared. */
async function findStaged(folder: string): Promise<Map<string, string> | undefined> {
  const output = folderOutput(folder);
  const marker = await readMarker<FolderMarker>(output.controlFolder);
  if (!marker || "fault" in marker) return new Map();
  if (marker.clearing) return undefined;
  const { moves } = marker;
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
export async function* listParts(path: string, { extensions }: Format): AsyncGenerator<Part> {
  const isPart = (name: string) => /^[^._]/.test(name) && extensions.includes(extname(name));
  const info = await unlessMissing(Deno.stat(path));
  if (!info) throw new RunError(`${path} does not exist.`, { place: path });
  if (!info.isDirectory) {
    refuseTableFormats(path, [path]);
    return yield { path, partition: {} };
  }
  const staged = await findStaged(path);
  if (!staged) return;

  const readText = async (file: string) =>
    (staged.has(file) ? await unlessMissing(Deno.readTextFile(staged.get(file)!)) : undefined) ??
      await Deno.readTextFile(file);
  const partAt = async (file: string): Promise<Part> => {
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
    const names = files.filter(isPart);
    if (names.length > 0) {
      orMissing(() => refuseTableFormats(path, [join(path, partition, names[0])]));
    }
    for (const name of names) {
      const file = join(path, partition, name);
      if (!staged.has(file)) yield await partAt(file);
    }
  }
  for (const file of staged.keys()) if (isPart(basename(file))) yield await partAt(file);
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
  { path, staged }: Pick<Part, "path" | "staged">,
  read: (part: ByteSlices) => AsyncIterable<Item>,
): AsyncGenerator<Item> {
  try {
    using handle = (staged ? await unlessMissing(Deno.open(staged)) : undefined) ??
      await unlessMissing(Deno.open(path));
    if (handle) yield* read(slicesOf(handle));
  } catch (thrown) {
    throw new RunError(`Cannot read ${path}: ${messageOf(thrown)}.`, {
      place: path,
      remedy: "Fix it or move it away.",
      cause: thrown,
    });
  }
}

/** The values that a part's folders give to some of these columns. */
export function sharedValuesOf(
  { partition }: Part,
  columns: readonly { readonly name: string; readonly kind: Column["kind"] }[],
): Row {
  return Object.fromEntries(
    columns.filter(({ name }) => Object.hasOwn(partition, name)).map(({ name, kind }) => {
      const text = partition[name];
      return [name, text === null ? null : parseValue(kind, text)];
    }),
  );
}

/** The columns of the first file at a path, and then, as text, those that its folders name. */
export async function findColumns(path: string, format: Format): Promise<Column[] | undefined> {
  for await (const part of listParts(path, format)) {
    const { columnsOf } = await format.loadParts!();
    if (!columnsOf) return undefined;
    const read = async function* (bytes: ByteSlices) {
      yield await columnsOf(bytes);
    };
    for await (const own of readPart(part, read)) {
      const named = Object.keys(part.partition)
        .filter((name) => !own.some((column) => column.name === name))
        .map((name) => ({ name, kind: "text" as const }));
      return [...own, ...named].map((column) => ({ ...column, nullable: true }));
    }
  }
}

/** All the rows of a file or folder. */
export async function readAllRows(
  path: string,
  format: Format,
  columns: readonly Column[],
): Promise<Row[]> {
  const codec = await format.loadParts!(), batches: Row[][] = [];
  for await (const part of listParts(path, format)) {
    const read = (bytes: ByteSlices) =>
      codec.read(bytes, { columns, shared: sharedValuesOf(part, columns) });
    for await (const rows of readPart(part, read)) batches.push(rows);
  }
  return batches.flat();
}
