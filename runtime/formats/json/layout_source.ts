// The source of generated code that reads JSON by its layout, with the variables of
// `value_source.ts`.
import { findLineEnd } from "../text/framer.ts";
import type { FieldReader } from "../values/field_reader.ts";
import type { RowShape } from "../values/row_shape.ts";
import type { Part } from "./line_layout.ts";
import { FIND_STRING_END, IS_NULL, usualValueSource, VALUE_SCOPE } from "./value_source.ts";

/** Compiles the source of a function, in which `partsSource` and the shape's `Row` may be used. */
export function compileWithShape(shape: RowShape, source: string, more: object = {}): unknown {
  const { Row, wanted } = shape, scope = { ...VALUE_SCOPE, Row, wanted, findLineEnd, ...more };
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
 * @param giveUp The statement for text between values that is not as the parts say.
 */
export function partsSource(
  parts: readonly Part[],
  wanted: readonly FieldReader[],
  giveUp = "break line",
): string {
  return parts.map((part) => {
    if (part.kind === "literal") return passSource(part.bytes, giveUp);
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
        ${partsSource(part.likely, wanted, `break likely${depth}`)}
        break passed${depth};
      }
      p = first;
      ${skipSource(depth)}
    }`;
  }).join("");
}

/** Moves `p` past `literal`. */
function passSource(literal: Uint8Array, giveUp: string): string {
  const view = new DataView(literal.buffer), { length } = literal;
  const tests = length < 4
    ? Array.from(literal, (byte, at) => `b[p + ${at}] !== ${byte}`)
    : Array.from({ length: Math.ceil(length / 4) }, (_, word) => {
      const at = Math.min(word * 4, length - 4);
      return `words.getInt32(p + ${at}, true) !== ${view.getInt32(at, true)}`;
    });
  return `if (p + ${length} > end || ${tests.join(" || ")}) ${giveUp}; p += ${length};`;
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
