import { quote } from "../../formats/values/names.ts";
import type { Row } from "../../model/schema.ts";
import type { TableLayout } from "../../model/table.ts";
import { ImageWriter, type TableImage } from "./table_image.ts";

/** Reads a table anew, or gives undefined when it is known not to have changed. */
export type TableLoader = () => Promise<TableRows | undefined>;

/** Reads the rows of some keys, from a table that is too costly to load for their sake. */
export interface KeyFetcher {
  fetch(keys: readonly string[]): Promise<TableRows>;
  /** Gives up what it holds between two fetches. */
  rest(): Promise<void>;
}

/** The rows of one load, by key. They keep none of the input alive. */
export class TableRows {
  readonly #layout: TableLayout;
  readonly #writer = new ImageWriter();
  /** The fields but the key, and whether any row has a value for each. */
  readonly #columns: readonly string[];
  readonly #hasValue: boolean[];
  readonly #values: unknown[] = [];
  #repeatedKey: string | undefined;

  constructor(layout: TableLayout) {
    this.#layout = layout;
    this.#columns = Object.keys(layout.fields).filter((name) => name !== layout.keyField);
    this.#hasValue = this.#columns.map(() => false);
  }

  get size(): number {
    return this.#writer.size;
  }

  /** It replaces an earlier row with its key. */
  add(row: Row): void {
    const columns = this.#columns, values = this.#values;
    for (let at = 0; at < columns.length; at++) {
      if ((values[at] = row[columns[at]]) !== null) this.#hasValue[at] = true;
    }
    const key = row[this.#layout.keyField] as string;
    if (!this.#writer.put(key, values)) this.#repeatedKey ??= key;
  }

  image(): TableImage {
    return this.#writer.image();
  }

  /** What the user should know about these rows. */
  remark(): string | undefined {
    const { source, keyField } = this.#layout;
    if (this.size === 0) return `Table ${source} has no rows, so no lookup finds one.`;
    if (this.#repeatedKey === undefined) return this.#remarkOnEmptyColumns();
    return `Table ${source} has several rows for one ${keyField}, such as ` +
      `${quote(this.#repeatedKey)}. The last of them stands.`;
  }

  #remarkOnEmptyColumns(): string | undefined {
    const { source, toldAbsent } = this.#layout;
    const empty = this.#columns.filter((name, at) => !toldAbsent?.has(name) && !this.#hasValue[at]);
    return empty.length === 0 ? undefined : `Table ${source} has no value for ${empty.join(", ")}.`;
  }
}
