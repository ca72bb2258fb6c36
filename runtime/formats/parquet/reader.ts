import {
  type FileMetaData,
  parquetMetadataAsync,
  parquetReadObjects,
  parquetSchema,
  type RowGroup,
} from "hyparquet";
import { compressors } from "hyparquet-compressors";
import type { Row, Schema } from "../../model/schema.ts";
import type { ByteSlices, Column } from "../format.ts";
import { type ColumnTree, columnTreeOf, valueTypeOf, withNumberedFields } from "./column_tree.ts";
import { createConverter } from "./conversion.ts";
import { checkPages } from "./page_check.ts";
import { PARSERS } from "./values.ts";
import { yieldToIo } from "../../util/system_clock.ts";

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
  readonly trees: ReadonlyMap<string, ColumnTree>;
  /** That of the row groups. Some writers leave the footer's own count at 0. */
  readonly rowCount: number;
  private readonly metadata: FileMetaData;

  private constructor(private readonly file: ByteSlices, footer: FileMetaData) {
    const root = parquetSchema(footer);
    this.trees = new Map(root.children.map((node) => [node.element.name, columnTreeOf(node)]));
    this.rowCount = footer.row_groups.reduce((sum, { num_rows }) => sum + Number(num_rows), 0);
    if (this.rowCount < footer.num_rows) {
      throw new RangeError(
        `its footer counts ${footer.num_rows} rows, but its row groups have ${this.rowCount}`,
      );
    }
    this.metadata = { ...withNumberedFields(footer, root), num_rows: BigInt(this.rowCount) };
  }

  /** Reads the footer. */
  static async open(file: ByteSlices): Promise<ParquetFile> {
    const options = { parsers: PARSERS, initialFetchSize: FOOTER_GUESS_BYTES };
    return new ParquetFile(file, await parquetMetadataAsync(file, options));
  }

  /** The columns that a field can hold. */
  get columns(): Column[] {
    return [...this.trees].flatMap(([name, tree]) => {
      const type = valueTypeOf(tree);
      return type ? [{ name, ...type }] : [];
    });
  }

  /**
   * Gives the rows, a row group at a time.
   * @param shared The values of columns that the file leaves out, since its folder names them.
   */
  async *rowGroups(fields: Schema, shared: Row = {}, span?: ColumnSpan): AsyncGenerator<Row[]> {
    if (this.rowCount === 0) return;
    const readers = Object.keys(fields).map((name) => this.#fieldReader(name, fields, shared));
    const columns = Object.keys(fields).filter((name) => this.trees.has(name));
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
      checkPages(this.file, group, columns);
      const stored: Row[] = columns.length > 0
        ? await parquetReadObjects({ ...options, rowStart, rowEnd })
        : Array(rowEnd - rowStart).fill({});
      yield stored.map((from) => {
        const row: Row = {};
        for (const read of readers) read(from, row);
        return row;
      }).filter(isWanted);
      await yieldToIo();
    }
  }

  /** Some columns of the row group that holds a row, as stored, and the rows that it spans. */
  async storedGroup(
    row: number,
    names: readonly string[],
  ): Promise<{ start: number; end: number; columns: Map<string, unknown[]> }> {
    let start = 0, end = 0, found: RowGroup | undefined;
    for (const group of this.metadata.row_groups) {
      if (end > row) break;
      [start, end, found] = [end, end + Number(group.num_rows), group];
    }
    if (!found || end <= row) throw new RangeError(`no row group has row ${row + 1}`);
    checkPages(this.file, found, names);
    const options = { ...this.#readOptions(), rowStart: start, rowEnd: end };
    const columns = new Map<string, unknown[]>();
    for (const name of names) {
      const rows = await parquetReadObjects({ ...options, columns: [name] });
      if (rows.length !== end - start) throw new RangeError(`column ${name} lacks rows`);
      columns.set(name, rows.map((stored) => stored[name]));
      await yieldToIo();
    }
    return { start, end, columns };
  }

  #readOptions() {
    const { file, metadata } = this;
    return { file, metadata, compressors, parsers: PARSERS, utf8: false };
  }

  #fieldReader(name: string, fields: Schema, shared: Row): (from: Row, into: Row) => void {
    const tree = this.trees.get(name);
    const value = !tree && Object.hasOwn(shared, name) ? shared[name] : null;
    if (value !== null) return (_, into) => void (into[name] = value);
    const convert = createConverter(name, fields[name], tree);
    return (from, into) => void (into[name] = convert(tree ? from[name] : null));
  }
}
