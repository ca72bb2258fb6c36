// Nesting brings many short keys and brackets, which the scanner must take one by one. A layout
// compares them a word at a time, as for the lines of a file.
import { RECORD_BYTES_MAX } from "../values/limits.ts";
import type { RowShape } from "../values/row_shape.ts";
import { compileWithShape, partsSource } from "./layout_source.ts";
import { layoutOf } from "./line_layout.ts";
import type { JsonScanner } from "./scanner.ts";

/** A layout is learned after so many records, and each time that one has failed, after more. */
const WAIT_RECORDS = { first: 64, max: 1 << 20 };
/** A record that fits earns one, and one that does not costs two. */
const CREDIT_MAX = 256;

/** Tries the layout that records have had, for as long as most have it, and else `scan`. */
export function withLearnedLayout(shape: RowShape, scan: JsonScanner): JsonScanner {
  let scanLayout: JsonScanner | undefined, credit = 0;
  let waitRecords = WAIT_RECORDS.first, waited = 0;
  return (bytes, start, end, conventions) => {
    if (scanLayout !== undefined) {
      const row = scanLayout(bytes, start, end, conventions);
      if (row !== undefined) {
        if (credit < CREDIT_MAX) credit++;
        return row;
      }
      if ((credit -= 2) < 0) scanLayout = undefined;
    } else if (++waited === waitRecords) {
      scanLayout = compileLayoutScanner(shape, bytes.subarray(start, end));
      credit = CREDIT_MAX / 8;
      waited = 0;
      waitRecords = Math.min(2 * waitRecords, WAIT_RECORDS.max);
    }
    return scan(bytes, start, end, conventions);
  };
}

/** Generates the scanner for records like `sample`, unless that is odd. */
export function compileLayoutScanner(shape: RowShape, sample: Uint8Array): JsonScanner | undefined {
  const parts = sample.at(-1) === 0x7d ? layoutOf(shape, sample) : undefined, { wanted } = shape;
  if (parts === undefined) return undefined;
  const source = `function scanLayout(b, p, end, conventions) {
    if (end - p > ${RECORD_BYTES_MAX} || b[end - 1] !== 125) return;
    const words = wordsOf(b);
    let q = 0, c = 0;
    ${wanted.map((_, i) => `let v${i} = absent${i};`).join("")}
    line: {
      ${partsSource(parts, wanted)}
      if (p === end) return new Row(${wanted.map((_, i) => `v${i}`)});
    }
  }`;
  return compileWithShape(shape, source) as JsonScanner;
}
