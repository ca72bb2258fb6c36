import { basename, dirname, join } from "node:path";
import { appendDurably, makeFolder, syncFolder, unlessMissing } from "../../../util/disk.ts";

// A younger draft may be that of another process, which is about to rename it.
const ABANDONED_DRAFT_AGE_MS = 60 * 60 * 1000;
const DRAFT_SUFFIX = ".eddy-draft";

async function removeAbandonedDrafts(folder: string): Promise<void> {
  for await (const { name } of Deno.readDir(folder)) {
    if (!name.startsWith(".") || !name.endsWith(DRAFT_SUFFIX)) continue;
    const writtenMs = (await unlessMissing(Deno.stat(join(folder, name))))?.mtime?.getTime();
    if (writtenMs === undefined || Date.now() - writtenMs < ABANDONED_DRAFT_AGE_MS) continue;
    await unlessMissing(Deno.remove(join(folder, name)));
  }
}

/** Writes a file whole or not at all, and durably. Of two writers at once, the later stands. */
export async function replaceFile(path: string, bytes: Uint8Array): Promise<void> {
  const folder = dirname(path);
  await makeFolder(folder);
  await removeAbandonedDrafts(folder);
  const draft = join(
    folder,
    `.${basename(path).slice(0, 40)}.${crypto.randomUUID()}${DRAFT_SUFFIX}`,
  );
  try {
    await appendDurably(draft, [bytes]);
    await Deno.rename(draft, path);
  } catch (error) {
    await unlessMissing(Deno.remove(draft));
    throw error;
  }
  await syncFolder(folder);
}
