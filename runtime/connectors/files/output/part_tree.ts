import { join } from "node:path";
import {
  createPause,
  namesIn,
  orMissing,
  sizeOf,
  syncFolder,
  unlessMissing,
} from "../../../util/disk.ts";
import { isShortened, SUCCESS_FILE, VALUE_FILE } from "./partition_name.ts";
import type { WorkFolder } from "./work_folder.ts";

/** Where a folder has this, Spark reads the parts that it lists and no others. */
export const SPARK_LOG_FOLDER = "_spark_metadata";
/** As in `part-00001-UUID.c000.snappy.parquet`, and its hidden checksum. */
const SPARK_PARQUET = /^\.?part-\d+-[0-9a-f-]{36}[.-]c\d+(?:\.\w+)?\.parquet(?:\.crc)?$/;
const EDDY_PART = /^part-([0-9a-z]+)-\d{10}-\d+(\.\w+\.parquet)?$/i;

/**
 * Which parts go: those of some runs of Eddy, or all. `true` stands for those with a name that a
 * sink could have given, which is what overwriting means under a marker of version 1.
 */
export type Clearing = "own" | "all" | true;

/** A folder in which a sink puts parts, and the names of the files in it, sorted. */
export interface PartitionListing {
  /** Relative to the sink's folder; empty for that folder itself. */
  readonly partition: string;
  readonly files: readonly string[];
}

/** Tells whether a sink, be it Eddy's, Flink's or Spark's, could have named a part so. */
export function isPartName(name: string): boolean {
  return /^part-(?:[0-9a-z]+-)*c?\d+(?:(?:\.\w+)?\.parquet)?$/i.test(name);
}

/** Lists a sink's folder and the `column=value` folders in it, innermost first. Follows no link. */
export async function* listPartitions(
  folder: string,
  partition = "",
): AsyncGenerator<PartitionListing> {
  const entries = await unlessMissing(Array.fromAsync(Deno.readDir(join(folder, partition)))) ?? [];
  entries.sort((a, b) => a.name < b.name ? -1 : 1);
  for (const { name, isDirectory } of entries) {
    if (isDirectory && name.includes("=")) yield* listPartitions(folder, join(partition, name));
  }
  yield { partition, files: entries.filter((entry) => entry.isFile).map((entry) => entry.name) };
}

/** Tells whether a reader that globs for parts would find any, or Spark its log. */
export async function holdsParts(folder: string): Promise<boolean> {
  if (sizeOf(join(folder, SPARK_LOG_FOLDER)) !== undefined) return true;
  for await (const { files } of listPartitions(folder)) {
    if (files.some((name) => name.startsWith("part-"))) return true;
  }
  return false;
}

/** The files that go from one partition, with the parts last: they show that the rest is Eddy's. */
function filesToRemove(
  { partition, files }: PartitionListing,
  clearing: Clearing,
  runIds: ReadonlySet<string>,
): string[] {
  const parts = files.filter((name) => {
    if (clearing === "own") return runIds.has(EDDY_PART.exec(name)?.[1] ?? "");
    if (clearing === "all") return /^part-|^\.part-.*\.crc$/.test(name);
    return isPartName(name) || SPARK_PARQUET.test(name);
  });
  const isAllOwn = parts.length > 0 && parts.length === countParts(files);
  if (clearing === "own" && !isAllOwn) return parts;
  // Beside Parquet parts, Eddy marks no success.
  const hasOwnSuccess = clearing !== "own" || !parts[0].endsWith(".parquet");
  const marks = files.filter((name) =>
    name === SUCCESS_FILE ? hasOwnSuccess : name === VALUE_FILE && isShortened(partition)
  );
  return [...marks, ...parts];
}

function countParts(files: readonly string[]): number {
  return files.filter((name) => name.startsWith("part-")).length;
}

/** Removes parts, and the partition folders that this leaves empty. Counts the parts that stay. */
export async function removeParts(
  folder: string,
  clearing: Clearing,
  runIds: readonly string[],
  work: WorkFolder,
  onStep: (step: string) => void,
): Promise<number> {
  const pause = createPause(), runs = new Set(runIds);
  let keptCount = 0;
  for await (const listing of listPartitions(folder)) {
    const path = join(folder, listing.partition), doomed = filesToRemove(listing, clearing, runs);
    keptCount += countParts(listing.files) - countParts(doomed);
    if (clearing === "own" && doomed.length === 0) continue;
    for (const name of doomed) {
      orMissing(() => work.discard(join(path, name)));
      onStep("old file removed");
      await pause();
    }
    if (listing.partition !== "" && namesIn(path).length === 0) work.discard(path);
    else await syncFolder(path);
  }
  if (clearing !== "own") {
    await unlessMissing(Deno.remove(join(folder, SPARK_LOG_FOLDER), { recursive: true }));
  }
  return keptCount;
}
