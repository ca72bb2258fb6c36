import { BadRecord, type RecordDecoder, type RecordLayout, SKIPPED } from "../../model/source.ts";
import { NO_CONVENTIONS } from "../values/conventions.ts";
import { createPlainJsonDecoder } from "./reference_decoder.ts";
import { compileJsonScanner, type JsonScanner } from "./scanner.ts";
import { looseName } from "../values/names.ts";
import { parsePath } from "../values/path.ts";
import { type RowDecoder, RowShape } from "../values/row_shape.ts";

/** Each new spelling of a key costs a compilation. The reference decoder reads further ones. */
const LOOSE_KEYS_MAX = 32;
const LOOSE_KEY_LENGTH_MAX = 100;

/** The decoder for a stream of JSON records. */
export function createJsonDecoder(layout: RecordLayout): RecordDecoder {
  const decode = createJsonRowDecoder(RowShape.of(layout));
  return (bytes, start, end) => decode(bytes, start, end, NO_CONVENTIONS);
}

/** The same for a stream that the engine reads, which settles the times of a repeated hour. */
export function createStreamDecoder(layout: RecordLayout): RecordDecoder {
  return createJsonDecoder({ ...layout, settledTimeField: layout.timeField });
}

/** Scans each record in place, and leaves any that it declines to the reference implementation. */
export function createJsonRowDecoder(shape: RowShape): RowDecoder {
  const looseKeys = new Map<string, string>();
  const columnsDiffer = new Set([...shape.declared].map(looseName)).size === shape.declared.size;
  const hasPaths = shape.wanted.some(({ column }) => parsePath(column).steps.length > 1);
  let scan: JsonScanner = hasPaths ? () => undefined : compileJsonScanner(shape);
  const decodePlainly = createPlainJsonDecoder(shape, (key, { column }) => {
    if (hasPaths || !columnsDiffer || looseKeys.has(key)) return;
    if (looseKeys.size === LOOSE_KEYS_MAX || key.length > LOOSE_KEY_LENGTH_MAX) return;
    scan = compileJsonScanner(shape, looseKeys.set(key, column));
  });
  const decode: RowDecoder = (bytes, start, end, conventions) =>
    scan(bytes, start, end, conventions) ?? decodePlainly(bytes, start, end, conventions);
  const { rule } = shape;
  if (rule === undefined) return decode;

  const { name } = rule.reader;
  const decodeRuleField = createJsonRowDecoder(shape.narrowedTo(rule.reader));
  const isLeftOut = (bytes: Uint8Array, start: number, end: number) => {
    const row = decodeRuleField(bytes, start, end, NO_CONVENTIONS);
    return !(row instanceof BadRecord) && rule.leavesOut(row[name]);
  };
  // A first pass asks the rule first, so that a skipped record has no say in the conventions.
  if (!shape.wanted.includes(rule.reader)) {
    return (bytes, start, end, conventions) =>
      isLeftOut(bytes, start, end) ? SKIPPED : decode(bytes, start, end, conventions);
  }
  return (bytes, start, end, conventions) => {
    const row = scan(bytes, start, end, conventions);
    if (row !== undefined) return rule.leavesOut(row[name]) ? SKIPPED : row;
    return isLeftOut(bytes, start, end) ? SKIPPED : decodePlainly(bytes, start, end, conventions);
  };
}
