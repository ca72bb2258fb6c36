import { csv } from "./csv/format.ts";
import type { Format } from "./format.ts";
import { jsonLines } from "./json/format.ts";
import { parquet } from "./parquet/format.ts";

/** Text is offered to them in this order, and nearly any line may be a header of CSV. */
export const FORMATS: readonly Format[] = [
  jsonLines,
  csv,
  parquet,
];

export function formatNamed(name: string): Format | undefined {
  return FORMATS.find((format) => format.name === name);
}

/** Enough bytes to tell a binary format, a container or an encoding by. */
export const SIGNATURE_BYTES = 4;

/** The binary format of a file that starts with `head`. */
export function binaryFormatOf(head: Uint8Array): Format | undefined {
  const start = String.fromCharCode(...head.subarray(0, SIGNATURE_BYTES));
  return FORMATS.find(({ binary }) => binary && start.startsWith(binary.signature));
}
