import { isUtf8 } from "node:buffer";
import { UsageError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";
import type { Conventions } from "../values/conventions.ts";

export const UTF8 = new TextDecoder("utf-8", { ignoreBOM: true });
export const WINDOWS_1252 = new TextDecoder("windows-1252");

/** The question that {@linkcode decoderOfRecord} puts to a file's conventions. */
export const ENCODING_QUESTION = "encoding";

/** Western text has its accents between ASCII letters. Other scripts fill whole words. */
const WESTERN_RUN_MAX = 3;

export function hasUtf8Mark(head: Uint8Array): boolean {
  return head[0] === 0xef && head[1] === 0xbb && head[2] === 0xbf;
}

/** The standard name of the encoding that the user gives. */
export function encodingNamed(label: string): string {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    throw new UsageError(`${setting("encoding")} ${label} is not known.`, {
      remedy: "Use a name such as utf-8, windows-1252 or shift_jis.",
    });
  }
}

/** The encoding that the first four bytes show, or else the one given, or else UTF-8. */
export function encodingOf(head: Uint8Array, given: string | undefined): string {
  const [a, b, c, d] = head;
  if (hasUtf8Mark(head)) return "utf-8";
  if ((a === 0xff && b === 0xfe) || (a > 0 && b === 0 && c > 0 && d === 0)) return "utf-16le";
  if ((a === 0xfe && b === 0xff) || (a === 0 && b > 0 && c === 0 && d > 0)) return "utf-16be";
  return encodingNamed(given ?? "utf-8");
}

/**
 * The decoder for a CSV record that is not ASCII. Windows-1252 is chosen only for a file in which
 * every such record looks like Western text and none has any UTF-8.
 */
export function decoderOfRecord(
  record: Uint8Array,
  conventions: Conventions,
  surelyUtf8: boolean,
): TextDecoder | undefined {
  if (isUtf8(record)) {
    conventions.observe(ENCODING_QUESTION, "utf-8");
    return UTF8;
  }
  if (surelyUtf8) return undefined;
  conventions.observe(ENCODING_QUESTION, looksWestern(record) ? "windows-1252" : "unknown");
  const encoding = conventions.ask(ENCODING_QUESTION, "windows-1252");
  return encoding === "windows-1252" ? WINDOWS_1252 : undefined;
}

function looksWestern(record: Uint8Array): boolean {
  let run = 0;
  for (const byte of record) {
    run = byte < 0x80 ? 0 : run + 1;
    if (run > WESTERN_RUN_MAX) return false;
  }
  const partlyUtf8 = /[\u0080-\ufffc]/.test(UTF8.decode(record));
  return !partlyUtf8 && !/[\u0080-\u009f]/.test(WINDOWS_1252.decode(record));
}
