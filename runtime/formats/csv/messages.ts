/** CSV in a topic, where a message is one or more rows and seldom has a header. */
import { Buffer } from "node:buffer";
import { BadRecord, type MessageDecoder, type RecordLayout } from "../../model/source.ts";
import { RunError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";
import { hasUtf8Mark, UTF8 } from "../text/encoding.ts";
import { tellAbsentColumns } from "../values/absent_columns.ts";
import { NO_CONVENTIONS } from "../values/conventions.ts";
import { RECORD_BYTES_MAX, RECORD_TOO_LARGE } from "../values/limits.ts";
import { listNames, looseName } from "../values/names.ts";
import { parsePath } from "../values/path.ts";
import { type RowDecoder, RowShape } from "../values/row_shape.ts";
import { CsvCells, CsvFramer } from "./cells.ts";
import { createCsvDecoder } from "./decoder.ts";
import { columnIndexes, type CsvHeader, missingColumnError, readHeader } from "./header.ts";

const HEADERS_MAX = 32;

/** How the rows under one header are read. */
interface Columns {
  readonly header: CsvHeader;
  readonly framer: CsvFramer;
  readonly decode: RowDecoder;
}

/** The columns are those of the message's own header, or the schema file's, or else the job's. */
export function createCsvMessageDecoder(layout: RecordLayout): MessageDecoder {
  const shape = RowShape.of(layout), usual = usualColumns(shape), findHeader = headerFinder(shape);
  return (bytes, start, end, _metadata, records) => {
    if (end - start > RECORD_BYTES_MAX) return void records.push(new BadRecord(RECORD_TOO_LARGE));
    if (bytes[start] === 0xef && hasUtf8Mark(bytes.subarray(start, end))) start += 3;
    let columns = usual;
    for (let at = start; at < end;) {
      const { framer, decode } = columns;
      if (!framer.frame(bytes, at, end, true)) break;
      const { recordEnd, next } = framer;
      if (recordEnd > at) {
        const record = decode(bytes, at, recordEnd, NO_CONVENTIONS);
        const own = at === start && record instanceof BadRecord && findHeader(bytes, at, recordEnd);
        if (!own) records.push(record);
        else if (next < end) columns = own;
        else if (!isSameOrder(own.header, usual.header)) {
          records.push(otherHeader(own.header, layout));
        }
      }
      at = next;
    }
  };
}

function usualColumns(shape: RowShape): Columns {
  const { schema, source, notify } = shape.layout;
  if (schema) {
    const bytes = Buffer.from(schema.text.replace(/^\ufeff/, "").trimStart());
    const header = readHeader(bytes, 0, bytes.length, shape);
    if (header.missing.length > 0) throw missingColumnError(schema.name, header, shape);
    tellAbsentColumns(shape, header.names, `${schema.name} has no column for`, "all");
    return columnsOf(schema.name, header, shape, true);
  }
  const names = [...new Set(shape.readers.map(({ column }) => String(parsePath(column).steps[0])))];
  notify(
    `${source}: a CSV message with no header is read as ${names.join(",")}. For other columns, ` +
      `give ${setting("schema")} a .csv file with their header.`,
  );
  const header = { delimiter: 0x2c, names, stop: 0, lines: 0, matches: names.length, missing: [] };
  return columnsOf(source, header, shape, true);
}

/** @param isAssumed Whether the rows came without it, so that only their width can confirm it. */
function columnsOf(name: string, header: CsvHeader, shape: RowShape, isAssumed: boolean): Columns {
  const { delimiter, names } = header, cells = new CsvCells(delimiter, Infinity);
  const decodeRow = createCsvDecoder(name, shape, header, columnIndexes(name, header, shape), true);
  const decode: RowDecoder = (bytes, start, end, conventions) => {
    if (isAssumed) cells.split(bytes, start, end);
    if (isAssumed && !cells.fault && cells.count !== names.length) {
      return new BadRecord(
        `the row has ${cells.count} cells for the ${names.length} columns ${listNames(names)}; ` +
          `give ${setting("schema")} a .csv file with the right header`,
      );
    }
    try {
      return decodeRow(bytes, start, end, conventions);
    } catch (error) {
      if (!(error instanceof RunError)) throw error;
      return new BadRecord("a quote opens a cell that takes in further rows");
    }
  };
  return { header, decode, framer: new CsvFramer(delimiter, new Uint8Array(0)) };
}

/** Makes the function that gives the columns of a row that is a header. */
function headerFinder(shape: RowShape) {
  const known = new Map<string, Columns>();
  const needed = shape.readers.filter(({ required }) => required)
    .map(({ column }) => looseName(String(parsePath(column).steps[0])));
  return (bytes: Uint8Array, start: number, end: number): Columns | undefined => {
    const line = UTF8.decode(bytes.subarray(start, end));
    if (known.has(line)) return known.get(line);
    const loose = looseName(line);
    if (!needed.every((name) => loose.includes(name))) return undefined;
    const header = readHeader(bytes, start, end, shape);
    if (header.missing.length > 0 || header.matches === 0) return undefined;
    if (known.size === HEADERS_MAX) known.clear();
    try {
      return known.getOrInsert(line, columnsOf("the header", header, shape, false));
    } catch (error) {
      if (!(error instanceof RunError)) throw error;
    }
  };
}

function isSameOrder(one: CsvHeader, other: CsvHeader): boolean {
  return one.names.map(looseName).join() === other.names.map(looseName).join();
}

/** The rows that follow may be in any partition, or come after a restart, so it cannot apply. */
function otherHeader({ names }: CsvHeader, { source }: RecordLayout): BadRecord {
  return new BadRecord(
    `the message is a header with other columns than rows are read by: ${listNames(names)}; ` +
      `save it as header.csv, and add ${setting("schema")} ${source}=header.csv`,
  );
}
