import type { Row } from "../../model/schema.ts";
import { BadRecord, SKIPPED } from "../../model/source.ts";
import type { Conventions } from "../values/conventions.ts";
import type { FieldReader, Reading } from "../values/field_reader.ts";
import { columnsFor, type FileColumns } from "../values/file_columns.ts";
import { findPathStart, parsePath } from "../values/path.ts";
import { readAtPath } from "../values/plain_row.ts";
import type { RowShape } from "../values/row_shape.ts";
import { cellReader, plainReader, shownValue } from "./cells.ts";
import type { ColumnTree } from "./column_tree.ts";

/** The values of a row group, by column. */
export type StoredColumns = ReadonlyMap<string, readonly unknown[]>;

export interface ParquetHeader extends FileColumns {
  readonly trees: ReadonlyMap<string, ColumnTree>;
}

/** Makes rows of one shape from the stored columns of one file. */
export class ParquetDecoder {
  /** The stored columns that it needs. */
  readonly columns: readonly string[];

  constructor(private readonly header: ParquetHeader, private readonly shape: RowShape) {
    const readers = [...shape.wanted, ...shape.rule ? [shape.rule.reader] : []];
    const names = new Set(readers.flatMap((reader) => columnsFor(reader, header, shape)));
    this.columns = [...names].filter((name) => header.trees.has(name));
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
    const { trees, folderValues } = this.header;
    const stored = [...group].map(([name, values]) =>
      [name, plainReader(trees.get(name)!)(values[row])] as const
    );
    const members = new Map([...folderValues, ...stored]);
    return new TextEncoder().encode(JSON.stringify(members, shownValue));
  }

  #bind(
    reader: FieldReader,
    group: StoredColumns,
    conventions: Conventions,
  ): (row: number) => Reading {
    const { header, shape } = this;
    const [name] = columnsFor(reader, header, shape);
    const values = group.get(name);
    if (!values) return () => reader.fromValue(header.folderValues.get(name), conventions);
    const tree = header.trees.get(name)!, path = parsePath(reader.column);
    const { next } = findPathStart(header.names, path, shape.declared);
    if (next < path.steps.length) {
      const plain = plainReader(tree);
      return (row) => readAtPath(shape, reader, name, plain(values[row]), path, next, conventions);
    }
    const read = cellReader(reader, tree, shape.layout.timezone);
    return (row) => {
      const stored = values[row];
      return stored === null || stored === undefined ? reader.absent : read(stored, conventions);
    };
  }
}
