// A decimal in an actor's state has six decimals once the handler has returned. Packing sees to
// that for a small state. This does it for one that stays an object, so that a restore changes
// nothing.
import { Decimal, FIELD_DECIMALS, smallMicros } from "../model/decimal.ts";
import type { Row, StateSchema } from "../model/schema.ts";
import { compile, eachField, quote } from "./field_code.ts";

/** Rounds in place, and gives the row, or a rounded copy of one that is frozen. */
type Round = (row: Row) => Row;

/** A longer list is watched, since a pass over it for each message would be quadratic. */
const SCANNED_ITEMS_MAX = 64;
/** Through a proxy, these would visit each item that they move. */
const EDITS: ReadonlySet<unknown> = new Set(["push", "pop", "shift", "unshift", "splice"]);

/** Stands in for a long list, and notes the items that a handler reads from it or puts in it. */
class WatchedList implements ProxyHandler<Row[]> {
  /** Unset once there are more than the list has. Snapshots read it too, so they need a bound. */
  #touched: Row[] | undefined = [];

  constructor(private readonly items: Row[]) {}

  get(items: Row[], name: string | symbol): unknown {
    const value = Reflect.get(items, name);
    this.#touch(value);
    if (typeof value !== "function" || !EDITS.has(name)) return value;
    return (...given: unknown[]) => {
      for (const item of given) this.#touch(item);
      return value.apply(items, given);
    };
  }

  set(items: Row[], name: string | symbol, value: unknown): boolean {
    this.#touch(value);
    return Reflect.set(items, name, value);
  }

  roundTouched(round: Round): void {
    const { items } = this, touched = this.#touched;
    this.#touched = [];
    if (!touched) return roundAll(items, round);
    for (const item of touched) {
      const rounded = round(item), at = rounded === item ? -1 : items.lastIndexOf(item);
      if (at >= 0) items[at] = rounded;
    }
  }

  #touch(item: unknown): void {
    if (typeof item !== "object" || !this.#touched) return;
    if (this.#touched.push(item as Row) > this.items.length) this.#touched = undefined;
  }
}

/** By the proxy that the state holds. */
const watchedLists = new WeakMap<Row[], WatchedList>();

function roundAll(items: Row[], round: Round): void {
  for (let at = 0; at < items.length; at++) {
    const item = items[at], rounded = round(item);
    if (rounded !== item) items[at] = rounded;
  }
}

/** Gives what the state is to hold. Whatever does not fit its field is refused when it is saved. */
function roundList(list: Row[], round: Round): Row[] {
  if (!Array.isArray(list)) return list;
  const watched = watchedLists.get(list);
  if (watched) watched.roundTouched(round);
  else roundAll(list, round);
  if (watched || list.length <= SCANNED_ITEMS_MAX) return list;
  const watcher = new WatchedList(list), proxy = new Proxy(list, watcher);
  watchedLists.set(proxy, watcher);
  return proxy;
}

function atFieldScale(value: Decimal): Decimal {
  const micros = smallMicros(value);
  return new Decimal(Number.isNaN(micros) ? value.unitsAt(FIELD_DECIMALS) : micros, FIELD_DECIMALS);
}

export function hasDecimal(fields: StateSchema): boolean {
  return Object.values(fields).some(({ kind, items }) =>
    items ? hasDecimal(items) : kind === "decimal"
  );
}

function roundCode(fields: StateSchema): string {
  const body = eachField(fields, ({ kind, items }, name, index) => {
    const value = `row[${quote(name)}]`;
    if (items && hasDecimal(items)) return `${value} = roundList(${value}, roundItem${index});`;
    if (kind !== "decimal") return "";
    return `const v${index} = row?.[${quote(name)}];
      if (v${index} instanceof Decimal && v${index}.scale !== ${FIELD_DECIMALS}) {
        if (Object.isFrozen(row)) row = { ...row };
        ${value} = atFieldScale(v${index});
      }`;
  });
  return `(row) => { ${body} return row; }`;
}

/** Makes the function that rounds a state's decimals, at a cost that follows the handler's own. */
export function createDecimalRounder(fields: StateSchema): (state: Row) => void {
  const itemRounders = eachField(
    fields,
    ({ items }, _, index) => items ? `const roundItem${index} = ${roundCode(items)};` : "",
  );
  const scope = { Decimal, atFieldScale, roundList };
  return compile(`${itemRounders} return ${roundCode(fields)};`, undefined, scope);
}
