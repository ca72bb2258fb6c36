import { collectGarbage } from "../../execution/memory_use.ts";
import { RowShape } from "../../formats/values/row_shape.ts";
import type { Row } from "../../model/schema.ts";
import type { RowsByKey, TableLayout } from "../../model/table.ts";
import { ImageReader, type TableImage } from "./table_image.ts";

/** A table of up to so many rows keeps those that it has decoded. */
const KEPT_ROWS_MAX = 4096;
/** The collector does not count shared memory, and might leave any amount of it lying. */
const UNCOLLECTED_BYTES_MAX = 16 * 2 ** 20;
/** By then, the caches of a running job have let go of the old rows. */
const COLLECT_AFTER_MS = 1000;

let uncollectedBytes = 0;

/**
 * A table's rows as one thread sees them: those of its last load, then any that were fetched since.
 */
export class SharedRows implements RowsByKey {
  readonly size: number;
  readonly #readers: readonly ImageReader[];
  readonly #kept: Map<string, Row> | undefined;
  readonly #readRow: RowReader;

  /** No rows yet. */
  static of(layout: TableLayout): SharedRows {
    return new SharedRows([], createRowReader(layout));
  }

  private constructor(readonly images: readonly TableImage[], readRow: RowReader) {
    this.size = images.reduce((sum, { size }) => sum + size, 0);
    this.#readers = images.map((image) => new ImageReader(image));
    this.#kept = this.size <= KEPT_ROWS_MAX ? new Map() : undefined;
    this.#readRow = readRow;
  }

  get(key: string): Row | undefined {
    // A job's types are not checked when it runs.
    if (typeof key !== "string") return undefined;
    return this.#kept?.get(key) ?? this.#decode(key);
  }

  has(key: string): boolean {
    return this.#readers.some((reader) => reader.find(key));
  }

  *keys(): Generator<string> {
    for (const reader of this.#readers) yield* reader.keys();
  }

  /** The rows that replace these. The memory of the images that they drop is given back soon. */
  replacedBy(images: readonly TableImage[]): SharedRows {
    const wasDue = uncollectedBytes > UNCOLLECTED_BYTES_MAX;
    for (const image of this.images) {
      if (!images.includes(image)) uncollectedBytes += image.records.buffer.byteLength;
    }
    if (!wasDue && uncollectedBytes > UNCOLLECTED_BYTES_MAX) {
      Deno.unrefTimer(setTimeout(collectImages, COLLECT_AFTER_MS));
    }
    return new SharedRows(images, this.#readRow);
  }

  #decode(key: string): Row | undefined {
    for (const reader of this.#readers) {
      if (!reader.find(key)) continue;
      const row = this.#readRow(key, reader);
      this.#kept?.set(key, row);
      return row;
    }
  }
}

function collectImages(): void {
  uncollectedBytes = 0;
  collectGarbage("regular");
}

/** Makes the row of the key that a reader has just found. */
type RowReader = (key: string, reader: ImageReader) => Row;

function createRowReader(layout: TableLayout): RowReader {
  const { wanted, Row } = RowShape.of(layout), { keyField } = layout;
  const values = wanted.map(({ name }) => name === keyField ? "key" : "reader.nextValue()");
  return new Function("Row", `return (key, reader) => new Row(${values})`)(Row);
}
