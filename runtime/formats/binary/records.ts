/** Makes rows of binary records, for any format whose schema says how to read them. */
import type { Row } from "../../model/schema.ts";
import { BadRecord, type MessageDecoder, SKIPPED } from "../../model/source.ts";
import { EnvelopeNotices } from "../envelopes/notices.ts";
import { createUnwrapper, mayBeEnvelope } from "../envelopes/unwrap.ts";
import { tellAbsentColumns } from "../values/absent_columns.ts";
import { type Conventions, NO_CONVENTIONS } from "../values/conventions.ts";
import { RECORD_BYTES_MAX, RECORD_TOO_LARGE } from "../values/limits.ts";
import { type Decoded, RecordList } from "../values/record_list.ts";
import type { RowShape } from "../values/row_shape.ts";
import { Cursor, Malformed } from "./cursor.ts";
import type { Scanner } from "./scanner_source.ts";

/** One writer's schema, ready to read with. */
export interface RecordSchema {
  /** Such as `the Avro schema orders.avsc`. */
  readonly description: string;
  /** The members at the top of a record. */
  readonly names: readonly string[];
  /** Gives a plain value, or throws `Malformed`. */
  read(cursor: Cursor): unknown;
  compileScanner(shape: RowShape): Scanner;
}

/** An array or an envelope may hold several records. Never throws. */
export type BinaryDecoder = (
  bytes: Uint8Array,
  start: number,
  end: number,
  conventions: Conventions,
) => Decoded;

const cursor = new Cursor();

/** All schemas of a source share one, and so its notices. */
const unwrappers = new WeakMap<RowShape, ReturnType<typeof createUnwrapper>>();

/** The plain value of all these bytes, or a `BadRecord`. */
export function readPlain(
  schema: RecordSchema,
  bytes: Uint8Array,
  start: number,
  end: number,
): unknown {
  if (end - start > RECORD_BYTES_MAX) return new BadRecord(RECORD_TOO_LARGE);
  try {
    const value = schema.read(cursor.reset(bytes, start, end));
    cursor.expectEnd();
    return value;
  } catch (thrown) {
    if (!(thrown instanceof Malformed)) throw thrown;
    return new BadRecord(`the record does not fit ${schema.description}: ${thrown.reason}`);
  }
}

/** The reference implementation of {@linkcode createBinaryDecoder}. */
export function createPlainDecoder(schema: RecordSchema, shape: RowShape): BinaryDecoder {
  const unwrapper = unwrappers.getOrInsertComputed(shape, () => createUnwrapper(shape));
  EnvelopeNotices.of(shape.layout).isBinary = true;
  return (bytes, start, end, conventions) => {
    const value = readPlain(schema, bytes, start, end);
    return value instanceof BadRecord ? value : unwrapper.read(value, conventions);
  };
}

/** Scans each record in place, and reads any that the scanner declines as a plain value. */
export function createBinaryDecoder(schema: RecordSchema, shape: RowShape): BinaryDecoder {
  const decodePlainly = createPlainDecoder(schema, shape);
  const { rule, layout: { columnWatcher } } = shape;
  const scanner = schema.compileScanner(shape);
  const ruleScanner = rule && schema.compileScanner(shape.narrowedTo(rule.reader));
  const isRuleWanted = rule !== undefined && shape.wanted.includes(rule.reader);
  /** The first record is not scanned, so that it brings any notice. */
  let isFirst = true;
  return (bytes, start, end, conventions) => {
    if (isFirst || columnWatcher?.isEager) {
      isFirst = false;
      return decodePlainly(bytes, start, end, conventions);
    }
    // A first pass asks the rule first, so that a skipped record has no say in the conventions.
    let row = rule && !isRuleWanted ? undefined : scan(scanner, bytes, start, end, conventions);
    if (rule === undefined) return row ?? decodePlainly(bytes, start, end, conventions);
    const ruled = row ?? scan(ruleScanner!, bytes, start, end, NO_CONVENTIONS);
    if (ruled && rule.leavesOut(ruled[rule.reader.name])) return SKIPPED;
    if (ruled && !isRuleWanted) row = scan(scanner, bytes, start, end, conventions);
    return row ?? decodePlainly(bytes, start, end, conventions);
  };
}

function scan(
  scanner: Scanner,
  bytes: Uint8Array,
  start: number,
  end: number,
  conventions: Conventions,
): Row | undefined {
  if (end - start > RECORD_BYTES_MAX) return undefined;
  try {
    return scanner(cursor.reset(bytes, start, end), conventions);
  } catch (thrown) {
    if (!(thrown instanceof Malformed)) throw thrown;
  }
}

export function createBinaryMessageDecoder(schema: RecordSchema, shape: RowShape): MessageDecoder {
  const decode = createBinaryDecoder(schema, shape);
  if (!mayBeEnvelope(schema.names)) {
    tellAbsentColumns(shape, schema.names, `${schema.description} has no field for`, "sample");
  }
  return (bytes, start, end, metadata, records) => {
    const decoded = decode(bytes, start, end, NO_CONVENTIONS);
    if (!(decoded instanceof RecordList)) return void records.push(decoded);
    for (const record of decoded.records) records.push(record);
    metadata.rawOfRecord = decoded.rawOf;
  };
}
