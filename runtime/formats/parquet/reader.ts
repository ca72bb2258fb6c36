import { setImmediate } from "node:timers/promises";
import {
  type FileMetaData,
  parquetMetadataAsync,
  parquetReadObjects,
  parquetSchema,
  type RowGroup,
  type SchemaElement,
} from "hyparquet";
import { compressors } from "hyparquet-compressors";
import { messageOf } from "../../util/errors.ts";
import type { Row, Schema } from "../../model/schema.ts";
import type { ByteSlices, Column } from "../format.ts";
import { conversionOf, kindOf, PARSERS, withRawDecimals } from "./values.ts";

/** The values of a time or date column from `fromMs` up to, but not including, `toMs`. */
export interface ColumnSpan {
  readonly column: string;
  readonly fromMs: number;
  readonly toMs: number;
}

const FOOTER_GUESS_BYTES = 16 * 1024;

/** False when the group's statistics show that it has no row in the span. */
function mayReach(group: RowGroup, { column, fromMs, toMs }: ColumnSpan): boolean {
  const chunk = group.columns.find(({ meta_data }) => meta_data?.path_in_schema[0] === column);
  // The order of INT96 values is undefined, so their statistics mean nothing.
  if (chunk?.meta_data?.type === "INT96") return true;
  const { min_value: lowest, max_value: highest } = chunk?.meta_data?.statistics ?? {};
  return typeof lowest !== "number" || typeof highest !== "number" ||
    (highest >= fromMs && lowest < toMs);
}

/** A Parquet file by any writer, read as the fields of a schema. */
export class ParquetFile {
  /** The top-level columns by name. */
  readonly elements: ReadonlyMap<string, SchemaElement>;

  private constructor(private readonly file: ByteSlices, private readonly metadata: FileMetaData) {
    const { children } = parquetSchema(metadata);
    this.elements = new Map(children.map(({ element }) => [element.name, element]));
  }

  /** Reads the footer. */
  static async open(file: ByteSlices): Promise<ParquetFile> {
    const options = { parsers: PARSERS, initialFetchSize: FOOTER_GUESS_BYTES };
    return new ParquetFile(file, await parquetMetadataAsync(file, options));
  }

  get rowCount(): number {
    return Number(this.metadata.num_rows);
  }

  /** The columns that hold single values. */
  get columns(): Column[] {
    return [...this.elements.values()].flatMap((element) => {
      const kind = kindOf(element), nullable = element.repetition_type !== "REQUIRED";
      return kind ? [{ name: element.name, kind, nullable }] : [];
    });
  }

  /**
   * Gives the rows, a row group at a time.
   * @param shared The values of columns that the file leaves out, since its folder names them.
   */
  async *rowGroups(fields: Schema, shared: Row = {}, span?: ColumnSpan): AsyncGenerator<Row[]> {
    if (this.rowCount === 0) return;
    const readers = Object.keys(fields).map((name) => this.#fieldReader(name, fields, shared));
    const columns = Object.keys(fields).filter((name) => this.elements.has(name));
    const options = { ...this.#readOptions(), columns };
    const isWanted = (row: Row) => {
      const value = span && row[span.column];
      return !span || (typeof value === "number" && value >= span.fromMs && value < span.toMs);
    };
    let rowEnd = 0;
    for (const group of this.metadata.row_groups) {
      const rowStart = rowEnd;
      rowEnd += Number(group.num_rows);
      if (rowEnd === rowStart || (span && !mayReach(group, span))) continue;
      const stored: Row[] = columns.length > 0
        ? await parquetReadObjects({ ...options, rowStart, rowEnd })
        : Array(rowEnd - rowStart).fill({});
      yield stored.map((from) => {
        const row: Row = {};
        for (const read of readers) read(from, row);
        return row;
      }).filter(isWanted);
      await setImmediate();
    }
  }

  /** Some columns of the row group that holds a row, as stored, and the rows that it spans. */
  async storedGroup(
    row: number,
    names: readonly string[],
  ): Promise<{ start: number; end: number; columns: Map<string, unknown[]> }> {
    let start = 0, end = 0;
    for (const group of this.metadata.row_groups) {
      if (end > row) break;
      [start, end] = [end, end + Number(group.num_rows)];
    }
    if (end <= row) throw new RangeError(`no row group has row ${row + 1}`);
    const options = { ...this.#readOptions(), rowStart: start, rowEnd: end };
    const columns = new Map<string, unknown[]>();
    for (const name of names) {
      const rows = await parquetReadObjects({ ...options, columns: [name] });
      if (rows.length !== end - start) throw new RangeError(`column ${name} lacks rows`);
      columns.set(name, rows.map((stored) => stored[name]));
      await setImmediate();
    }
    return { start, end, columns };
  }

  #readOptions() {
    const metadata = { ...this.metadata, schema: this.metadata.schema.map(withRawDecimals) };
    return { file: this.file, metadata, compressors, parsers: PARSERS, utf8: false };
  }

  #fieldReader(name: string, fields: Schema, shared: Row): (from: Row, into: Row) => void {
    const { kind, nullable, fallback = null } = fields[name];
    const element = this.elements.get(name);
    if (!element) {
      const value = (Object.hasOwn(shared, name) ? shared[name] : null) ?? fallback;
      if (value === null && !nullable) throw new Error(`it has no column ${name}`);
      return (_, into) => void (into[name] = value);
    }
    // A writer that infers types gives a column of nulls a type that says only that.
    const convert = element.logical_type?.type === "NULL" ? String : conversionOf(element, kind);
    if (!convert) {
      throw new Error(`column ${name} holds ${kindOf(element) ?? "other"} values, not ${kind}`);
    }
    return (from, into) => {
      const stored = from[name] ?? null;
      try {
        into[name] = stored === null ? fallback : convert(stored);
      } catch (thrown) {
        throw new Error(`in column ${name}, ${messageOf(thrown)}`);
      }
      if (into[name] === null && !nullable) throw new Error(`column ${name} has a null`);
    };
  }
}
