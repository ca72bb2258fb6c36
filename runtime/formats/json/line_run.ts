// A program writes all its lines with the same keys in the same order. Code that is generated for
// that layout compares the text between the values as a whole, and finds each line's end in
// passing.
import { BATCH_RECORDS_MAX, SKIPPED } from "../../model/source.ts";
import type { LineRun } from "../text/text_format.ts";
import { RECORD_BYTES_MAX } from "../values/limits.ts";
import type { RowShape } from "../values/row_shape.ts";
import { compileWithShape, partsSource } from "./layout_source.ts";
import { layoutOf } from "./line_layout.ts";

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
  const row = `new Row(${wanted.map((_, i) => `v${i}`)})`;
  const skipped = rule ? `rule.leavesOut(v${wanted.indexOf(rule.reader)}) ? SKIPPED :` : "";
  const source = `function readLines(b, start, end, records, conventions) {
    const words = wordsOf(b);
    line: while (records.length < ${BATCH_RECORDS_MAX}) {
      let p = start, q = 0, c = 0;
      ${wanted.map((_, i) => `let v${i} = absent${i};`).join("")}
      ${partsSource(parts, wanted)}
      if (p - start > ${RECORD_BYTES_MAX}) break;
      records.push(${skipped} ${row});
      start = p;
    }
    return start;
  }`;
  return compileWithShape(shape, source, { rule, SKIPPED }) as LineRun;
}
