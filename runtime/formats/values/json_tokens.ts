import { isUtf8 } from "node:buffer";
import { asciiText } from "../../codec/ascii.ts";
import { isSpace } from "./white_space.ts";
import { NESTING_MAX } from "./limits.ts";

// These functions check JSON in place. Each gives the index after what it passed, or -1 for
// anything invalid. The byte before `end` must be the record's `}`, which stops every loop.

const ESCAPES = new Set(Array.from('"\\/bfnrt', (letter) => letter.charCodeAt(0)));
/** By byte: whether it is ASCII that stands for itself in a string. */
const IS_PLAIN = Uint8Array.from(
  { length: 256 },
  (_, byte) => byte >= 0x20 && byte < 0x80 && byte !== 0x22 && byte !== 0x5c ? 1 : 0,
);
const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

export function skipSpace(bytes: Uint8Array, at: number): number {
  while (isSpace(bytes[at])) at++;
  return at;
}

/** Passes any value that stands inside `depth` objects and arrays. */
export function skipValue(bytes: Uint8Array, at: number, end: number, depth: number): number {
  const first = bytes[at];
  if (first === 0x22) return skipString(bytes, at, end);
  if (first === 0x7b || first === 0x5b) return skipContainer(bytes, at, end, depth + 1);
  if (first <= 0x39) {
    const next = skipNumber(bytes, at);
    return next >= 0 ? next : skipWord(bytes, at, "-Infinity");
  }
  if (first < 0x61) return skipWord(bytes, at, first === 0x4e ? "NaN" : "Infinity");
  return skipWord(bytes, at, first === 0x74 ? "true" : first === 0x66 ? "false" : "null");
}

/** Whether a valid value is NaN or an infinity, which JSON lacks and Python writes. */
export function isNonFiniteAt(bytes: Uint8Array, at: number): boolean {
  return bytes[at] === 0x4e || bytes[bytes[at] === 0x2d ? at + 1 : at] === 0x49;
}

/** The text of a valid string token, quotes included. */
export function stringAt(bytes: Uint8Array, start: number, end: number): string {
  let seen = 0;
  for (let at = start; at < end; at++) {
    if (bytes[at] === 0x5c) return JSON.parse(utf8.decode(bytes.subarray(start, end)));
    seen |= bytes[at];
  }
  return seen < 0x80
    ? asciiText(bytes, start + 1, end - 1)
    : utf8.decode(bytes.subarray(start + 1, end - 1));
}

/** Passes a string from its opening quote. */
export function skipString(bytes: Uint8Array, start: number, end: number): number {
  let seen = 0;
  for (let at = start + 1; at < end; at++) {
    const byte = bytes[at];
    if (byte === 0x22) return seen < 0x80 || isUtf8(bytes.subarray(start, at)) ? at + 1 : -1;
    if (byte < 0x20) return -1;
    seen |= byte;
    if (byte !== 0x5c) continue;
    if (bytes[++at] === 0x75) {
      for (let count = 0; count < 4; count++) if (!isHexDigit(bytes[++at])) return -1;
    } else if (!ESCAPES.has(bytes[at])) return -1;
  }
  return -1;
}

function skipContainer(bytes: Uint8Array, at: number, end: number, depth: number): number {
  if (depth > NESTING_MAX) return -1;
  const closer = bytes[at++] + 2;
  if (bytes[at] <= 0x20) at = skipSpace(bytes, at);
  if (bytes[at] === closer) return at + 1 < end ? at + 1 : -1;
  for (;;) {
    if (closer === 0x7d) {
      if (bytes[at] !== 0x22 || (at = skipUsualString(bytes, at, end)) < 0) return -1;
      if (bytes[at] !== 0x3a && bytes[at = skipSpace(bytes, at)] !== 0x3a) return -1;
      if (bytes[++at] <= 0x20) at = skipSpace(bytes, at);
    }
    at = bytes[at] === 0x22 ? skipUsualString(bytes, at, end) : skipValue(bytes, at, end, depth);
    if (at < 0) return -1;
    if (bytes[at] <= 0x20) at = skipSpace(bytes, at);
    if (bytes[at] !== 0x2c) return bytes[at] === closer && at + 1 < end ? at + 1 : -1;
    if (bytes[++at] <= 0x20) at = skipSpace(bytes, at);
  }
}

/** As `skipString`, and small enough to be inlined. */
function skipUsualString(bytes: Uint8Array, start: number, end: number): number {
  let at = start + 1;
  while (at < end && IS_PLAIN[bytes[at]] === 1) at++;
  return at < end && bytes[at] === 0x22 ? at + 1 : skipString(bytes, start, end);
}

function skipWord(bytes: Uint8Array, at: number, word: string): number {
  for (let index = 0; index < word.length; index++) {
    if (bytes[at++] !== word.charCodeAt(index)) return -1;
  }
  return at;
}

function skipNumber(bytes: Uint8Array, at: number): number {
  if (bytes[at] === 0x2d) at++;
  at = bytes[at] === 0x30 ? at + 1 : skipDigits(bytes, at);
  if (at >= 0 && bytes[at] === 0x2e) at = skipDigits(bytes, at + 1);
  if (at < 0 || (bytes[at] | 0x20) !== 0x65) return at;
  at++;
  return skipDigits(bytes, bytes[at] === 0x2b || bytes[at] === 0x2d ? at + 1 : at);
}

function skipDigits(bytes: Uint8Array, start: number): number {
  let at = start;
  while (bytes[at] >= 0x30 && bytes[at] <= 0x39) at++;
  return at === start ? -1 : at;
}

function isHexDigit(byte: number): boolean {
  return (byte >= 0x30 && byte <= 0x39) || ((byte | 0x20) >= 0x61 && (byte | 0x20) <= 0x66);
}
