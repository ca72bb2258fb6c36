// A decimal in an actor's state has six decimals once the handler has returned. Packing sees to
// that for a small state. This does it for one that stays an object, so that a restore changes
// nothing.
import { Decimal, FIELD_DECIMALS, smallMicros } from "../model/decimal.ts";
import { type Field, type Row, someField, type StateSchema } from "../model/schema.ts";
import { compile, eachField, quote } from "./field_code.ts";

/** Rounds in place, and gives the value, or a rounded copy of one that cannot be changed. */
type Round = (row: Row) => Row;

/** A longer list, array or map is watched, since a pass over it for each message would be quadratic. */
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

/** The methods of a map that reach one value, by its key, and those that reach none. */
const BY_KEY: ReadonlySet<unknown> = new Set(["get", "set", "getOrInsert", "getOrInsertComputed"]);
const KEYS_ONLY: ReadonlySet<unknown> = new Set(["has", "delete", "keys", "clear"]);

/** Stands in for a large map, and notes the keys whose values a handler reads or sets. */
class WatchedMap implements ProxyHandler<Map<unknown, Row>> {
  /** Unset once any value may have changed. */
  #touched: Set<unknown> | undefined = new Set();

  constructor(private readonly map: Map<unknown, Row>) {}

  get(map: Map<unknown, Row>, name: string | symbol, proxy: unknown): unknown {
    const member = Reflect.get(map, name);
    if (typeof member !== "function" || name === "constructor") return member;
    return (...given: unknown[]) => {
      if (BY_KEY.has(name)) this.#touched?.add(given[0]);
      else if (!KEYS_ONLY.has(name)) this.#touched = undefined;
      const answer = member.apply(map, given);
      return answer === map ? proxy : answer;
    };
  }

  roundTouched(round: Round): void {
    roundValues(this.map, this.#touched ?? this.map.keys(), round);
    this.#touched = new Set();
  }
}

const watchedMaps = new WeakMap<Map<unknown, Row>, WatchedMap>();

function roundValues(map: Map<unknown, Row>, keys: Iterable<unknown>, round: Round): void {
  for (const key of keys) {
    const value = map.get(key)!, rounded = round(value);
    if (rounded !== value) map.set(key, rounded);
  }
}

/** As `roundList`. */
function roundMap(map: Map<unknown, Row>, round: Round): Map<unknown, Row> {
  if (!(map instanceof Map)) return map;
  const watched = watchedMaps.get(map);
  if (watched) watched.roundTouched(round);
  else roundValues(map, map.keys(), round);
  if (watched || map.size <= SCANNED_ITEMS_MAX) return map;
  const watcher = new WatchedMap(map), proxy = new Proxy(map, watcher);
  watchedMaps.set(proxy, watcher);
  return proxy;
}

function atFieldScale(value: Decimal): Decimal {
  const micros = smallMicros(value);
  return new Decimal(Number.isNaN(micros) ? value.unitsAt(FIELD_DECIMALS) : micros, FIELD_DECIMALS);
}

function holdsDecimal(field: Field): boolean {
  return someField(field, ({ kind }) => kind === "decimal");
}

export function hasDecimal(fields: StateSchema): boolean {
  return Object.values(fields).some(holdsDecimal);
}

/** An expression for the `Round` of a field that holds a decimal. */
function rounderCode({ kind, items, fields, element }: Field): string {
  if (fields) return rowRounderCode(fields);
  if (kind === "decimal") {
    return `(v) => v instanceof Decimal && v.scale !== ${FIELD_DECIMALS} ? atFieldScale(v) : v`;
  }
  const inner = items ? rowRounderCode(items) : rounderCode(element!);
  return `((inner) => (v) => ${kind === "map" ? "roundMap" : "roundList"}(v, inner))(${inner})`;
}

function rowRounderCode(fields: StateSchema): string {
  const each = (code: (field: Field, name: string, index: number) => string): string =>
    eachField(fields, (field, name, index) => holdsDecimal(field) ? code(field, name, index) : "");
  const rounders = each((field, _, index) => `const round${index} = ${rounderCode(field)};`);
  const body = each((_, name, index) =>
    `const v${index} = row?.[${quote(name)}], rounded${index} = round${index}(v${index});
    if (rounded${index} !== v${index}) {
      if (Object.isFrozen(row)) row = { ...row };
      row[${quote(name)}] = rounded${index};
    }`
  );
  return `(() => { ${rounders} return (row) => { ${body} return row; }; })()`;
}

/** Makes the function that rounds a state's decimals, at a cost that follows the handler's own. */
export function createDecimalRounder(fields: StateSchema): (state: Row) => void {
  const scope = { Decimal, atFieldScale, roundList, roundMap };
  return compile(`return ${rowRounderCode(fields)};`, undefined, scope);
}
