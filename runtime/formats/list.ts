import { avro } from "./avro/format.ts";
import { csv } from "./csv/format.ts";
import type { Format } from "./format.ts";
import { jsonLines } from "./json/format.ts";
import { parquet } from "./parquet/format.ts";
import { protobuf } from "./protobuf/format.ts";

/** Text is offered to them in this order, and nearly any line may be a header of CSV. */
export const FORMATS: readonly Format[] = [
  jsonLines,
  csv,
  parquet,
  avro,
  protobuf,
];

export function formatNamed(name: string): Format | undefined {
  return FORMATS.find((format) => format.name === name);
}

/** The format that has this among its `inputNames`. */
export function inputFormatNamed(name: string | undefined): Format | undefined {
  return FORMATS.find(({ inputNames }) => name !== undefined && inputNames?.includes(name));
}

/** Enough bytes to tell a binary format, a container or an encoding by. */
export const SIGNATURE_BYTES = 4;

/**
 * The binary format of a file that starts with `head`.
 * @param given The format that the user named, which holds where no signature says otherwise.
 */
export function binaryFormatOf(head: Uint8Array, given?: string): Format | undefined {
  const start = String.fromCharCode(...head.subarray(0, SIGNATURE_BYTES));
  return FORMATS.find(({ binary }) => binary?.signature && start.startsWith(binary.signature)) ??
    [inputFormatNamed(given)].find((format) => format?.binary);
}
