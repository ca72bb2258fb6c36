// What the reusable actors share. They work on any schema, so inside them a row has no fixed type.
import { Decimal, type Field, type Id, type Schema, type Sender } from "eddy";

/** A message of any schema. */
export type Row = Record<string, unknown>;

/** The names of a schema's fields. */
export type Column<Fields extends Schema> = keyof Fields & string;

/** The same fields, each of which may be null. */
export type Optional<Fields extends Schema> = {
  readonly [Name in keyof Fields]: Fields[Name] extends Field<infer Value>
    ? Field<Value | null, Fields[Name]["kind"]>
    : never;
};

type Speller = Pick<Sender<never>, "text">;

/** The named fields of a schema. */
export function pick(fields: Schema, names: readonly string[]): Schema {
  return Object.fromEntries(names.map((name) => {
    if (Object.hasOwn(fields, name)) return [name, fields[name]];
    throw new Error(`there is no field ${name}. There are: ${Object.keys(fields).join(", ")}.`);
  }));
}

export function optional(fields: Schema): Schema {
  return Object.fromEntries(
    Object.entries(fields).map(([name, field]) => [name, { ...typeOf(field), nullable: true }]),
  );
}

/** What a field holds, without its default. */
export function typeOf({ kind, isId, nullable, fields, element }: Schema[string]): Schema[string] {
  return { kind, isId, nullable, ...fields && { fields }, ...element && { element } };
}

/** Both schemas in one. A name in both would lose a value, so it is refused. */
export function merge(first: Schema, second: Schema): Schema {
  const twice = Object.keys(second).find((name) => Object.hasOwn(first, name));
  if (twice) throw new Error(`a message would have two fields named ${twice}. Rename one first.`);
  return { ...first, ...second };
}

/** Orders two values of a field. Null comes last, and ids go by their text. */
export function compareValues(self: Speller, field: Field, a: unknown, b: unknown): number {
  if (a === b) return 0;
  if (a === null || b === null) return a === null ? 1 : -1;
  if (a instanceof Decimal) return a.compare(b as Decimal);
  if (field.isId) return self.text(a as Id) < self.text(b as Id) ? -1 : 1;
  if (typeof a === "object") return compareNested(self, field, a as Row, b as Row);
  return (a as number) < (b as number) ? -1 : 1;
}

/** By the first part that differs. A map's entries count in their order, as they are written. */
function compareNested(self: Speller, { kind, fields, element }: Field, a: Row, b: Row): number {
  if (fields) return rowOrder(fields, [])(self, a, b);
  const [first, second] = [a, b].map((it) => [...(it as unknown as unknown[]).entries()]);
  for (let at = 0; at < Math.min(first.length, second.length); at++) {
    const [key, value] = first[at], [otherKey, other] = second[at];
    if (kind === "map" && key !== otherKey) return key < otherKey ? -1 : 1;
    const order = compareValues(self, element!, value, other);
    if (order !== 0) return order;
  }
  return first.length - second.length;
}

/** Orders rows by some fields and then by all others, so that no tie is left to their arrival. */
export function rowOrder(
  fields: Schema,
  first: readonly string[],
): (self: Speller, a: Row, b: Row) => number {
  const names = [...new Set([...first, ...Object.keys(fields)])];
  return (self, a, b) => {
    for (const name of names) {
      const order = compareValues(self, fields[name], a[name], b[name]);
      if (order !== 0) return order;
    }
    return 0;
  };
}

/** A value that is not null, in the form that sets, hashes and tables take. */
export function asText({ kind }: Field, value: unknown): Id | string {
  return kind === "text" ? value as Id | string : String(value);
}

/** The index of the first row before `end` that passes a test which all later ones pass too. */
export function firstIndex<Item>(
  rows: readonly Item[],
  passes: (row: Item) => boolean,
  end = rows.length,
): number {
  let low = 0, high = end;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (passes(rows[middle])) high = middle;
    else low = middle + 1;
  }
  return low;
}
