import { join } from "node:path";
import { namesIn, orMissing } from "../../../util/disk.ts";

const LOCK_NAME = /^lock(?:-(\w+)-(\d+))?$/;

/** A lock file. That of a coordinator stays when it is released, as the record of a generation. */
export interface WriterLock {
  readonly path: string;
  /** Both are unset for a process that runs alone. */
  readonly runId?: string;
  readonly generation?: number;
}

/** What sets the names of a coordinator's lock and work folder apart. */
export function writerSuffix(runId: string, generation: number | undefined): string {
  return generation === undefined ? "" : `-${runId}-${generation}`;
}

/** The lock files in an output's hidden folder. */
export function listLocks(controlFolder: string): WriterLock[] {
  return namesIn(controlFolder).flatMap((name) => {
    const match = LOCK_NAME.exec(name);
    if (!match) return [];
    const [, runId, digits] = match;
    const generation = digits === undefined ? undefined : Number(digits);
    return [{ path: join(controlFolder, name), runId, generation }];
  });
}

/** Whether a live process, frozen or not, holds the lock. */
export function isHeld({ path }: WriterLock): boolean {
  using file = orMissing(() => Deno.openSync(path));
  return file !== undefined && !file.tryLockSync(false);
}
