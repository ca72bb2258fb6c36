// A program writes all its lines with the same keys in the same order. Code that is generated for
// that layout compares the text between the values as a whole, and finds each line's end in
// passing.
import { BATCH_RECORDS_MAX, SKIPPED } from "../../model/source.ts";
import { findLineEnd } from "../text/framer.ts";
import type { LineRun } from "../text/text_format.ts";
import type { FieldReader } from "../values/field_reader.ts";
import { RECORD_BYTES_MAX } from "../values/limits.ts";
import type { RowShape } from "../values/row_shape.ts";
import { layoutOf, type Part } from "./line_layout.ts";
import { FIND_STRING_END, IS_NULL, usualValueSource, VALUE_SCOPE } from "./value_source.ts";

/** A layout is learned after so many lines without a long run, and each time after more. */
const MISSES_AT_FIRST = 32;
const LONG_RUN_LINES = 8;

/**
 * Reads lines in the layout that it has learned from them. Its reference implementation is in
 * `reference_decoder.ts`.
 */
export function createJsonLineRun(shape: RowShape): LineRun {
  let run: LineRun | undefined, misses = 0, missesMax = MISSES_AT_FIRST;
  return (bytes, start, end, records, conventions) => {
    const countBefore = records.length;
    const stop = run?.(bytes, start, end, records, conventions) ?? start;
    if (records.length - countBefore >= LONG_RUN_LINES) misses = 0;
    else if (stop < end && ++misses >= missesMax) {
      run = compileJsonLineRun(shape, bytes.subarray(stop, bytes.indexOf(0x0a, stop) + 1)) ?? run;
      missesMax *= 2;
    }
    return stop;
  };
}

/** Generates the run for lines like `sample`, which ends with its line feed, unless that is odd. */
export function compileJsonLineRun(shape: RowShape, sample: Uint8Array): LineRun | undefined {
  const parts = layoutOf(shape, sample), { wanted, rule } = shape;
  if (parts === undefined) return undefined;
  const each = (source: (index: number) => string) => wanted.map((_, i) => source(i));
  const row = `new Row(${each((i) => `v${i}`)})`;
  const source = `
    ${each((i) => `const reader${i} = wanted[${i}], absent${i} = reader${i}.absent;`).join("")}
    return function readLines(b, start, end, records, conventions) {
      const words = wordsOf(b);
      while (records.length < ${BATCH_RECORDS_MAX}) {
        let p = start, q = 0, c = 0;
        ${each((i) => `let v${i} = absent${i};`).join("")}
        ${partsSource(parts, wanted, "return start")}
        if (p - start > ${RECORD_BYTES_MAX}) break;
        records.push(${
    rule ? `rule.leavesOut(v${wanted.indexOf(rule.reader)}) ? SKIPPED :` : ""
  } ${row});
        start = p;
      }
      return start;
    }`;
  const scope = { ...VALUE_SCOPE, Row: shape.Row, wanted, rule, SKIPPED, findLineEnd };
  return new Function("scope", `"use strict"; const { ${Object.keys(scope)} } = scope; ${source}`)(
    scope,
  );
}

/** @param giveUp The statement for text that is not as the parts say. */
function partsSource(
  parts: readonly Part[],
  wanted: readonly FieldReader[],
  giveUp: string,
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
  return `if ((q = skipValue(b, p, end, ${depth})) < 0) return start;
    if ((b[p] | 32) === 123 && findLineEnd(b, p, q) < q) return start;`;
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
    return start;
  }`;
}
