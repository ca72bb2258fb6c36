import type { IdTable } from "../codec/id_table.ts";
import type { TablePlan } from "../model/plan.ts";
import type { Row } from "../model/schema.ts";
import type { RowsByKey } from "../model/table.ts";

const SLOTS = 1024;

/**
 * The latest rows of one table that were found by an id, so that a frequent id is not spelled out.
 */
export class TableCache {
  #table: RowsByKey | undefined;
  #sweeps = 0;
  /** By the low bits of a handle. No handle is 0. */
  readonly #handles = new Int32Array(SLOTS);
  readonly #rows: (Row | undefined)[] = Array(SLOTS).fill(undefined);

  constructor(private readonly ids: IdTable) {}

  find(table: TablePlan, handle: number): Row | undefined {
    const rows = table.rows(), slot = handle & SLOTS - 1;
    // The table may have changed, and after a sweep a handle may stand for another id.
    if (rows !== this.#table || this.ids.sweeps !== this.#sweeps) this.#startOver(rows);
    if (this.#handles[slot] === handle) {
      table.count.lookups++;
      return this.#rows[slot];
    }
    const row = table.get(this.ids.textOf(handle));
    if (row === undefined) return undefined;
    this.#handles[slot] = handle;
    return this.#rows[slot] = row;
  }

  #startOver(table: RowsByKey): void {
    this.#handles.fill(0);
    this.#table = table;
    this.#sweeps = this.ids.sweeps;
  }
}
