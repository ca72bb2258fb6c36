import { BadRecord, SKIPPED } from "../../model/source.ts";
import { asciiText } from "../../codec/ascii.ts";
import type { Conventions } from "../values/conventions.ts";
import { CsvCells } from "./cells.ts";
import type { CsvHeader } from "./header.ts";
import { createSwallowCheck } from "./swallowed.ts";
import { plainDecimalAt } from "../values/decimal_bytes.ts";
import { decoderOfRecord, UTF8 } from "../text/encoding.ts";
import { wholeEpochAt } from "../values/epoch.ts";
import type { FieldReader, Reading } from "../values/field_reader.ts";
import { findPathStart, parsePath } from "../values/path.ts";
import { readAtPath } from "../values/plain_row.ts";
import type { RowDecoder, RowShape } from "../values/row_shape.ts";
import { isoTimeAt } from "../values/time_bytes.ts";
import { setting } from "../../util/setting.ts";

const FAULTS = {
  unclosed: new BadRecord("a quote opens a cell and is never closed"),
  stray: new BadRecord(`text follows a closing quote; inside quotes, write a quote as ""`),
};

function notUtf8(): BadRecord {
  const encoding = setting("encoding");
  return new BadRecord(
    `the record is not UTF-8; name the encoding with ${encoding}, such as ${encoding} windows-1252`,
  );
}

/**
 * The decoder for the records under a header.
 * @param indexes The column of each wanted field, or -1.
 * @param surelyUtf8 Whether a mark or a flag has settled the encoding.
 */
export function createCsvDecoder(
  file: string,
  shape: RowShape,
  header: CsvHeader,
  indexes: readonly number[],
  surelyUtf8: boolean,
): RowDecoder {
  const { wanted, makeRow, rule } = shape;
  const startOf = ({ column }: FieldReader) =>
    findPathStart(header.names, parsePath(column), shape.declared);
  const [ruleIndex = -1] = rule ? startOf(rule.reader).indexes : [];
  const [readRuleCell, ...cellReaders] = [rule?.reader, ...wanted].map((reader) =>
    (reader && pathCellReader(shape, reader, header, startOf(reader).next)) ?? readCell
  );
  const width = header.names.length;
  const cells = new CsvCells(header.delimiter, width);
  const values: Reading[] = wanted.map(() => null);
  const checkSwallowed = createSwallowCheck(file, header, shape.layout);
  const tooWide = new BadRecord(
    `the row has more cells than the ${width} of the header; a value that holds ` +
      `${JSON.stringify(String.fromCharCode(header.delimiter))} must stand in quotes`,
  );

  return (bytes, start, end, conventions) => {
    cells.split(bytes, start, end);
    if (cells.fault !== undefined) return FAULTS[cells.fault];
    if (cells.lines > 0) checkSwallowed(bytes, start, end, cells.lines);
    if (cells.count > width) return tooWide;
    const decoder = cells.ascii
      ? UTF8
      : decoderOfRecord(bytes.subarray(start, end), conventions, surelyUtf8);
    if (
      rule?.leavesOut(
        readRuleCell(rule.reader, cells, ruleIndex, bytes, decoder ?? UTF8, conventions),
      )
    ) return SKIPPED;
    if (decoder === undefined) return notUtf8();
    for (let field = 0; field < wanted.length; field++) {
      const read = cellReaders[field];
      const value = read(wanted[field], cells, indexes[field], bytes, decoder, conventions);
      if (value instanceof BadRecord) {
        if (indexes[field] < cells.count) return value;
        return wanted[field].refuse(`is required, but the row ends after cell ${cells.count}`);
      }
      values[field] = value;
    }
    return makeRow(values);
  };
}

/** Databases export null so. In quotes, it is text. */
function isNullMark(text: string): boolean {
  return text === "NULL" || text === "\\N";
}

/** For a field whose path goes on inside its cell, from the step `next`. */
function pathCellReader(
  shape: RowShape,
  { column }: FieldReader,
  { names }: CsvHeader,
  next: number,
): typeof readCell | undefined {
  const path = parsePath(column);
  if (next === path.steps.length) return undefined;
  return (reader, cells, index, bytes, decoder, conventions) => {
    if (index < 0 || index >= cells.count) return reader.absent;
    const text = cells.text(bytes, index, decoder);
    const value = !cells.quoted[index] && isNullMark(text) ? null : text;
    return readAtPath(shape, reader, names[index], value, path, next, conventions);
  };
}

/** Apart from `readCell`, whose every call would else pay for the closure. */
function plainDecimalCell(
  reader: FieldReader,
  bytes: Uint8Array,
  start: number,
  end: number,
  conventions: Conventions,
): Reading | undefined {
  return plainDecimalAt(bytes, start, end, (count) => reader.isClearPoint(count, conventions));
}

function readCell(
  reader: FieldReader,
  cells: CsvCells,
  index: number,
  bytes: Uint8Array,
  decoder: TextDecoder,
  conventions: Conventions,
): Reading {
  if (index < 0 || index >= cells.count) return reader.absent;
  const start = cells.starts[index];
  const end = cells.ends[index];
  if (reader.kind === "time") {
    const ms = end - start > 4 && bytes[start + 4] === 0x2d
      ? isoTimeAt(bytes, start, end, reader.clock)
      : wholeEpochAt(bytes, start, end, reader.onOtherUnit, conventions);
    if (!Number.isNaN(ms)) return ms;
  } else if (reader.kind === "decimal") {
    const decimal = plainDecimalCell(reader, bytes, start, end, conventions);
    if (decimal !== undefined) return decimal;
  }
  const quoted = cells.quoted[index];
  let text = cells.ascii ? asciiText(bytes, start, end) : cells.text(bytes, index, decoder);
  if (quoted && cells.ascii && text.includes('"')) text = cells.text(bytes, index, decoder);
  if (!quoted && end - start <= 4 && isNullMark(text)) return reader.absent;
  if (bytes[end - 2] === 0x2e && reader.isKey && !quoted) text = reader.withoutFloatTail(text);
  if (reader.isKey && end - start > 4 && bytes[end - 3] === 0x2b) {
    const rounded = reader.refuseRoundedId(text);
    if (rounded !== undefined) return rounded;
  }
  // Where the comma is the decimal mark, it is not the delimiter.
  return reader.fromText(text, conventions, cells.delimiter === 0x2c);
}
