import { namesIn } from "../../../util/disk.ts";
import { tooManyFoldersError } from "./refusals.ts";

/** The most partition folders in one output. */
export const FOLDERS_MAX = 100_000;

/** Stops a partition column with a value for each row before it uses up the disk's inodes. */
export class FolderLimit {
  #known: Set<string> | undefined;

  constructor(private readonly folder: string, private readonly column: string) {}

  /** Throws unless the output has room for these partitions. */
  admit(partitions: readonly string[]): void {
    if (this.#known && addAll(this.#known, partitions) <= FOLDERS_MAX) return;
    // Counted anew before a refusal, since folders may have been moved away.
    this.#known = new Set(namesIn(this.folder).filter((name) => name.includes("=")));
    const present = this.#known.size;
    const count = addAll(this.#known, partitions);
    if (count > Math.max(present, FOLDERS_MAX)) {
      throw tooManyFoldersError(this.folder, this.column, count, FOLDERS_MAX);
    }
  }
}

function addAll(names: Set<string>, more: readonly string[]): number {
  for (const name of more) names.add(name);
  return names.size;
}
