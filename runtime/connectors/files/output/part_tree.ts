import { join } from "node:path";
import { createPause, orMissing, syncFolder, unlessMissing } from "../../../util/disk.ts";
import { isShortened, SUCCESS_FILE, VALUE_FILE } from "./partition_name.ts";
import type { WorkFolder } from "./work_folder.ts";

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

/** Tells whether a reader that globs for parts would find any. */
export async function holdsParts(folder: string): Promise<boolean> {
  for await (const { files } of listPartitions(folder)) {
    if (files.some((name) => name.startsWith("part-"))) return true;
  }
  return false;
}

/** Removes what a sink would have written, and the partition folders that this leaves empty. */
export async function removeParts(
  folder: string,
  work: WorkFolder,
  onStep: (step: string) => void,
): Promise<void> {
  const pause = createPause();
  for await (const { partition, files } of listPartitions(folder)) {
    const path = join(folder, partition);
    const doomed = files.filter((name) =>
      isPartName(name) || name === SUCCESS_FILE || (name === VALUE_FILE && isShortened(partition))
    );
    for (const name of doomed) {
      orMissing(() => work.discard(join(path, name)));
      onStep("old file removed");
      await pause();
    }
    const spent = partition !== "" && (await Array.fromAsync(Deno.readDir(path))).length === 0;
    if (spent) work.discard(path);
    else await syncFolder(path);
  }
}
