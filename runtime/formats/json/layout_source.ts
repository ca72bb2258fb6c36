// The source of generated code that reads JSON by its layout, with the variables of
// `value_source.ts`.
import { findLineEnd } from "../text/framer.ts";
import type { FieldReader } from "../values/field_reader.ts";
import { skipValue } from "../values/json_tokens.ts";
import type { RowShape } from "../values/row_shape.ts";
import type { Part, UnreadValue } from "./line_layout.ts";
import { FIND_STRING_END, IS_NULL, usualValueSource, VALUE_SCOPE } from "./value_source.ts";

/** A longer literal, such as a schema, is compared in a loop. */
const UNROLLED_BYTES_MAX = 96;

/** Compiles the source of a function, in which `partsSource` and the shape's `Row` may be used. */
export function compileWithShape(
  shape: Pick<RowShape, "Row" | "wanted">,
  source: string,
  more: object = {},
): unknown {
  const { Row, wanted } = shape,
    scope = { ...VALUE_SCOPE, Row, wanted, findLineEnd, hasBytesAt, skipUnread, ...more };
  const readers = wanted.map((_, i) =>
    `const reader${i} = wanted[${i}], absent${i} = reader${i}.absent;`
  );
  return new Function(
    "scope",
    `"use strict"; const { ${Object.keys(scope)} } = scope; ${readers.join("")} return ${source}`,
  )(scope);
}

/**
 * Reads the parts at `p` into `v0`, `v1`…, and leaves the block `line` at anything unusual.
 * @param constants Takes what is too long to be written out. The source expects it in its scope.
 * @param giveUp The statement for text between values that is not as the parts say.
 */
export function partsSource(
  parts: readonly Part[],
  wanted: readonly FieldReader[],
  constants?: unknown[],
  giveUp = "break line",
): string {
  return parts.map((part) => {
    if (part.kind === "literal") return passSource(part.bytes, giveUp, constants);
    if (part.kind === "place") {
      return part.readers.map((it) => `at${wanted.indexOf(it)} = p;`).join("");
    }
    if (part.kind === "start") return `if (${differsSource(part.with)}) ${giveUp};`;
    if (part.kind === "text") return textSource(partsSource(part.parts, wanted, constants));
    if (part.kind === "unread") {
      const values = `constants[${constants!.push(part.values) - 1}]`;
      return `if ((p = skipUnread(b, p, end, ${values})) < 0) break line;`;
    }
    const { depth } = part;
    if (part.kind === "more items") {
      return `while (b[p] === 44) { if (b[++p] === 32) p++; ${skipSource(depth)} }`;
    }
    if (part.readers.length > 0) {
      const reads = part.readers.map((it) => readValueSource(it, wanted.indexOf(it), depth));
      return `{ const first = p; ${reads.join("p = first;")} }`;
    }
    if (part.likely === undefined) return skipSource(depth);
    return `passed${depth}: {
      const first = p;
      likely${depth}: {
        ${partsSource(part.likely, wanted, constants, `break likely${depth}`)}
        break passed${depth};
      }
      p = first;
      ${skipSource(depth)}
    }`;
  }).join("");
}

/** Moves `p` past `literal`. */
function passSource(literal: Uint8Array, giveUp: string, constants?: unknown[]): string {
  const view = new DataView(literal.buffer), { length } = literal;
  const tests = length < 4
    ? [differsSource(literal)]
    : constants && length > UNROLLED_BYTES_MAX
    ? [`!hasBytesAt(words, p, constants[${constants.push(view) - 1}])`]
    : Array.from({ length: Math.ceil(length / 4) }, (_, word) => {
      const at = Math.min(word * 4, length - 4);
      return `words.getInt32(p + ${at}, true) !== ${view.getInt32(at, true)}`;
    });
  return `if (p + ${length} > end || ${tests.join(" || ")}) ${giveUp}; p += ${length};`;
}

function differsSource(start: Uint8Array | "digit"): string {
  if (start === "digit") return "!(b[p] >= 48 && b[p] <= 57)";
  return Array.from(start, (byte, at) => `b[p + ${at}] !== ${byte}`).join(" || ");
}

/** Compares eight bytes at a time. Only zeros and NaN would mislead, and JSON has neither. */
function hasBytesAt(words: DataView, start: number, literal: DataView): boolean {
  const last = literal.byteLength - 8;
  for (let at = 0; at < last; at += 8) {
    if (words.getFloat64(start + at, true) !== literal.getFloat64(at, true)) return false;
  }
  return words.getFloat64(start + last, true) === literal.getFloat64(last, true);
}

/** The index after the values and their literals, or -1. */
function skipUnread(bytes: Uint8Array, at: number, end: number, values: readonly UnreadValue[]) {
  for (const { literal, depth } of values) {
    for (let index = 0; index < literal.length; index++) {
      if (bytes[at++] !== literal[index]) return -1;
    }
    if (at >= end || (at = skipValue(bytes, at, end, depth)) < 0) return -1;
  }
  return at;
}

/** Runs `inner` on the content of the string at `p`, which `texts` holds from then on. */
function textSource(inner: string): string {
  return `{
    const first = texts.end, next = texts.add(b, p, end);
    if (next < 0) break line;
    {
      const b = texts.bytes, words = texts.words, end = texts.end;
      p = first;
      ${inner}
      if (p !== end) break line;
    }
    p = next;
  }`;
}

/** Moves `q` past the value at `p`, which must not span lines. */
function findValueEndSource(depth: number): string {
  return `if ((q = skipValue(b, p, end, ${depth})) < 0) break line;
    if ((b[p] | 32) === 123 && findLineEnd(b, p, q) < q) break line;`;
}

function skipSource(depth: number): string {
  return `value: {
    if (b[p] === 34) {
      ${FIND_STRING_END}
      if (b[q] === 34) { p = q + 1; break value; }
    }
    ${findValueEndSource(depth)}
    p = q;
  }`;
}

function readValueSource(reader: FieldReader, index: number, depth: number): string {
  const accept = (source: string, next: string) =>
    `{ v${index} = ${source}; p = ${next}; break value; }`;
  const readNested = `${findValueEndSource(depth)}
    const nested = readToken(reader${index}, b, p, q, conventions);
    if (nested !== undefined) ${accept("nested", "q")}`;
  return `value: {
    ${reader.isNested ? readNested : usualValueSource(reader, index, accept)}
    ${reader.required ? "" : `if (${IS_NULL}) ${accept(`absent${index}`, "p + 4")}`}
    break line;
  }`;
}
