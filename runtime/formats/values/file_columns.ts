// Finds each field's column in a binary file that names its own.
import { RunError } from "../../util/errors.ts";
import { tellAbsentColumns } from "./absent_columns.ts";
import type { FieldReader } from "./field_reader.ts";
import { fieldFlag, findColumn, listNames, quote } from "./names.ts";
import { findPathStart, parsePath } from "./path.ts";
import type { RowShape } from "./row_shape.ts";

/** The columns of a file, and those that its folders name. */
export interface FileColumns {
  readonly file: string;
  readonly names: readonly string[];
  readonly folderValues: ReadonlyMap<string, string | null>;
}

/** The columns at which a field's path starts: the file's own, or else those of its folders. */
export function columnsFor(
  { column }: FieldReader,
  header: FileColumns,
  shape: RowShape,
): string[] {
  const { names, folderValues } = header, named = [...folderValues.keys()];
  const { indexes } = findPathStart(names, parsePath(column), shape.declared);
  if (indexes.length > 0) return indexes.map((index) => names[index]);
  return findColumn(named, column, shape.declared).map((index) => named[index]);
}

/** Throws unless each field that needs a column has one. Tells of others that have none. */
export function checkColumns(header: FileColumns, shape: RowShape): void {
  const { file, folderValues } = header;
  const names = [...new Set([...header.names, ...folderValues.keys()])];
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
