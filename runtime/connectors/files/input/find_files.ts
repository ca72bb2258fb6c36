import { existsSync, globSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { basename, join, sep } from "node:path";
import { messageOf, RunError, UsageError } from "../../../util/errors.ts";
import { uncommittedSparkParts } from "./spark_commits.ts";
import { refuseTableFormats } from "./table_formats.ts";

/** A regular file as it was when it was found. Bytes added later are not read. */
export interface FoundFile {
  /** The path below the folder or the fixed part of the glob, so that it survives a move. */
  readonly id: string;
  readonly path: string;
  readonly sizeBytes: number;
  readonly inode: number | null;
}

const WILDCARD = /[*?[{]/;
/** Sinks mark unfinished files with a dot, and their own notes with an underscore. */
const SKIPPED = /^[._]/;

/** A shell leaves the `~` of `NAME=~/file` as it is. */
export function expandHome(path: string): string {
  return path.startsWith("~/") ? homedir() + path.slice(1) : path;
}

/** Whether it is standard input, or anything else that can be read only once. */
export function isPipe(path: string): boolean {
  if (path === "-") return true;
  try {
    const info = statSync(expandHome(path));
    return !info.isFile() && !info.isDirectory();
  } catch {
    // It may be a glob. If not, the search for files tells what is wrong.
    return false;
  }
}

/** The files that a path or glob stands for, subfolders included, in the order of their ids. */
export function findFiles(where: string, notify?: (message: string) => void): FoundFile[] {
  where = expandHome(where);
  const found = new Map<string, FoundFile>();
  const folders = new Set<string>();
  const visit = (path: string, id: string) => {
    const info = Deno.statSync(path);
    if (info.isFile) {
      id ||= basename(path);
      found.set(id, { id, path, sizeBytes: info.size, inode: info.ino });
    } else if (info.isDirectory && !folders.has(Deno.realPathSync(path))) {
      folders.add(Deno.realPathSync(path));
      for (const { name } of Deno.readDirSync(path)) {
        if (!SKIPPED.test(name)) visit(join(path, name), id === "" ? name : `${id}/${name}`);
      }
    }
  };

  const exists = existsSync(where);
  if (!exists && !WILDCARD.test(where)) {
    throw new UsageError(`There is no file or folder ${where}.`);
  }
  try {
    if (exists) visit(where, "");
    else for (const [path, id] of matchGlob(where)) visit(path, id);
    const paths = [...found.values()].map(({ path }) => path);
    refuseTableFormats(where, paths);
    const uncommitted = paths[0] === where ? new Set() : uncommittedSparkParts(paths);
    for (const { id, path } of found.values()) if (uncommitted.has(path)) found.delete(id);
    if (uncommitted.size > 0) {
      const [first] = uncommitted,
        more = uncommitted.size > 1 ? ` and ${uncommitted.size - 1} more` : "";
      notify?.(
        `${where}: by Spark's log, these were never committed or have been replaced, and are not ` +
          `read: ${first}${more}.`,
      );
    }
  } catch (error) {
    if (error instanceof RunError) throw error;
    throw new RunError(`Cannot read ${where}: ${messageOf(error)}.`);
  }
  if (found.size === 0) {
    throw new UsageError(
      `${exists ? "There is no file in" : "No file matches"} ${where}. ` +
        "Names that start with a dot or an underscore are skipped.",
    );
  }
  return [...found.values()].sort((a, b) => a.id < b.id ? -1 : 1);
}

/**
 * The files with the ids that `findFiles` gave earlier, maybe on a node with another path to them.
 */
export function findListedFiles(where: string, ids: readonly string[]): FoundFile[] {
  where = expandHome(where);
  const info = statSync(where, { throwIfNoEntry: false });
  if (info?.isFile() && ids.length === 1) return findFiles(where);
  const base = info || !WILDCARD.test(where) ? where : splitGlob(where).base;
  return ids.map((id) => {
    const path = join(base, id);
    try {
      const { size: sizeBytes, ino: inode } = Deno.statSync(path);
      return { id, path, sizeBytes, inode };
    } catch (error) {
      throw new RunError(
        `Cannot read ${path}, which was there when the run started: ${messageOf(error)}.`,
        {
          place: path,
          remedy: "Keep the files in place until the run ends, where every node sees them.",
        },
      );
    }
  });
}

function splitGlob(glob: string): { base: string; pattern: string } {
  const parts = glob.replaceAll(sep, "/").split("/");
  const fixed = parts.findIndex((part) => WILDCARD.test(part));
  const base = fixed === 0 ? "." : `${parts.slice(0, fixed).join("/")}/`;
  return { base, pattern: parts.slice(fixed).join("/") };
}

function matchGlob(glob: string): [path: string, id: string][] {
  const { base, pattern } = splitGlob(glob);
  if (!existsSync(base)) return [];
  return globSync(pattern, { cwd: base })
    .map((match) => match.split(sep))
    .filter((names) => !names.some((name) => name !== "." && SKIPPED.test(name)))
    .map((names) => [join(base, ...names), names.join("/").replace(/^\.$/, "")]);
}
