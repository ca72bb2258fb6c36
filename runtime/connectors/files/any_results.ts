// Files of rows that any program may have written. Their content tells their format, since Flink
// gives its parts no extension.
import { Buffer } from "node:buffer";
import { basename } from "node:path";
import type { ByteSlices, Format } from "../../formats/format.ts";
import { JSON_LINES, toJsonValue } from "../../formats/json/row_writer.ts";
import { binaryFormatOf, SIGNATURE_BYTES } from "../../formats/list.ts";
import { unpack } from "../../formats/unpack.ts";
import { listNames, looseName } from "../../formats/values/names.ts";
import type { Row } from "../../model/schema.ts";
import { messageOf, UsageError } from "../../util/errors.ts";
import type { Results, ResultsQuery } from "../connector.ts";
import { folderValuesOf } from "./input/folder_values.ts";
import { readPart } from "./hive_parts.ts";
import { findFiles } from "./input/find_files.ts";

const NOTE = /^readme$|\.(?:txt|md)$/i;

/** A file has no header, and the query has no names that fit its cells. */
export class UnnamedColumns extends UsageError {}

/** Reads a file, a glob, or the finished files in a folder, with the values that folders name. */
export async function readAnyResults(path: string, query: ResultsQuery): Promise<Results> {
  const columns = new Set<string>(), rows: Row[] = [];
  for (const file of holdsNoFile(path) ? [] : withoutNotes(findFiles(path).map((it) => it.path))) {
    const shared = Object.fromEntries(folderValuesOf(file));
    const batches = readPart({ path: file }, (bytes) => readFile(file, bytes, shared, query));
    for await (const batch of batches) {
      if (batch instanceof UnnamedColumns) throw batch;
      for (const own of batch) {
        const row = { ...own, ...shared, ...own };
        for (const name in row) columns.add(name);
        if (query.keep(row)) rows.push(row);
      }
    }
  }
  return { columns: [...columns], rows };
}

/** People leave notes in a sink's folder. Spark's text parts end in `.txt` too. */
function withoutNotes(files: readonly string[]): readonly string[] {
  const isPart = (file: string): boolean => basename(file).startsWith("part-");
  if (!files.some(isPart)) return files;
  return files.filter((file) => isPart(file) || !NOTE.test(basename(file)));
}

/** A sink that has had no row yet has only hidden files. */
function holdsNoFile(path: string): boolean {
  try {
    return [...Deno.readDirSync(path)].every(({ name, isDirectory }) =>
      /^[._]/.test(name) || (isDirectory && holdsNoFile(`${path}/${name}`))
    );
  } catch {
    // It is a file or a glob. If not, the search for files tells what is wrong.
    return false;
  }
}

async function* readFile(
  file: string,
  bytes: ByteSlices,
  shared: Row,
  query: ResultsQuery,
): AsyncGenerator<Row[] | UnnamedColumns> {
  const head = new Uint8Array(bytes.slice(0, Math.min(SIGNATURE_BYTES, bytes.byteLength)));
  const format = binaryFormatOf(head);
  if (format) return yield* readBinary(format, bytes);
  const packed = (async function* () {
    yield new Uint8Array(bytes.slice(0));
  })();
  const chunks = await Array.fromAsync(unpack(packed, file, undefined));
  const text = new TextDecoder().decode(Buffer.concat(chunks));
  yield /^\s*[{[]/.test(text) ? jsonRows(text) : await csvRows(file, text, shared, query);
}

async function* readBinary(format: Format, bytes: ByteSlices): AsyncGenerator<Row[]> {
  const codec = await format.loadParts?.();
  if (!codec?.columnsOf) throw new Error(`it is ${format.title}, which is read only as a source`);
  const columns = await codec.columnsOf(bytes);
  for await (const rows of codec.read(bytes, { columns, shared: {} })) {
    yield rows.map((row) =>
      Object.fromEntries(columns.map((it) => [it.name, toJsonValue(it, row[it.name])]))
    );
  }
}

function jsonRows(text: string): Row[] {
  return text.split("\n").flatMap((line, index) => {
    try {
      return line.trim() === "" ? [] : [JSON_LINES.parse(line)];
    } catch (cause) {
      throw new Error(`line ${index + 1} is not ${messageOf(cause)}`);
    }
  });
}

async function csvRows(
  file: string,
  text: string,
  shared: Row,
  { columns }: ResultsQuery,
): Promise<Row[] | UnnamedColumns> {
  const { parseAnyCsv } = await import("../../formats/csv/any_csv.ts");
  const { header, rows } = parseAnyCsv(text, columns);
  if (rows.length === 0) return [];
  // Flink and Spark leave out of a file the columns that its folders name.
  const inFolders = new Set(Object.keys(shared).map(looseName)), width = rows[0].length;
  const stored = columns?.filter((name) => !inFolders.has(looseName(name)));
  const names = header ?? [stored, columns].find((names) => names?.length === width);
  if (names) return rows.map((row) => Object.fromEntries(names.map((name, at) => [name, row[at]])));
  const misfit = stored
    ? `, and its ${width} cells do not fit the columns ${listNames(stored)}`
    : "";
  return new UnnamedColumns(`${file} has no header${misfit}.`, { place: file });
}
