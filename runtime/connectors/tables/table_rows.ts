import { quote } from "../../formats/values/names.ts";
import type { Row } from "../../model/schema.ts";
import type { TableLayout } from "../../model/table.ts";

/** Rows share the first so many distinct texts of a field, which covers any kind of category. */
const SHARED_TEXTS_MAX = 4096;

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
  readonly byKey: Map<string, Row> = new Map();
  readonly #layout: TableLayout;
  readonly #textFields: { name: string; shared: Map<string, string> }[];
  #repeatedKey: string | undefined;

  constructor(layout: TableLayout) {
    this.#layout = layout;
    this.#textFields = Object.entries(layout.fields)
      .filter(([name, { kind }]) => kind === "text" && name !== layout.keyField)
      .map(([name]) => ({ name, shared: new Map() }));
  }

  /** Takes over a row. It replaces an earlier one with its key. */
  add(row: Row): void {
    for (const { name, shared } of this.#textFields) {
      const text = row[name];
      if (typeof text !== "string") continue;
      const known = shared.get(text);
      if (known !== undefined) row[name] = known;
      else if (shared.size < SHARED_TEXTS_MAX) shared.set(text, text);
    }
    const { keyField } = this.#layout;
    const key = row[keyField] as string;
    const { size } = this.byKey;
    if (this.byKey.set(key, row).size === size) this.#repeatedKey ??= key;
  }

  /** What the user should know about these rows. */
  remark(): string | undefined {
    const { source, keyField } = this.#layout;
    if (this.byKey.size === 0) return `Table ${source} has no rows, so no lookup finds one.`;
    if (this.#repeatedKey === undefined) return this.#remarkOnEmptyColumns();
    return `Table ${source} has several rows for one ${keyField}, such as ` +
      `${quote(this.#repeatedKey)}. The last of them stands.`;
  }

  #remarkOnEmptyColumns(): string | undefined {
    const { source, fields } = this.#layout;
    const empty = Object.keys(fields).filter((name) =>
      !this.#layout.toldAbsent?.has(name) && this.byKey.values().every((row) => row[name] === null)
    );
    return empty.length === 0 ? undefined : `Table ${source} has no value for ${empty.join(", ")}.`;
  }
}
