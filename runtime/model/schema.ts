import type { Decimal } from "./decimal.ts";

/** The kinds of single value. Only these can be keys. */
export type ScalarKind = "text" | "integer" | "number" | "decimal" | "boolean" | "time" | "date";

/** The kinds of value that hold other values. */
export type NestedKind = "object" | "array" | "map";

/** The kinds that records, messages and result rows are made of. */
export type ValueKind = ScalarKind | NestedKind;

/** Every kind of field. Only an actor's state may hold a `list` or an `idSet`. */
export type FieldKind = ValueKind | "list" | "idSet";

/** A field of a schema, whose values have the type `Value`. Made with {@linkcode field}. */
export interface Field<Value = unknown, Kind extends FieldKind = FieldKind> {
  /** How values are read, stored and written. */
  readonly kind: Kind;
  /** Whether the value may be null. */
  readonly nullable: boolean;
  /** Whether handlers see this text as an {@linkcode Id}. */
  readonly isId?: boolean;
  /** Stands in for a missing value in a source, and is the first value in an actor's state. */
  readonly fallback?: Value;
  /** The fields of a list's items. */
  readonly items?: Schema;
  /** The fields of an object. */
  readonly fields?: Schema;
  /** The field of an array's elements, or of a map's values. */
  readonly element?: Field<unknown, ValueKind>;
  /**
   * Never null, yet optional in checkpoints and sinks. So are the fields that an inner join takes.
   */
  readonly storedAsOptional?: boolean;
}

/** A field that holds a single value. It is required until it is made optional. */
export interface ScalarField<Value> extends Field<Value, ScalarKind> {
  /** The same field, but null when it is missing, null or empty. */
  optional(): Field<Value | null, ScalarKind>;
  /** The same field, but `value` when it is missing, null or empty. */
  default(value: Value): Field<Value, ScalarKind>;
}

/** A field that holds an object, an array or a map. It is required until it is made optional. */
export interface NestedField<Value> extends Field<Value, NestedKind> {
  /** The same field, but null when it is missing or null. */
  optional(): Field<Value | null, NestedKind>;
  /** The same field, but a copy of `value` when it is missing or null. */
  default(value: NoInfer<Value>): Field<Value, NestedKind>;
}

/** The fields of a record, message or result row, by name. */
export type Schema = { readonly [name: string]: Field<unknown, ValueKind> };

/** The fields of an actor's state, by name. */
export type StateSchema = { readonly [name: string]: Field };

/** The plain object that a schema describes. */
export type Infer<Fields extends StateSchema> = {
  -readonly [Name in keyof Fields]: Fields[Name] extends Field<infer Value> ? Value : never;
};

/**
 * A text that handlers only pass on, compare with `===`, or use as a key. It is never made into a
 * string, which about halves the cost of a job. `self.text` spells it, and `self.id` makes one.
 * Keep an id only in state or messages: elsewhere it is void once the handler returns.
 */
export interface Id {
  /** Only tells the type from others. */
  readonly opaque: "Id";
}

/** An exact set of ids or texts that only grows. A checkpoint stores just what was added. */
export interface IdSet {
  /** The number of distinct members. */
  readonly size: number;
  /** Adds a member, and tells whether it was new. An id and its text are the same member. */
  add(id: Id | string): boolean;
  /** Tells whether it was added before. */
  has(id: Id | string): boolean;
}

/** The makers of fields. */
export interface FieldMakers {
  /** Text that handlers see as an {@linkcode Id}. It is read and written as text is. */
  id(): Omit<ScalarField<Id>, "default">;
  /** Text: the JSON values `7` and `"7"` are the same, and every digit is kept. */
  text(): ScalarField<string>;
  /** A whole number of up to 2^53 - 1 in size. */
  integer(): ScalarField<number>;
  /** A floating-point number. */
  number(): ScalarField<number>;
  /** An exact number with up to six decimals, below 9 × 10^15 in size. For money. */
  decimal(): ScalarField<Decimal>;
  /** True or false. */
  boolean(): ScalarField<boolean>;
  /** An instant, as whole milliseconds since the Unix epoch. */
  time(): ScalarField<number>;
  /** A calendar day, as the epoch milliseconds at which it starts in UTC. */
  date(): ScalarField<number>;
  /** A plain object with these fields. Other keys in a record are ignored. */
  object<Fields extends Schema>(fields: Fields): NestedField<Infer<Fields>>;
  /** An array. Its elements may be null only if their field is optional. */
  array<Value>(element: Field<Value, ValueKind>): NestedField<Value[]>;
  /** A `Map` from any texts to values of one field. In JSON it is an object. */
  map<Value>(value: Field<Value, ValueKind>): NestedField<Map<string, Value>>;
  /** For state: an array of objects, empty at first. */
  list<Items extends Schema>(items: Items): Field<Infer<Items>[], "list">;
  /** For state: an {@linkcode IdSet}, empty at first. */
  idSet(): Field<IdSet, "idSet">;
}

function scalar<Value>(kind: ScalarKind): ScalarField<Value> {
  return {
    kind,
    nullable: false,
    optional: () => ({ kind, nullable: true }),
    default: (fallback) => ({ kind, nullable: false, fallback }),
  };
}

function nested<Value>(
  type: Pick<Field<Value, NestedKind>, "kind" | "fields" | "element">,
): NestedField<Value> {
  return {
    ...type,
    nullable: false,
    optional: () => ({ ...type, nullable: true }),
    default: (fallback) => ({ ...type, nullable: false, fallback }),
  };
}

/** Makes the fields of a schema, as in `{ id: field.text(), seen: field.time().optional() }`. */
export const field: FieldMakers = {
  id: () => ({
    kind: "text",
    isId: true,
    nullable: false,
    optional: () => ({ kind: "text", isId: true, nullable: true }),
  }),
  text: () => scalar("text"),
  integer: () => scalar("integer"),
  number: () => scalar("number"),
  decimal: () => scalar("decimal"),
  boolean: () => scalar("boolean"),
  time: () => scalar("time"),
  date: () => scalar("date"),
  object: (fields) => nested({ kind: "object", fields }),
  array: (element) => nested({ kind: "array", element }),
  map: (element) => nested({ kind: "map", element }),
  list: (items) => ({ kind: "list", nullable: false, items }),
  idSet: () => ({ kind: "idSet", nullable: false }),
};

/** A record of any schema, as the runtime sees it. */
export type Row = Record<string, unknown>;

/** Whether the values of a field are objects, arrays or maps. */
export function isNested({ kind }: { readonly kind: FieldKind }): boolean {
  return kind === "object" || kind === "array" || kind === "map";
}

/** Whether a field, or any at any depth inside it, passes a test. */
export function someField(field: Field, test: (field: Field) => boolean): boolean {
  const inner = field.element ? [field.element] : Object.values(field.fields ?? field.items ?? {});
  return test(field) || inner.some((it) => someField(it, test));
}
