import { messageOf, RunError } from "../../../util/errors.ts";
import type { FoundFile } from "../input/find_files.ts";

const SIGNATURE = "PAR1";

/** Tells a Parquet file by its first bytes. The library is loaded only once there is one. */
export function isParquet({ path }: FoundFile): boolean {
  const head = new Uint8Array(SIGNATURE.length);
  try {
    using file = Deno.openSync(path);
    file.readSync(head);
  } catch (error) {
    throw new RunError(`Cannot read ${path}: ${messageOf(error)}.`, { cause: error });
  }
  return String.fromCharCode(...head) === SIGNATURE;
}
