import type { SchemaElement } from "hyparquet";
import { RunError } from "../../util/errors.ts";
import type { Row } from "../../model/schema.ts";
import { BadRecord, SKIPPED } from "../../model/source.ts";
import { tellAbsentColumns } from "../values/absent_columns.ts";
import type { Conventions } from "../values/conventions.ts";
import type { FieldReader, Reading } from "../values/field_reader.ts";
import { exactJsonNumber } from "../json/number.ts";
import { fieldFlag, findColumn, listNames, quote } from "../values/names.ts";
import { cellReader, shownValue } from "./cells.ts";
import type { RowShape } from "../values/row_shape.ts";

/** The values of a row group, by column. */
export type StoredColumns = ReadonlyMap<string, readonly unknown[]>;

/** The columns of a file, and those that its folders name. */
export interface ParquetHeader {
  readonly file: string;
  readonly elements: ReadonlyMap<string, SchemaElement>;
  readonly folderValues: ReadonlyMap<string, string | null>;
}

/** The columns that stand for a field: the file's own, or else those of its folders. */
function columnsFor({ column }: FieldReader, header: ParquetHeader, shape: RowShape): string[] {
  const [own, named] = [header.elements, header.folderValues].map((columns) => {
    const names = [...columns.keys()];
    return findColumn(names, column, shape.declared).map((index) => names[index]);
  });
  return own.length > 0 ? own : named;
}

/** Throws unless each field that needs a column has one. Tells of others that have none. */
export function checkColumns(header: ParquetHeader, shape: RowShape): void {
  const { file, elements, folderValues } = header;
  const names = [...new Set([...elements.keys(), ...folderValues.keys()])];
  const absent: FieldReader[] = [];
  for (const reader of shape.readers) {
    const found = columnsFor(reader, header, shape);
    if (found.length > 1) {
      throw new RunError(`${file} has several columns for ${reader.name}: ${listNames(found)}.`, {
        place: file,
        remedy: `Choose one by exact spelling with ${fieldFlag(shape.layout, reader.name)}.`,
      });
    }
    if (found.length === 0) absent.push(reader);
  }
  const list = (readers: FieldReader[]) =>
    readers.map(({ name, column }) =>
      column === name ? name : `${name} (given as ${quote(column)})`
    ).join(", ");
  const missing = absent.filter(({ required, name, column }) => required || column !== name);
  if (missing.length > 0) {
    throw new RunError(
      `${file} has no column for ${list(missing)}. The columns found are ${listNames(names)}.`,
      {
        place: file,
        remedy: "To read a field from a column of another name, add " +
          `${fieldFlag(shape.layout, missing[0].name)}.`,
      },
    );
  }
  tellAbsentColumns(shape, names, `${file} has no column for`, "all");
}

/** Makes rows of one shape from the stored columns of one file. */
export class ParquetDecoder {
  /** The stored columns that it needs. */
  readonly columns: readonly string[];

  constructor(private readonly header: ParquetHeader, private readonly shape: RowShape) {
    const readers = [...shape.wanted, ...shape.rule ? [shape.rule.reader] : []];
    const names = new Set(readers.flatMap((reader) => columnsFor(reader, header, shape)));
    this.columns = [...names].filter((name) => header.elements.has(name));
  }

  /** Decodes a group's rows from `start` up to `end`. */
  decode(
    group: StoredColumns,
    start: number,
    end: number,
    conventions: Conventions,
  ): (Row | BadRecord)[] {
    const { wanted, rule, makeRow } = this.shape;
    const fields = wanted.map((reader) => this.#bind(reader, group, conventions));
    const readRuleField = rule && this.#bind(rule.reader, group, conventions);
    const values: Reading[] = wanted.map(() => null);
    const decodeRow = (row: number) => {
      if (rule?.leavesOut(readRuleField!(row))) return SKIPPED;
      for (let field = 0; field < fields.length; field++) {
        const value = values[field] = fields[field](row);
        if (value instanceof BadRecord) return value;
      }
      return makeRow(values);
    };
    const records: (Row | BadRecord)[] = [];
    for (let row = start; row < end; row++) records.push(decodeRow(row));
    return records;
  }

  /** The columns that were read of one row, as a JSON object. */
  raw(group: StoredColumns, row: number): Uint8Array {
    const { elements, folderValues } = this.header;
    const stored = [...group].map((
      [name, values],
    ) => [name, shownValue(values[row] ?? null, elements.get(name))]);
    return new TextEncoder().encode(JSON.stringify(
      Object.fromEntries([...folderValues, ...stored]),
      (_, value) => typeof value === "bigint" ? exactJsonNumber(String(value)) : value,
    ));
  }

  #bind(
    reader: FieldReader,
    group: StoredColumns,
    conventions: Conventions,
  ): (row: number) => Reading {
    const { header, shape } = this;
    const [name] = columnsFor(reader, header, shape);
    const read = cellReader(reader, header.elements.get(name), shape.layout.timezone);
    const values = group.get(name), folderValue = header.folderValues.get(name);
    return (row) => {
      const stored = values ? values[row] : folderValue;
      return stored === null || stored === undefined ? reader.absent : read(stored, conventions);
    };
  }
}
