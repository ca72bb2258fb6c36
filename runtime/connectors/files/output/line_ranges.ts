import { createReadStream } from "node:fs";
import { crc32 } from "node:zlib";
import { sizeOf } from "../../../util/disk.ts";

/** Bytes of a file that Eddy wrote, and their CRC-32. */
export type Range = readonly [start: number, end: number, checksum: number];

/** The bytes from `start` up to `end`, or fewer if the file is shorter. */
export async function* readRange(path: string, start: number, end: number) {
  if (start >= end) return;
  yield* createReadStream(path, { start, end: end - 1 }) as AsyncIterable<Uint8Array>;
}

export async function checksumOf(path: string, start: number, end: number): Promise<number> {
  let checksum = 0;
  for await (const chunk of readRange(path, start, end)) checksum = crc32(chunk, checksum);
  return checksum;
}

/** Whether the file still has, in each range, what was written there. */
export async function areIntact(path: string, ranges: readonly Range[]): Promise<boolean> {
  for (const [start, end, checksum] of ranges) {
    if (end > (sizeOf(path) ?? 0) || await checksumOf(path, start, end) !== checksum) return false;
  }
  return true;
}

/** The ranges with bytes that were written at `start`. */
export function withBytes(ranges: readonly Range[], start: number, bytes: Uint8Array): Range[] {
  const last = ranges.at(-1), end = start + bytes.length;
  return last?.[1] === start
    ? ranges.with(-1, [last[0], end, crc32(bytes, last[2])])
    : [...ranges, [start, end, crc32(bytes)]];
}

/** The bytes of a file that are in none of the ranges. */
export async function* readAround(path: string, ranges: readonly Range[]) {
  let from = 0;
  for (const [start, end] of ranges) {
    yield* readRange(path, from, start);
    from = end;
  }
  yield* readRange(path, from, sizeOf(path) ?? 0);
}
