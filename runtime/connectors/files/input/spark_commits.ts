// A failed write of Spark's leaves parts behind, whose rows the next attempt writes again. Spark
// passes them over by its own notes, and so must any other reader.
import { readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { foldersAbove, namesIn } from "./table_formats.ts";

const SPARK_LOG_FOLDER = "_spark_metadata";
const SPARK_LOG_FILE = /^\d+(\.compact)?$/;
const SPARK_PART = /^part-\d+-[0-9a-f-]{36}[.-]c\d+/;
/** With the id of the write that made it. */
const DATABRICKS_PART = /^part-\d+-tid-(\d+)-/;
const DATABRICKS_MARK = /^_(started|committed)_(.+)$/;

/** Those of some files that were never committed, or have been replaced. */
export function uncommittedSparkParts(files: readonly string[]): Set<string> {
  const parts = files.filter((file) => DATABRICKS_PART.test(basename(file)));
  const byFolder = [...Map.groupBy(parts, (part) => dirname(part))];
  return new Set([...notInStreamLog(files), ...byFolder.flatMap((it) => notInCommits(...it))]);
}

/** Databricks marks the start of each write in a folder, and then lists what it added and removed. */
function notInCommits(folder: string, parts: readonly string[]): string[] {
  const marked = new Set<string>(), added = new Set<string>(), removed = new Set<string>();
  for (const name of namesIn(folder)) {
    const [, mark, write] = DATABRICKS_MARK.exec(name) ?? [];
    if (mark) marked.add(write);
    if (mark !== "committed") continue;
    const commit: { added?: string[]; removed?: string[] } = JSON.parse(
      readFileSync(join(folder, name), "utf8") || "{}",
    );
    for (const part of commit.added ?? []) added.add(basename(part));
    for (const part of commit.removed ?? []) removed.add(basename(part));
  }
  return parts.filter((part) => {
    const name = basename(part), write = DATABRICKS_PART.exec(name)![1];
    return removed.has(name) || (marked.has(write) && !added.has(name));
  });
}

/** The streaming sink lists its parts in a log at the top of its folder. */
function notInStreamLog(files: readonly string[]): string[] {
  const parts = files.filter((file) => SPARK_PART.test(basename(file)));
  const logs = new Map([...foldersAbove(parts)].flatMap((folder) => {
    const log = join(folder, SPARK_LOG_FOLDER);
    const names = namesIn(log).filter((name) => SPARK_LOG_FILE.test(name));
    const texts = names.map((name) => readFileSync(join(log, name), "utf8"));
    const listed = texts.flatMap((text) => text.match(/part-[^/"]+(?=")/g) ?? []);
    return names.length === 0 ? [] : [[folder, new Set(listed)] as const];
  }));
  if (logs.size === 0) return [];
  return parts.filter((part) => {
    const nearest = foldersAbove([part]).values().find((folder) => logs.has(folder));
    return nearest !== undefined && !logs.get(nearest)!.has(basename(part));
  });
}
