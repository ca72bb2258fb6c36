import { isUtf8 } from "node:buffer";
import { RunError } from "../../util/errors.ts";
import { CsvCells } from "./cells.ts";
import { UTF8, WINDOWS_1252 } from "../text/encoding.ts";
import type { FieldReader } from "../values/field_reader.ts";
import { fieldFlag, listNames, quote } from "../values/names.ts";
import { findPathStart, parsePath } from "../values/path.ts";
import type { RowShape } from "../values/row_shape.ts";

const DELIMITERS = Array.from(",;\t|", (delimiter) => delimiter.charCodeAt(0));
const COLUMNS_MAX = 16_384;

/** A row read as the names of the columns. */
export interface CsvHeader {
  readonly delimiter: number;
  readonly names: readonly string[];
  /** Where the row ends, and the line ends inside it. */
  readonly stop: number;
  readonly lines: number;
  /** How many fields have a column. */
  readonly matches: number;
  /** The fields that must have a column and have none. */
  readonly missing: readonly FieldReader[];
}

/** The indexes of the columns that are `column`, or that hold JSON which its path goes into. */
function columnsAt(names: readonly string[], column: string, shape: RowShape): readonly number[] {
  return findPathStart(names, parsePath(column), shape.declared).indexes;
}

/** Reads the row at `start` with the delimiter that gives the most fields a column. */
export function readHeader(
  bytes: Uint8Array,
  start: number,
  end: number,
  shape: RowShape,
): CsvHeader {
  return DELIMITERS.map((delimiter): CsvHeader => {
    const cells = new CsvCells(delimiter, COLUMNS_MAX);
    const stop = cells.split(bytes, start, end);
    const decoder = isUtf8(bytes.subarray(start, stop)) ? UTF8 : WINDOWS_1252;
    const names = Array.from({ length: cells.count }, (_, i) => cells.text(bytes, i, decoder));
    const absent = shape.readers
      .filter(({ column }) => columnsAt(names, column, shape).length === 0);
    const missing = absent.filter(({ required, name, column, hasFolderValue }) =>
      required || (column !== name && !hasFolderValue)
    );
    const matches = shape.readers.length - absent.length;
    return { delimiter, names, stop, lines: cells.lines, matches, missing };
  }).reduce(likelierHeader);
}

/** The one that is more like a header, or else the first. */
export function likelierHeader(first: CsvHeader, second: CsvHeader): CsvHeader {
  const lead = second.matches - first.matches || second.names.length - first.names.length;
  return lead > 0 ? second : first;
}

/** The error for a file in which `likeliest` came nearest to being the header. */
export function missingColumnError(file: string, likeliest: CsvHeader, shape: RowShape): RunError {
  const missing = likeliest.missing.length > 0 ? likeliest.missing : shape.readers;
  const columns = missing.map(({ name, column }) =>
    column === name ? name : `${name} (given as ${quote(column)})`
  );
  return new RunError(
    `${file} has no column for ${columns.join(", ")}. The columns found are ` +
      `${listNames(likeliest.names.filter((name) => name !== ""))}.`,
    {
      place: file,
      remedy: "To read a field from a column of another name, add " +
        `${fieldFlag(shape.layout, missing[0].name)}.`,
    },
  );
}

/** The index of the column of each wanted field, or -1. */
export function columnIndexes(file: string, header: CsvHeader, shape: RowShape): number[] {
  return shape.wanted.map(({ name, column }) => {
    const found = columnsAt(header.names, column, shape);
    if (found.length <= 1) return found[0] ?? -1;
    throw new RunError(
      `${file} has several columns for ${name}: ${listNames(found.map((i) => header.names[i]))}.`,
      {
        place: file,
        remedy: "Rename all but one, or choose by exact spelling with " +
          `${fieldFlag(shape.layout, name)}.`,
      },
    );
  });
}
