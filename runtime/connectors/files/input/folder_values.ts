import { basename, dirname, join, resolve } from "node:path";
import {
  HIVE_NULL_VALUE,
  isShortened,
  partitionValueOf,
  VALUE_FILE,
} from "../output/partition_name.ts";

/** Arrow escapes each byte of a character's UTF-8, where Hive and Eddy escape only ASCII. */
function unescape(escaped: string): string | null {
  const text = escaped === HIVE_NULL_VALUE ? null : partitionValueOf(`=${escaped}`);
  try {
    return text === null ? null : decodeURIComponent(escaped);
  } catch {
    return text;
  }
}

/** The columns that the `column=value` folders above a file give it. The innermost stands. */
export function folderValuesOf(file: string): Map<string, string | null> {
  const values = new Map<string, string | null>();
  for (let folder = dirname(resolve(file)); folder !== dirname(folder); folder = dirname(folder)) {
    const name = basename(folder), equals = name.indexOf("=");
    const column = equals > 0 ? unescape(name.slice(0, equals)) : null;
    if (column === null || values.has(column)) continue;
    values.set(
      column,
      isShortened(name)
        ? JSON.parse(Deno.readTextFileSync(join(folder, VALUE_FILE)))
        : unescape(name.slice(equals + 1)),
    );
  }
  return values;
}
