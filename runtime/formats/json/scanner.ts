import { addPendingId } from "../../codec/pending_ids.ts";
import type { Row } from "../../model/schema.ts";
import { BadRecord } from "../../model/source.ts";
import { asciiText } from "../../codec/ascii.ts";
import type { Conventions } from "../values/conventions.ts";
import { plainDecimalAt } from "../values/decimal_bytes.ts";
import { wholeEpochAt } from "../values/epoch.ts";
import type { FieldReader, Reading } from "../values/field_reader.ts";
import { isSpace } from "../values/white_space.ts";
import { isNonFiniteAt, skipSpace, skipString, skipValue, stringAt } from "./tokens.ts";
import { KEY_LENGTH_MAX, RECORD_BYTES_MAX } from "../values/limits.ts";
import { looseName } from "../values/names.ts";
import type { RowShape } from "../values/row_shape.ts";
import { epochMsAt, isoTimeAt } from "../values/time_bytes.ts";
import { wordsOf } from "../values/words.ts";

/** Reads a JSON record in place. Gives undefined for any record that is bad or in doubt. */
export type JsonScanner = (
  bytes: Uint8Array,
  start: number,
  end: number,
  conventions: Conventions,
) => Row | undefined;

const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

// In the generated code, `b` is the bytes and `words` a view of them; `p` is the place of the next
// token and `q` looks ahead; `v0`, `v1`… are the values of the wanted fields. The record's last
// byte is checked to be `}` first, so that only strings need to watch for `end`.

const SKIP_SPACE = `if (b[p] <= 32) { if (b[p] === 32) p++; if (b[p] <= 32) p = skipSpace(b, p); }`;

const SKIP_COLON = `
  if (b[p] !== 58 && b[p = skipSpace(b, p)] !== 58) return;
  p++;
  ${SKIP_SPACE}`;

/**
 * Moves `q` from the quote at `p` to the first quote, backslash, control or non-ASCII byte. Each
 * subtraction sets the top bit of a byte that it looks for, and is exact up to the first such byte.
 */
export const FIND_STRING_END = `
  for (q = p + 1; ; q += 4) {
    if (q + 4 > end) {
      while (q < end - 1 && (c = b[q]) !== 34 && c !== 92 && c >= 32 && c < 128) q++;
      break;
    }
    c = words.getInt32(q, true);
    c = (c | (c ^ 0x02020202) - 0x21212121 | (c ^ 0x5c5c5c5c) - 0x01010101) & 0x80808080;
    if (c !== 0) {
      q += 31 - Math.clz32(c & (0 - c | 0)) >> 3;
      break;
    }
  }`;

/** Adds the digits at `q` to `n`. */
const READ_DIGITS = `for (; (c = b[q] - 48) >>> 0 <= 9; q++) n = n * 10 + c;`;

/** Whether the digits from `p` to `q` are a whole JSON number, with `c` the next byte less 48. */
const IS_WHOLE = `q > p && (b[p] !== 48 || q === p + 1) && c !== -2 && c !== 21 && c !== 53`;

const SKIP_VALUE = `
  value: {
    if (b[p] === 34) {
      ${FIND_STRING_END}
      if (b[q] === 34) { p = q + 1; break value; }
    }
    if ((p = skipValue(b, p, end, 1)) < 0) return;
  }`;

/** The functions that the source for a value calls. */
export const VALUE_SCOPE = {
  ...{ asciiText, utf8Text, wordsOf, addPendingId, skipValue },
  ...{ epochMsAt, isoTimeAt, plainDecimalAt, wholeEpochAt },
  // For code that runs only once they are settled, and so takes none.
  conventions: undefined,
};

/**
 * Generates the scanner for a shape. Its reference implementation is in `reference_decoder.ts`.
 * @param looseKeys Other spellings of columns that have been met, with the column of each.
 */
export function compileJsonScanner(
  shape: RowShape,
  looseKeys: ReadonlyMap<string, string> = new Map(),
): JsonScanner {
  const { wanted } = shape;
  const keys = [...[...shape.declared].map((column) => [column, column]), ...looseKeys];
  const members = keys.map(([key, column]) => {
    const literal = new TextEncoder().encode(JSON.stringify(key));
    const reads = wanted.flatMap((reader, index) =>
      reader.column === column ? [readValueSource(reader, index)] : []
    );
    return `if (${matchSource(literal)}) {
      p += ${literal.length};
      ${SKIP_COLON}
      ${reads.length === 0 ? SKIP_VALUE : `const first = p; ${reads.join("p = first;")}`}
    } else `;
  });
  const looseNames = wanted.map(({ column }) => looseName(column));
  const looseHashes = looseNames.map((name) => {
    const bytes = new TextEncoder().encode(name);
    return `c === ${looseHash(bytes, 0, bytes.length)}`;
  });
  const each = (source: (reader: FieldReader, index: number) => string) =>
    wanted.map(source).join("\n");

  const source = `"use strict";
    ${each((_, i) => `const reader${i} = wanted[${i}], absent${i} = reader${i}.absent;`)}
    return function scanJson(b, p, end, conventions) {
      if (end - p > ${RECORD_BYTES_MAX}) return;
      while (end > p && b[end - 1] !== 125 && isSpace(b[end - 1])) end--;
      if (end - p < 2 || b[end - 1] !== 125) return;
      if (b[p] !== 123 && b[p = skipSpace(b, p)] !== 123) return;
      const words = wordsOf(b);
      ${each((_, i) => `let v${i};`)}
      for (;;) {
        let q = 0, c = 0;
        p++;
        ${SKIP_SPACE}
        if (p + 4 > end) return;
        const word = words.getInt32(p, true);
        ${members.join("")} {
          if (b[p] !== 34) return;
          ${FIND_STRING_END}
          if (b[q] === 34) {
            c = looseHash(b, p + 1, q++);
            if (${looseHashes.join(" || ") || "false"}) return;
          } else if ((q = skipString(b, p, end)) < 0 || mayBeWanted(b, p, q)) return;
          p = q;
          ${SKIP_COLON}
          ${SKIP_VALUE}
        }
        if (b[p] === 44) continue;
        if (p === end - 1) break;
        p = skipSpace(b, p);
        if (p === end - 1) break;
        if (b[p] !== 44) return;
      }
      ${
    each(({ required }, i) =>
      `if (v${i} === undefined) ${required ? "return" : `v${i} = absent${i}`};`
    )
  }
      return new Row(${wanted.map((_, i) => `v${i}`)});
    }`;

  const mayBeWanted = (bytes: Uint8Array, start: number, end: number) =>
    looseNames.includes(looseName(stringAt(bytes, start, end)));
  const scope = {
    ...VALUE_SCOPE,
    ...{ Row: shape.Row, wanted, mayBeWanted, looseHash, readToken },
    ...{ isSpace, skipSpace, skipString },
  };
  return new Function(...Object.keys(scope), source)(...Object.values(scope)) as JsonScanner;
}

/** A test for `literal` at `p`, where `word` already holds four bytes. */
function matchSource(literal: Uint8Array): string {
  if (literal.length < 4) {
    return Array.from(literal, (byte, i) => `b[p + ${i}] === ${byte}`).join(" && ");
  }
  const view = new DataView(literal.buffer, literal.byteOffset);
  const tests = [`word === ${view.getInt32(0, true)}`, `p + ${literal.length} < end`];
  for (let next = 4; next < literal.length; next += 4) {
    const at = Math.min(next, literal.length - 4);
    tests.push(`words.getInt32(p + ${at}, true) === ${view.getInt32(at, true)}`);
  }
  return tests.join(" && ");
}

/**
 * Reads the value at `p` into its variable. A repeated key is left to the reference implementation.
 */
function readValueSource(reader: FieldReader, index: number): string {
  const value = `v${index}`;
  const accept = (source: string, next: string) =>
    `{ ${value} = ${source}; p = ${next}; break value; }`;
  return `
    if (${value} !== undefined) return;
    value: {
      ${usualValueSource(reader, index, accept)}
      if ((q = skipValue(b, p, end, 1)) < 0) return;
      ${value} = readToken(reader${index}, b, p, q, conventions);
      if (${value} === undefined) return;
      p = q;
    }`;
}

/** Reads the forms in which programs write a field of this kind, and passes over all others. */
export function usualValueSource(
  reader: FieldReader,
  index: number,
  accept: (valueSource: string, nextSource: string) => string,
): string {
  const fits = reader.isKey ? `q - p <= ${KEY_LENGTH_MAX}` : "true";
  switch (reader.kind) {
    case "text":
      return `if (b[p] === 34) {
        ${FIND_STRING_END}
        ${
        !reader.defersIds ? "" : `if (b[q] === 34 && q > p + 1) {
          const pendingId = addPendingId(words, p + 1, q - p - 1);
          if (pendingId >= 0) ${accept("pendingId", "q + 1")}
        }`
      }
        if (b[q] === 34 && q > p + 1 && ${fits}) ${accept("asciiText(b, p + 1, q)", "q + 1")}
        while (q < end && (c = b[q]) !== 34 && c !== 92 && c >= 32) q++;
        const text = q < end && c === 34 && q > p + 1 && ${fits} ? utf8Text(b, p + 1, q) : undefined;
        if (text !== undefined) ${accept("text", "q + 1")}
      }`;
    case "integer":
      return `let n = 0; q = p; ${READ_DIGITS}
        if (${IS_WHOLE} && q - p <= 15) ${accept("n", "q")}`;
    case "number":
      // Fifteen digits and their power of ten are exact doubles, so the quotient is rounded right.
      return `let n = 0; q = p; ${READ_DIGITS}
        if (${IS_WHOLE} && q - p <= 15) ${accept("n", "q")}
        if (c === -2 && q > p && (b[p] !== 48 || q === p + 1)) {
          let scale = 1;
          for (q++; (c = b[q] - 48) >>> 0 <= 9; q++) { n = n * 10 + c; scale *= 10; }
          if (scale > 1 && q - p <= 16 && c !== 21 && c !== 53) ${accept("n / scale", "q")}
        }`;
    case "decimal":
      return `if (b[p] !== 34 && (q = skipValue(b, p, end, 1)) > 0) {
        const decimal = plainDecimalAt(b, p, q);
        if (decimal !== undefined) ${accept("decimal", "q")}
      }`;
    case "boolean":
      return `if (p + 5 <= end) {
        c = words.getInt32(p, true);
        if (c === 0x65757274) ${accept("true", "p + 4")}
        if (c === 0x736c6166 && b[p + 4] === 101) ${accept("false", "p + 5")}
      }`;
    case "time":
      return `if (b[p] === 34) {
        ${FIND_STRING_END}
        const ms = b[q] === 34 ? isoTimeAt(b, p + 1, q, reader${index}.clock) : NaN;
        if (ms === ms) ${accept("ms", "q + 1")}
      } else {
        if (p + 13 < end && ((c = b[p + 13]) === 125 || c === 44)) {
          const ms = epochMsAt(b, p);
          if (ms === ms) ${accept("ms", "p + 13")}
        }
        for (q = p; (c = b[q] - 48) >>> 0 <= 9;) q++;
        const ms = ${IS_WHOLE} ? wholeEpochAt(b, p, q, reader${index}.onOtherUnit, conventions) : NaN;
        if (ms === ms) ${accept("ms", "q")}
      }`;
    default:
      return "";
  }
}

/** The value of a valid token of any form, or undefined when the field cannot have it. */
function readToken(
  reader: FieldReader,
  bytes: Uint8Array,
  start: number,
  end: number,
  conventions: Conventions,
): Reading | undefined {
  const first = bytes[start];
  if (first === 0x7b || first === 0x5b || isNonFiniteAt(bytes, start)) return undefined;
  let value: Reading;
  if (first === 0x6e) value = reader.absent;
  else if (first === 0x22) value = reader.fromText(stringAt(bytes, start, end), conventions, true);
  else if (first <= 0x39) value = reader.fromNumber(asciiText(bytes, start, end), conventions);
  else value = reader.fromText(asciiText(bytes, start, end), conventions, true);
  return value instanceof BadRecord ? undefined : value;
}

function utf8Text(bytes: Uint8Array, start: number, end: number): string | undefined {
  try {
    return utf8.decode(bytes.subarray(start, end));
  } catch {
    return undefined;
  }
}

/** Equal for ASCII names that have the same `looseName`. */
function looseHash(bytes: Uint8Array, start: number, end: number): number {
  let hash = 0;
  for (let at = start; at < end; at++) {
    const lower = bytes[at] | 0x20;
    if ((lower - 0x61) >>> 0 < 26 || (bytes[at] - 0x30) >>> 0 < 10) hash = (hash * 31 + lower) | 0;
  }
  return hash;
}
