import { BadRecord, type RecordDecoder, type RecordLayout, SKIPPED } from "../../model/source.ts";
import { requiredEnvelope } from "../envelopes/recognition.ts";
import type { TextDecoding } from "../text/text_format.ts";
import { NO_CONVENTIONS } from "../values/conventions.ts";
import { looseName } from "../values/names.ts";
import { RecordList } from "../values/record_list.ts";
import { RowShape } from "../values/row_shape.ts";
import { EnvelopeLayouts } from "./envelope_scanner.ts";
import { withLearnedLayout } from "./layout_scanner.ts";
import { firstKeyOf } from "./path_tree.ts";
import { createPlainJsonDecoder } from "./reference_decoder.ts";
import { compileJsonScanner } from "./scanner.ts";

/** Each new spelling of a key costs a compilation. The reference decoder reads further ones. */
const LOOSE_KEYS_MAX = 32;
const LOOSE_KEY_LENGTH_MAX = 100;

/** The decoder for a stream of JSON texts that are known to hold one record each. */
export function createJsonDecoder(layout: RecordLayout): RecordDecoder {
  const decode = createJsonRowDecoder(RowShape.of(layout));
  return (bytes, start, end) => {
    const decoded = decode(bytes, start, end, NO_CONVENTIONS);
    return decoded instanceof RecordList ? new BadRecord("it is not one JSON object") : decoded;
  };
}

/** The same for a stream that the engine reads, which settles the times of a repeated hour. */
export function createStreamDecoder(layout: RecordLayout): RecordDecoder {
  return createJsonDecoder({ ...layout, settledTimeField: layout.timeField });
}

/** Scans each record in place, and leaves any that it declines to the reference implementation. */
export function createJsonRowDecoder(shape: RowShape): TextDecoding {
  const envelopes = new EnvelopeLayouts(shape);
  const looseKeys = new Map<string, string>();
  const columnsDiffer = new Set([...shape.declared].map(looseName)).size === shape.declared.size;
  const { rule, layout: { columnWatcher: watcher } } = shape;
  const ruleShape = rule && shape.narrowedTo(rule.reader);
  const hasPaths = shape.wanted.some(({ column }) => firstKeyOf(column) !== column);
  const compileScanner = () => {
    const scan = compileJsonScanner(shape, looseKeys);
    return hasPaths ? withLearnedLayout(shape, scan) : scan;
  };
  let scan = compileScanner(), scanRule = ruleShape && compileJsonScanner(ruleShape);
  const decodeByReference = createPlainJsonDecoder(shape, (key, { column }) => {
    if (!columnsDiffer || looseKeys.has(key)) return;
    if (looseKeys.size === LOOSE_KEYS_MAX || key.length > LOOSE_KEY_LENGTH_MAX) return;
    looseKeys.set(key, column);
    scan = compileScanner();
    scanRule = ruleShape && compileJsonScanner(ruleShape, looseKeys);
  });
  const decodePlainly: TextDecoding = (bytes, start, end, conventions) => {
    const decoded = decodeByReference(bytes, start, end, conventions);
    envelopes.learn(bytes, start, end, decoded);
    return decoded;
  };

  // Each asks `envelopes` itself, since one more function around it would slow flat records.
  function withoutWatcher(): TextDecoding {
    if (requiredEnvelope(shape)) {
      return (bytes, start, end, conventions) =>
        envelopes.scan(bytes, start, end, conventions) ??
          decodePlainly(bytes, start, end, conventions);
    }
    if (rule === undefined) {
      return (bytes, start, end, conventions) =>
        envelopes.scan(bytes, start, end, conventions) ?? scan(bytes, start, end, conventions) ??
          decodePlainly(bytes, start, end, conventions);
    }
    const { name } = rule.reader;
    // A first pass asks the rule first, so that a skipped record has no say in the conventions.
    if (!shape.wanted.includes(rule.reader)) {
      return (bytes, start, end, conventions) => {
        const wrapped = envelopes.scan(bytes, start, end, conventions);
        if (wrapped !== undefined) return wrapped;
        const row = scanRule!(bytes, start, end, NO_CONVENTIONS);
        if (row !== undefined && rule.leavesOut(row[name])) return SKIPPED;
        return (row && scan(bytes, start, end, conventions)) ??
          decodePlainly(bytes, start, end, conventions);
      };
    }
    return (bytes, start, end, conventions) => {
      const wrapped = envelopes.scan(bytes, start, end, conventions);
      if (wrapped !== undefined) return wrapped;
      const row = scan(bytes, start, end, conventions);
      if (row !== undefined) return rule.leavesOut(row[name]) ? SKIPPED : row;
      return rule.leavesOut(scanRule!(bytes, start, end, NO_CONVENTIONS)?.[name])
        ? SKIPPED
        : decodePlainly(bytes, start, end, conventions);
    };
  }

  const decode = withoutWatcher();
  if (!watcher?.isEager) return decode;
  return (bytes, start, end, conventions) =>
    (watcher.isEager ? decodeByReference : decode)(bytes, start, end, conventions);
}
