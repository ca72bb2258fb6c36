/** Reads a file that is a series of records, with no index of its own. */
import { isUtf8 } from "node:buffer";
import { crc32 } from "node:zlib";
import type { Row } from "../../model/schema.ts";
import { BadRecord } from "../../model/source.ts";
import { yieldToIo } from "../../util/system_clock.ts";
import { mayBeEnvelope } from "../envelopes/unwrap.ts";
import type { BinaryFile, BinaryReader } from "../format.ts";
import { exactJsonNumber } from "../json/number.ts";
import { checkColumns } from "../values/file_columns.ts";
import { NumberSource } from "../values/json_text.ts";
import { RECORD_BYTES_MAX } from "../values/limits.ts";
import { looseName } from "../values/names.ts";
import { SINGLE_VALUE } from "../values/single_value.ts";
import { RecordList } from "../values/record_list.ts";
import type { RowShape } from "../values/row_shape.ts";
import { Cursor, Malformed } from "./cursor.ts";
import {
  type BinaryDecoder,
  createBinaryDecoder,
  readPlain,
  type RecordSchema,
} from "./records.ts";

/** Files that overlap in time are read in step, and each holds one span. */
const SPAN_BYTES = 128 * 1024;
const WINDOW_BYTES = 1024 * 1024;
/** Enough for the varints at the start of a block. */
const HEAD_BYTES_MAX = 20;

const NOT_ONE = new BadRecord("the row holds no record or several, as only a message may");

/** Some whole blocks of a file. */
export interface Span {
  readonly firstRow: number;
  readonly start: number;
  readonly end: number;
}

/** Consecutive records in memory. */
export interface LoadedRecords {
  readonly firstRow: number;
  readonly bytes: Uint8Array;
  readonly starts: readonly number[];
  readonly ends: readonly number[];
}

/** How a format lays out its records. Each method may throw `Malformed`. */
export interface FileLayout {
  readonly schema: RecordSchema;
  readonly dataStart: number;
  /** Reads the start of a block, and tells its rows and how many more bytes it has. */
  readHead(cursor: Cursor): { readonly rowCount: number; readonly restBytes: number };
  /** Loads at least the row, from the bytes of the span that has it. */
  load(cursor: Cursor, firstRow: number, row: number): LoadedRecords;
}

/** Reads the whole file once, so that one which is cut short is refused before its first row. */
export async function openRecordFile(
  file: BinaryFile,
  layout: FileLayout,
  shape: RowShape,
): Promise<BinaryReader> {
  const { schema } = layout, { spans, rowCount, checksum } = await indexFile(file, layout);
  if (rowCount > 0 && !mayBeEnvelope(schema.names)) {
    checkColumns({ file: file.path, names: schema.names, folderValues: file.folderValues }, shape);
  }
  return {
    rowCount,
    checksum,
    // deno-lint-ignore require-await -- A failure must be a rejection.
    async loadBlock(row, shape) {
      const span = spans[lastStartingBy(spans, row)], stored = bytesOf(file, span.start, span.end);
      const { firstRow, bytes, starts, ends } = explained(
        `after row ${row}`,
        () => layout.load(new Cursor().reset(stored, 0, stored.length), span.firstRow, row),
      );
      const decode = decoderOf(schema, shape);
      return {
        end: firstRow + starts.length,
        decode(start, end, conventions) {
          const records: (Row | BadRecord)[] = [];
          for (let at = start - firstRow; at < end - firstRow; at++) {
            const decoded = decode(bytes, starts[at], ends[at], conventions);
            const list = decoded instanceof RecordList ? decoded.records : undefined;
            records.push(list ? list.length === 1 ? list[0] : NOT_ONE : decoded as Row | BadRecord);
          }
          return records;
        },
        raw(row) {
          const start = starts[row - firstRow], end = ends[row - firstRow];
          const value = readPlain(schema, bytes, start, end);
          const json = value instanceof BadRecord ? undefined : shortJson(value);
          return json === undefined ? bytes.slice(start, end) : new TextEncoder().encode(json);
        },
      };
    },
  };
}

/** The columns that a file's folders name, unless its records have them too. */
export function folderColumns(
  file: BinaryFile,
  names: readonly string[],
): [string, string | null][] {
  const own = new Set(names.map(looseName));
  return [...file.folderValues].filter(([name]) => !own.has(looseName(name)));
}

export function bytesOf(file: BinaryFile, start: number, end: number): Uint8Array {
  return new Uint8Array(file.slice(start, Math.min(end, file.byteLength)));
}

/** Turns `Malformed` into an error, which the file's reader reports as damage. */
export function explained<Result>(where: string, read: () => Result): Result {
  try {
    return read();
  } catch (thrown) {
    throw thrown instanceof Malformed ? new Error(`${where}, ${thrown.reason}`) : thrown;
  }
}

async function indexFile(file: BinaryFile, layout: FileLayout) {
  const { byteLength } = file, spans: Span[] = [], cursor = new Cursor();
  let rowCount = 0, checksum = 0, at = layout.dataStart, span = { firstRow: 0, start: at };
  for (let from = 0; from < byteLength; from += WINDOW_BYTES) {
    const window = bytesOf(file, from, from + WINDOW_BYTES + HEAD_BYTES_MAX);
    checksum = crc32(window.subarray(0, WINDOW_BYTES), checksum);
    explained(`after byte ${Math.max(from, at)}`, () => {
      while (at < Math.min(from + WINDOW_BYTES, byteLength)) {
        const head = layout.readHead(cursor.reset(window, at - from, window.length));
        at = from + cursor.at + head.restBytes;
        if (at > byteLength) throw new Error(`it ends within row ${rowCount + 1} or its block`);
        rowCount += head.rowCount;
        if (at - span.start < SPAN_BYTES && at < byteLength) continue;
        spans.push({ ...span, end: at });
        span = { firstRow: rowCount, start: at };
      }
    });
    await yieldToIo();
  }
  return { spans, rowCount, checksum };
}

function lastStartingBy(spans: readonly Span[], row: number): number {
  let low = 0;
  for (let high = spans.length - 1; low < high;) {
    const middle = (low + high + 1) >> 1;
    if (spans[middle].firstRow <= row) low = middle;
    else high = middle - 1;
  }
  return low;
}

const decoders = new WeakMap<RecordSchema, WeakMap<RowShape, BinaryDecoder>>();

function decoderOf(schema: RecordSchema, shape: RowShape): BinaryDecoder {
  return decoders.getOrInsertComputed(schema, () => new WeakMap())
    .getOrInsertComputed(shape, () => createBinaryDecoder(schema, shape));
}

/** Nothing if the keys alone are too long for a record: JSON repeats them, and a schema does not. */
function shortJson(value: unknown): string | undefined {
  let room = RECORD_BYTES_MAX;
  const json = JSON.stringify(value, function (this: Record<string, unknown>, key) {
    return (room -= key.length) < 0 ? undefined : shownValue.call(this, key);
  });
  return room < 0 ? undefined : json;
}

/** A replacer that writes a plain value as JSON from which the same row is read. */
function shownValue(this: Record<string, unknown>, key: string): unknown {
  let value = this[key];
  if (typeof value === "object" && value !== null && SINGLE_VALUE in value) {
    value = value[SINGLE_VALUE];
  }
  if (typeof value === "bigint") return exactJsonNumber(String(value));
  if (value instanceof NumberSource) return exactJsonNumber(value.text);
  if (value instanceof BadRecord) return `(${value.error})`;
  if (value instanceof Uint8Array) {
    return isUtf8(value) ? new TextDecoder().decode(value) : value.toBase64();
  }
  return typeof value === "number" && !Number.isFinite(value) ? String(value) : value;
}
