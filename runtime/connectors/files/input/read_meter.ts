import type { FilePass } from "../../../model/source.ts";
import type { FoundFile } from "./find_files.ts";

/**
 * How far each file is read. It is plain data over shared memory, so all threads have one meter.
 */
export interface ReadMeter {
  /** By `SOURCE/PATH`. */
  readonly files: ReadonlyMap<string, { readonly index: number; readonly sizeBytes: number }>;
  /** By a file's index, from 0 to 1. */
  readonly shares: Readonly<Record<FilePass, Float32Array>>;
}

export function createReadMeter(sources: readonly [string, readonly FoundFile[]][]): ReadMeter {
  const files = sources
    .flatMap(([source, found]) => found.map((file) => ({ ...file, source })))
    .map(({ source, path, sizeBytes }, index) =>
      [`${source}/${path}`, { index, sizeBytes }] as const
    );
  const shares = (): Float32Array =>
    new Float32Array(new SharedArrayBuffer(files.length * Float32Array.BYTES_PER_ELEMENT));
  return { files: new Map(files), shares: { first: shares(), second: shares() } };
}

/** A pass that is made again does not move the meter back. */
export function noteRead(
  { files, shares }: ReadMeter,
  source: string,
  path: string,
  pass: FilePass,
  share: number,
): void {
  const index = files.get(`${source}/${path}`)?.index;
  if (index !== undefined && share > shares[pass][index]) shares[pass][index] = share;
}

/** The bytes of all files, and those that a pass has read. */
export function bytesRead(
  { files, shares }: ReadMeter,
  pass: FilePass,
): { doneBytes: number; totalBytes: number } {
  let doneBytes = 0, totalBytes = 0;
  for (const { index, sizeBytes } of files.values()) {
    doneBytes += shares[pass][index] * sizeBytes;
    totalBytes += sizeBytes;
  }
  return { doneBytes, totalBytes };
}
