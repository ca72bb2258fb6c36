import { grownLength, type IdTable } from "../codec/id_table.ts";
import { IntStack } from "../codec/int_stack.ts";
import type { TablePlan } from "../model/plan.ts";
import type { Row } from "../model/schema.ts";

/** The rows of one table that were found by an id, so that the id is spelled out only once. */
export class TableCache {
  #table: ReadonlyMap<string, Row> | undefined;
  /** By handle: the place in `#rows`, where 0 is none. */
  #places = new Int32Array(4096);
  #rows: (Row | undefined)[] = [undefined];
  readonly #handles = new IntStack();

  constructor(private readonly ids: IdTable) {}

  find(table: TablePlan, handle: number): Row | undefined {
    // Another map than before means that the table was refreshed.
    const rows = table.rows();
    if (rows !== this.#table) this.#startOver(rows);
    const place = handle < this.#places.length ? this.#places[handle] : 0;
    if (place === 0) return this.#learn(table, handle);
    table.count.lookups++;
    return this.#rows[place];
  }

  /** Keeps the ids from being freed. There are no more of them than the table has rows. */
  mark(): void {
    for (let at = 0; at < this.#handles.length; at++) this.ids.mark(this.#handles.at(at));
  }

  #learn(table: TablePlan, handle: number): Row | undefined {
    const row = table.get(this.ids.textOf(handle));
    if (row === undefined) return undefined;
    if (handle >= this.#places.length) {
      const places = new Int32Array(grownLength(this.#places.length, handle + 1));
      places.set(this.#places);
      this.#places = places;
    }
    this.#places[handle] = this.#rows.push(row) - 1;
    this.#handles.push(handle);
    return row;
  }

  #startOver(table: ReadonlyMap<string, Row>): void {
    while (this.#handles.length > 0) this.#places[this.#handles.pop()] = 0;
    this.#rows = [undefined];
    this.#table = table;
  }
}
