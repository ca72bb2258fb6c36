import { basename, join } from "node:path";
import { namesIn, orMissing } from "../../../util/disk.ts";

const WORK_FOLDER = "staged";

/** The names of the work folders in an output's hidden folder: one, except during a takeover. */
export function listWorkFolders(controlFolder: string): string[] {
  return namesIn(controlFolder).filter((name) => name.startsWith(WORK_FOLDER));
}

/**
 * Where one writer keeps its unfinished files, and the fence around it. The writer changes its
 * output only by renames into or out of this folder, so once a successor has taken the folder
 * away, each of them fails, at whatever instruction the writer was frozen.
 */
export class WorkFolder {
  readonly path: string;

  /** @param suffix Sets one generation's folder apart from the others'. */
  constructor(readonly controlFolder: string, suffix: string) {
    this.path = join(controlFolder, WORK_FOLDER + suffix);
  }

  /** The path of a file in it. */
  file(name: string): string {
    return join(this.path, name);
  }

  /** Takes earlier writers' folders away, and keeps their files: some may be committed. */
  inherit(names: readonly string[], onStep: (step: string) => void): void {
    for (const name of names.filter((name) => name !== basename(this.path))) {
      // One that is gone is inside another of them by now.
      orMissing(() => this.#takeIn(join(this.controlFolder, name)));
      onStep("earlier writer fenced");
    }
    this.#flatten(this.path);
  }

  /** Removes a file or an empty folder from the output, unless this writer is fenced. */
  discard(path: string): void {
    Deno.removeSync(this.#takeIn(path));
  }

  /** Emptied and not removed, since pyarrow walks hidden folders too, and fails if one vanishes. */
  async empty(): Promise<void> {
    for (const name of namesIn(this.path)) await Deno.remove(this.file(name));
  }

  #takeIn(path: string): string {
    const inside = this.file(crypto.randomUUID());
    Deno.renameSync(path, inside);
    return inside;
  }

  /** Folders nest when a writer is fenced while it inherits. */
  #flatten(folder: string): void {
    for (const { name, isDirectory } of [...Deno.readDirSync(folder)]) {
      const path = join(folder, name);
      if (isDirectory) {
        this.#flatten(path);
        Deno.removeSync(path);
      } else if (folder !== this.path) Deno.renameSync(path, this.file(name));
    }
  }
}
