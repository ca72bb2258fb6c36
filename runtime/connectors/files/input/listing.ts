import { FormatDetector } from "../../../formats/detector.ts";
import type { SourceOptions } from "../../../model/source.ts";
import { findFiles, findListedFiles, type FoundFile } from "./find_files.ts";
import { folderValuesOf } from "./folder_values.ts";
import { readStripableHead } from "./striped_file.ts";
import { stripeId, STRIPES } from "./stripes.ts";

/** A smaller file is read before a second worker could help. */
const STRIPED_BYTES_MIN = 4 * 1024 * 1024;
/** More large files than this keep the workers busy as they are. */
const STRIPED_FILES_MAX = 24;
const STRIPE = /^(.+)\/_stripe-(\d+)(?:-to-(\d+))?$/s;

/** What one worker is given to read: a file, or a stripe of it. */
export interface Split {
  readonly file: FoundFile;
  readonly stripe?: number;
}

/** The file of a partition's id, or of an entry of a listing. */
export function fileIdOf(id: string): string {
  return STRIPE.exec(id)?.[1] ?? id;
}

/**
 * A split in a listing. It fixes a striped file's size, so that all stripes end at the same line.
 */
export function listingEntry({ file, stripe }: Split): string {
  return stripe === undefined ? file.id : `${stripeId(file.id, stripe)}-to-${file.sizeBytes}`;
}

/** The splits of the run's listing, or those that are there now. */
export function findSplits(where: string, options: SourceOptions): Split[] {
  const { listing, isShared, layout } = options;
  if (listing) return listedSplits(where, listing);
  const files = findFiles(where, layout.notify);
  const large = files.filter(({ sizeBytes }) => sizeBytes >= STRIPED_BYTES_MIN);
  if (!isShared || large.length === 0 || large.length > STRIPED_FILES_MAX) {
    return files.map((file) => ({ file }));
  }
  // The workers give the notices about the files.
  const silent = { ...layout, toldAbsent: undefined, notify() {} };
  const detector = new FormatDetector(silent, "file", folderValuesOf);
  return files.flatMap((file): Split[] =>
    large.includes(file) && readStripableHead(file, detector)
      ? STRIPES.map((stripe) => ({ file, stripe }))
      : [{ file }]
  );
}

/**
 * How a worker reads its splits: which stripes of each file, or the file whole. A file goes on as
 * it was begun, however it is listed now.
 */
export function readingsOf(
  owned: readonly Split[],
  cursors: ReadonlyMap<string, unknown>,
): { readonly file: FoundFile; readonly stripes?: readonly number[] }[] {
  return [...Map.groupBy(owned, ({ file }) => file.id)].flatMap(([id, splits]) => {
    const [{ file }] = splits, stripes = splits.flatMap(({ stripe }) => stripe ?? []);
    if (stripes.length === 0) {
      return STRIPES.some((at) => cursors.has(stripeId(id, at)))
        ? { file, stripes: STRIPES }
        : { file };
    }
    if (!cursors.has(id)) return { file, stripes };
    return stripes.includes(0) ? { file } : [];
  });
}

function listedSplits(where: string, listing: readonly string[]): Split[] {
  const ids = [...new Set(listing.map(fileIdOf))];
  const files = new Map(findListedFiles(where, ids).map((file, index) => [ids[index], file]));
  return listing.map((entry) => {
    const [, id = entry, stripe, size] = STRIPE.exec(entry) ?? [], file = files.get(id)!;
    if (stripe === undefined) return { file };
    return { file: { ...file, sizeBytes: Number(size) }, stripe: Number(stripe) };
  });
}
