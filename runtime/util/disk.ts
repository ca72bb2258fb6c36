/**
 * Calls that the system answers from memory are synchronous here: handing one to another thread
 * costs several times the call itself. Syncs wait for the disk, and stay off the main thread.
 */
import { dirname, resolve } from "node:path";
import { yieldToIo } from "./system_clock.ts";

/** Bytes to write, which may be made as they are needed. */
export type Chunks = Iterable<Uint8Array> | AsyncIterable<Uint8Array>;

// Syncs that overlap share one commit of the file system's journal.
const CONCURRENT_OPERATIONS_MAX = 16;
const BUSY_MS_MAX = 5;

/** The system's name for a failure, such as `ENOSPC`; nothing for any other error. */
export function systemCodeOf(thrown: unknown): string | undefined {
  const code = thrown instanceof Error && "code" in thrown ? thrown.code : undefined;
  return typeof code === "string" && /^E[A-Z]+$/.test(code) ? code : undefined;
}

/** The operation's result, or nothing if its path does not exist. */
export async function unlessMissing<Value>(operation: Promise<Value>): Promise<Value | undefined> {
  try {
    return await operation;
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return undefined;
    throw error;
  }
}

/** The same as {@linkcode unlessMissing}, for a synchronous operation. */
export function orMissing<Value>(operation: () => Value): Value | undefined {
  try {
    return operation();
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return undefined;
    throw error;
  }
}

/** A file's length, or nothing if it does not exist. */
export function sizeOf(path: string): number | undefined {
  return orMissing(() => Deno.statSync(path))?.size;
}

/** The names in a folder; none if it does not exist. */
export function namesIn(folder: string): string[] {
  return orMissing(() => Array.from(Deno.readDirSync(folder), ({ name }) => name)) ?? [];
}

/** Gives a function to await between synchronous steps, which lets other work through in time. */
export function createPause(): () => Promise<void> {
  let pausedAtMs = performance.now();
  return async () => {
    if (performance.now() - pausedAtMs < BUSY_MS_MAX) return;
    await yieldToIo();
    pausedAtMs = performance.now();
  };
}

/** Makes the names in a folder durable. */
export async function syncFolder(folder: string): Promise<void> {
  if (Deno.build.os === "windows") return;
  using handle = Deno.openSync(folder);
  try {
    await handle.sync();
  } catch (error) {
    // Some network and container mounts cannot sync a folder.
    if (!["EINVAL", "ENOTSUP"].includes(systemCodeOf(error) ?? "")) throw error;
  }
}

/** Makes a folder and its missing parents durably. */
export async function makeFolder(folder: string): Promise<void> {
  if ((await unlessMissing(Deno.stat(folder)))?.isDirectory) return;
  const parent = dirname(resolve(folder));
  await makeFolder(parent);
  await Deno.mkdir(folder, { recursive: true });
  await syncFolder(parent);
}

/** Adds to a file, making it if need be, and syncs it. Gives the file's new length. */
export async function appendDurably(path: string, chunks: Chunks): Promise<number> {
  using file = Deno.openSync(path, { append: true, create: true });
  for await (const chunk of chunks) {
    for (let done = 0; done < chunk.length;) done += file.writeSync(chunk.subarray(done));
  }
  const { size } = file.statSync();
  if (size > 0) await file.syncData();
  return size;
}

/** Works on several items at a time. It rejects only once nothing is running any more. */
export async function forEachConcurrently<Item>(
  items: readonly Item[],
  work: (item: Item, index: number) => Promise<void>,
): Promise<void> {
  const failures: unknown[] = [];
  let next = 0;
  await Promise.all(Array.from({ length: CONCURRENT_OPERATIONS_MAX }, async () => {
    while (next < items.length && failures.length === 0) {
      const index = next++;
      await work(items[index], index).catch((error) => failures.push(error));
    }
  }));
  if (failures.length > 0) throw failures[0];
}
