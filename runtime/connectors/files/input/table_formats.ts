// In these folders a log says which files and rows count. Read as plain files, they would give rows
// that were deleted, replaced or never committed.
import { readdirSync, realpathSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { RunError } from "../../../util/errors.ts";

interface TableFormat {
  readonly title: string;
  /** A table's folder has this folder, with such a name in it. */
  readonly mark: readonly [folder: string, entry: RegExp];
  /** Its name as a data source of Spark. */
  readonly source: string;
}

const TABLE_FORMATS: readonly TableFormat[] = [
  { title: "a Delta Lake table", mark: ["_delta_log", /./], source: "delta" },
  { title: "an Iceberg table", mark: ["metadata", /\.metadata\.json(\.gz)?$/], source: "iceberg" },
  { title: "a Hudi table", mark: [".hoodie", /./], source: "hudi" },
  { title: "a Paimon table", mark: ["snapshot", /^snapshot-\d+$/], source: "paimon" },
];

/** None where it is no folder. */
export function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}

function isTable(folder: string, { mark: [name, entry], source }: TableFormat): boolean {
  if (!namesIn(join(folder, name)).some((it) => entry.test(it))) return false;
  // A folder of snapshots may be anyone's.
  return source !== "paimon" ||
    namesIn(join(folder, "schema")).some((it) => /^schema-\d+$/.test(it));
}

/** The folders of some files, and all those above them, with links followed and not. */
export function foldersAbove(files: readonly string[]): Set<string> {
  const folders = new Set<string>();
  for (const file of files.flatMap((file) => [realpathSync(file), resolve(file)])) {
    let folder = dirname(file);
    for (; !folders.has(folder); folder = dirname(folder)) folders.add(folder);
  }
  return folders;
}

/** Names the format, if the folder is such a table or lies in one. It need not exist. */
export function tableFormatAt(path: string): string | undefined {
  for (let folder = resolve(path);; folder = dirname(folder)) {
    const format = TABLE_FORMATS.find((format) => isTable(folder, format));
    if (format || folder === dirname(folder)) return format?.title;
  }
}

/** Throws if any of the files that were found at `where` lies in a table of such a format. */
export function refuseTableFormats(where: string, files: readonly string[]): void {
  for (const folder of foldersAbove(files)) {
    const format = TABLE_FORMATS.find((format) => isTable(folder, format));
    if (!format) continue;
    const read = `spark.read.format("${format.source}").load(${JSON.stringify(folder)})`;
    throw new RunError(
      `Cannot read ${where}: ${folder} is ${format.title}, whose files also hold rows that were ` +
        "deleted or replaced.",
      {
        place: where,
        remedy: "Export its current rows to a folder outside it, and read that. In Spark: " +
          `${read}.write.parquet("export").`,
      },
    );
  }
}
