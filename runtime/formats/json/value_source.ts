// The source of generated code that reads one value. `b` is the bytes and `words` a view of them;
// `p` is the place of the next token and `q` looks ahead; `c` is scratch.
import { asciiText } from "../../codec/ascii.ts";
import { addPendingId } from "../../codec/pending_ids.ts";
import { BadRecord } from "../../model/source.ts";
import type { Conventions } from "../values/conventions.ts";
import { plainDecimalAt } from "../values/decimal_bytes.ts";
import { wholeEpochAt } from "../values/epoch.ts";
import type { FieldReader, Reading } from "../values/field_reader.ts";
import { KEY_LENGTH_MAX } from "../values/limits.ts";
import { epochMsAt, isoTimeAt } from "../values/time_bytes.ts";
import { wordsOf } from "../values/words.ts";
import { parseJson } from "../values/json_parser.ts";
import { isNonFiniteAt, skipSpace, skipValue, stringAt } from "../values/json_tokens.ts";

const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** The functions that the source for a value calls. */
export const VALUE_SCOPE = {
  ...{ asciiText, utf8Text, wordsOf, addPendingId, skipSpace, skipValue, readToken },
  ...{ epochMsAt, isoTimeAt, plainDecimalAt, wholeEpochAt },
};

export const IS_NULL = `p + 4 < end && words.getInt32(p, true) === 0x6c6c756e`;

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
  const isParent = first === 0x7b || first === 0x5b;
  if (isParent ? !reader.isNested : isNonFiniteAt(bytes, start)) return undefined;
  let value: Reading;
  if (isParent) value = reader.fromValue(parseJson(bytes, start, end), conventions);
  else if (first === 0x6e) value = reader.absent;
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
