import type { Format } from "../../../formats/format.ts";
import { binaryFormatOf, SIGNATURE_BYTES } from "../../../formats/list.ts";
import { messageOf, RunError } from "../../../util/errors.ts";
import type { FoundFile } from "../input/find_files.ts";

/**
 * Tells a binary file by its first bytes. Its format's library is loaded only once there is one.
 * @param given The format that the user named.
 */
export function binaryFormatOfFile(
  { path }: FoundFile,
  given: string | undefined,
): Format | undefined {
  const head = new Uint8Array(SIGNATURE_BYTES);
  try {
    using file = Deno.openSync(path);
    file.readSync(head);
  } catch (error) {
    throw new RunError(`Cannot read ${path}: ${messageOf(error)}.`, { place: path, cause: error });
  }
  return binaryFormatOf(head, given);
}
