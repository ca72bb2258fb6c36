import { grownLength, type IdTable } from "../codec/id_table.ts";
import { IntStack } from "../codec/int_stack.ts";
import { Decimal } from "../model/decimal.ts";
import type { TablePlan } from "../model/plan.ts";
import type { Row } from "../model/schema.ts";
import type { RowsByKey } from "../model/table.ts";

/** Each worker has its own caches, so they must not grow with the table. */
const ROWS_MAX = 4096;
/** So many ids are kept between their events, at about 60 bytes each. */
const KEPT_IDS_MAX = 2 ** 17;

/** Leads by the value of one column after another to a place among the cached rows. */
interface Places {
  byValue?: Map<unknown, Places>;
  place?: number;
}

/** The rows of one table that were found by an id, so that the id is seldom spelled out. */
export class TableCache {
  readonly #caches: ColumnCache[] = [];

  constructor(private readonly ids: IdTable) {}

  /** @param columns The same array each time. Set, the row is right in these columns only. */
  find(table: TablePlan, handle: number, columns?: readonly string[]): Row | undefined {
    const caches = this.#caches;
    for (let at = 0; at < caches.length; at++) {
      if (caches[at].columns === columns) return caches[at].find(table, handle);
    }
    return caches[caches.push(new ColumnCache(this.ids, columns)) - 1].find(table, handle);
  }

  /** Keeps some ids from being freed. */
  mark(): void {
    for (const cache of this.#caches) cache.mark();
  }

  /** Must follow each sweep, before a freed handle can stand for another id. */
  forgetFreedIds(): void {
    for (const cache of this.#caches) cache.forgetFreedIds();
  }
}

/** Keeps one row for all keys that agree in some columns. Categories so fit for any table. */
class ColumnCache {
  #table: RowsByKey | undefined;
  /** By handle: the place in `#rows`, where 0 is none. */
  #placeOfHandle = new Uint16Array(4096);
  readonly #handles = new IntStack();
  #rows: (Row | undefined)[] = [undefined];
  #places: Places = {};

  constructor(private readonly ids: IdTable, readonly columns: readonly string[] | undefined) {}

  find(table: TablePlan, handle: number): Row | undefined {
    const rows = table.rows();
    if (rows !== this.#table) this.#startOver(rows);
    const place = handle < this.#placeOfHandle.length ? this.#placeOfHandle[handle] : 0;
    if (place === 0) return this.#learn(table, handle);
    table.count.lookups++;
    return this.#rows[place];
  }

  mark(): void {
    const count = Math.min(this.#handles.length, KEPT_IDS_MAX);
    for (let at = 0; at < count; at++) this.ids.mark(this.#handles.at(at));
  }

  forgetFreedIds(): void {
    const handles = this.#handles, count = handles.length;
    handles.length = 0;
    for (let at = 0; at < count; at++) {
      const handle = handles.at(at);
      if (this.ids.has(handle)) handles.push(handle);
      else this.#placeOfHandle[handle] = 0;
    }
  }

  #learn(table: TablePlan, handle: number): Row | undefined {
    const row = table.get(this.ids.textOf(handle));
    if (row === undefined || this.#rows.length > ROWS_MAX) return row;
    if (handle >= this.#placeOfHandle.length) {
      const grown = new Uint16Array(grownLength(this.#placeOfHandle.length, handle + 1));
      grown.set(this.#placeOfHandle);
      this.#placeOfHandle = grown;
    }
    this.#placeOfHandle[handle] = this.#placeOf(row, this.columns ?? [table.key]);
    this.#handles.push(handle);
    return row;
  }

  #placeOf(row: Row, columns: readonly string[]): number {
    let places = this.#places;
    for (const column of columns) {
      const value = mapKeyOf(row[column]), byValue = places.byValue ??= new Map();
      const known: Places | undefined = byValue.get(value);
      places = known ?? {};
      if (!known) byValue.set(value, places);
    }
    return places.place ??= this.#rows.push(row) - 1;
  }

  #startOver(table: RowsByKey): void {
    while (this.#handles.length > 0) this.#placeOfHandle[this.#handles.pop()] = 0;
    this.#rows = [undefined];
    this.#places = {};
    this.#table = table;
  }
}

/** Equal for two values of a column only if nothing tells them apart. */
function mapKeyOf(value: unknown): unknown {
  if (value instanceof Decimal) return `${value.units}e-${value.scale}`;
  return Object.is(value, -0) ? "-0" : value;
}
