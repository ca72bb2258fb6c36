import { dirname, join } from "node:path";
import { crc32 } from "node:zlib";
import type { JournalPage, PageReader } from "../../journal.ts";
import type { Marker, UnreadableMarker } from "../../marker_rules.ts";
import { appendDurably, orMissing, syncFolder, unlessMissing } from "../../../util/disk.ts";
import type { WorkFolder } from "./work_folder.ts";

/** The format of the markers that this release writes. Version 1 has only some of its fields. */
export const MARKER_VERSION = 2;

/** Where the marker lies in an output's hidden folder. */
export function markerPath(controlFolder: string): string {
  return join(controlFolder, "marker.json");
}

/** Reads a marker. Its checksum vouches for its shape. */
export async function readMarker<Content extends Marker>(
  controlFolder: string,
): Promise<Content | UnreadableMarker | undefined> {
  const path = markerPath(controlFolder);
  const text = await unlessMissing(Deno.readTextFile(path));
  if (text === undefined) return undefined;
  const damaged = { fault: `its marker ${path} is damaged` };
  try {
    const { version, checksum, marker } = JSON.parse(text);
    if (version > MARKER_VERSION) {
      return {
        fault: `its marker ${path} has format version ${Number(version)}, which needs a newer ` +
          `Eddy (this one reads version ${MARKER_VERSION})`,
      };
    }
    const sound = version >= 1 && checksum === crc32(JSON.stringify(marker));
    return sound ? marker : damaged;
  } catch {
    return damaged;
  }
}

/** Replaces a marker in one durable step. */
export async function writeMarker(
  work: WorkFolder,
  marker: Marker,
  onStep: (step: string) => void,
): Promise<void> {
  const checksum = crc32(JSON.stringify(marker));
  const text = JSON.stringify({ version: MARKER_VERSION, checksum, marker }) + "\n";
  const draft = work.file("marker.draft");
  orMissing(() => Deno.removeSync(draft));
  await appendDurably(draft, [new TextEncoder().encode(text)]);
  onStep("marker drafted");
  Deno.renameSync(draft, markerPath(work.controlFolder));
  await syncFolder(work.controlFolder);
  onStep("marker replaced");
}

function pagePath(controlFolder: string, slot: number): string {
  return join(controlFolder, "journal", String(slot));
}

/** Not synced: a page that a power cut takes only shortens the journal. */
export function writePages(work: WorkFolder, pages: readonly JournalPage[]): void {
  const draft = work.file("page.draft");
  for (const { slot, text } of pages) {
    const path = pagePath(work.controlFolder, slot);
    Deno.writeTextFileSync(draft, text);
    Deno.mkdirSync(dirname(path), { recursive: true });
    // A rename over a file would make some file systems flush the new one.
    orMissing(() => work.discard(path));
    Deno.renameSync(draft, path);
  }
}

export function pageReader(controlFolder: string): PageReader {
  return (slot) => unlessMissing(Deno.readTextFile(pagePath(controlFolder, slot)));
}
