// A program writes all its lines with the same keys in the same order. Code that is generated for
// that layout compares the text between the values as a whole, and finds each line's end in
// passing.
import { BATCH_RECORDS_MAX, SKIPPED } from "../../model/source.ts";
import type { FieldReader } from "../values/field_reader.ts";
import { findLineEnd } from "../text/framer.ts";
import type { LineRun } from "../text/text_format.ts";
import { FIND_STRING_END, usualValueSource, VALUE_SCOPE } from "./scanner.ts";
import { skipSpace, skipString, skipValue, stringAt } from "./tokens.ts";
import { RECORD_BYTES_MAX } from "../values/limits.ts";
import { looseName } from "../values/names.ts";
import { parsePath } from "../values/path.ts";
import type { RowShape } from "../values/row_shape.ts";

/** The text before a value, and the fields that read the value. */
interface Member {
  readonly lead: Uint8Array;
  readonly readers: readonly FieldReader[];
}

interface Layout {
  readonly members: readonly Member[];
  /** The text after the last value, with the line end. */
  readonly tail: Uint8Array;
}

/** A layout is learned after so many lines without a long run, and each time after more. */
const MISSES_AT_FIRST = 32;
const LONG_RUN_LINES = 8;
const SAMPLE_BYTES_MAX = 4096;

/**
 * Reads lines in the layout that it has learned from them. Its reference implementation is in
 * `reference_decoder.ts`.
 */
export function createJsonLineRun(shape: RowShape): LineRun {
  let run: LineRun | undefined, misses = 0, missesMax = MISSES_AT_FIRST;
  return (bytes, start, end, records) => {
    const countBefore = records.length, stop = run?.(bytes, start, end, records) ?? start;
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
  const layout = layoutOf(shape, sample), { wanted, rule } = shape;
  if (layout === undefined) return undefined;
  const members = layout.members.map(({ lead, readers }) => {
    const reads = readers.map((reader) => readValueSource(reader, wanted.indexOf(reader)));
    const read = reads.length === 0 ? SKIP_VALUE : `const first = p; ${reads.join("p = first;")}`;
    return `{ ${passSource(lead)} ${read} }`;
  });
  const row = `new Row(${wanted.map((_, i) => `v${i}`)})`;
  const source = `
    ${
    wanted.map((_, i) => `const reader${i} = wanted[${i}], absent${i} = reader${i}.absent;`).join(
      "",
    )
  }
    return function readLines(b, start, end, records) {
      const words = wordsOf(b);
      while (records.length < ${BATCH_RECORDS_MAX}) {
        let p = start, q = 0, c = 0;
        ${wanted.map((_, i) => `let v${i} = absent${i};`).join("")}
        ${members.join("")}
        ${passSource(layout.tail)}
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

/** Undefined unless the line is a valid object in which each key's meaning is beyond doubt. */
function layoutOf({ wanted, declared }: RowShape, line: Uint8Array): Layout | undefined {
  const end = findLineEnd(line, 0, line.length);
  if (wanted.some(({ column }) => parsePath(column).steps.length > 1)) return undefined;
  if (end > SAMPLE_BYTES_MAX || line.length - end > 2) return undefined;
  if (line[0] !== 0x7b || line[end - 1] !== 0x7d) return undefined;
  const members: Member[] = [], keys = new Set<string>();
  let leadStart = 0, at = 0;
  do {
    const keyStart = skipSpace(line, at + 1), keyEnd = skipString(line, keyStart, end);
    if (line[keyStart] !== 0x22 || keyEnd < 0) return undefined;
    const key = stringAt(line, keyStart, keyEnd), colon = skipSpace(line, keyEnd);
    const isLoose = !declared.has(key) &&
      wanted.some((it) => looseName(it.column) === looseName(key));
    if (line[colon] !== 0x3a || isLoose || keys.has(key)) return undefined;
    keys.add(key);
    const valueStart = skipSpace(line, colon + 1);
    const readers = wanted.filter(({ column }) => column === key);
    members.push({ lead: line.slice(leadStart, valueStart), readers });
    if ((leadStart = skipValue(line, valueStart, end, 1)) < 0) return undefined;
    at = skipSpace(line, leadStart);
  } while (line[at] === 0x2c);
  const isComplete = wanted.every(({ required, column }) => !required || keys.has(column));
  return at === end - 1 && isComplete ? { members, tail: line.slice(leadStart) } : undefined;
}

/** Moves `p` past `literal`, or gives the line up. */
function passSource(literal: Uint8Array): string {
  const view = new DataView(literal.buffer), { length } = literal;
  const tests = length < 4
    ? Array.from(literal, (byte, at) => `b[p + ${at}] !== ${byte}`)
    : Array.from({ length: Math.ceil(length / 4) }, (_, word) => {
      const at = Math.min(word * 4, length - 4);
      return `words.getInt32(p + ${at}, true) !== ${view.getInt32(at, true)}`;
    });
  return `if (p + ${length} > end || ${tests.join(" || ")}) return start; p += ${length};`;
}

const SKIP_VALUE = `
  value: {
    if (b[p] === 34) {
      ${FIND_STRING_END}
      if (b[q] === 34) { p = q + 1; break value; }
    }
    if ((q = skipValue(b, p, end, 1)) < 0 || findLineEnd(b, p, q) < q) return start;
    p = q;
  }`;

function readValueSource(reader: FieldReader, index: number): string {
  const accept = (source: string, next: string) =>
    `{ v${index} = ${source}; p = ${next}; break value; }`;
  const isNull = `p + 4 < end && words.getInt32(p, true) === 0x6c6c756e`;
  return `value: {
    ${usualValueSource(reader, index, accept)}
    ${reader.required ? "" : `if (${isNull}) ${accept(`absent${index}`, "p + 4")}`}
    return start;
  }`;
}
