import type { Row, Schema, ValueKind } from "./schema.ts";

/** What must be known of a field to write its values and to read them back. A field is one. */
export interface ValueType {
  readonly kind: ValueKind;
  readonly nullable: boolean;
  /** Of an object. */
  readonly fields?: { readonly [name: string]: ValueType };
  /** Of an array or a map. */
  readonly element?: ValueType;
}

/** A column of a file. */
export interface Column extends ValueType {
  readonly name: string;
}

/** The columns of a schema, as plain data that survives JSON unchanged. */
export function columnsOf(fields: Schema): Column[] {
  return Object.entries(fields).map(([name, field]) => ({ name, ...typeOf(field) }));
}

function typeOf({ kind, nullable, fields, element }: ValueType): ValueType {
  if (element) return { kind, nullable, element: typeOf(element) };
  if (!fields) return { kind, nullable };
  const types = Object.entries(fields).map(([name, field]) => [name, typeOf(field)]);
  return { kind, nullable, fields: Object.fromEntries(types) };
}

/** A type in words, such as `array of {sku: id, count: integer?}`, without its own `?`. */
export function describeType(type: ValueType & { readonly isId?: boolean }): string {
  const { kind, isId, fields, element } = type;
  const inner = (it: ValueType): string => {
    const described = describeType(it);
    return !it.nullable ? described : it.element ? `(${described})?` : `${described}?`;
  };
  if (element) return `${kind} of ${inner(element)}`;
  if (!fields) return isId ? "id" : kind;
  return `{${Object.entries(fields).map(([name, it]) => `${name}: ${inner(it)}`).join(", ")}}`;
}

/**
 * A deep copy of a value, with `convert` applied to each single value in it that is not null. A part
 * that does not fit its type stays as it is.
 * @param mapOf Makes what stands for a map.
 */
export function convertLeaves<Type extends ValueType>(
  type: Type,
  value: unknown,
  convert: (leaf: Type, value: unknown) => unknown,
  mapOf: (entries: [string, unknown][]) => unknown = (entries) => new Map(entries),
): unknown {
  if (value === null || value === undefined) return null;
  const { kind, fields, element } = type;
  if (!fields && !element) return convert(type, value);
  const inner = (type: ValueType, value: unknown): unknown =>
    convertLeaves(type as Type, value, convert, mapOf);
  if (fields) {
    return Object.fromEntries(
      Object.entries(fields).map(([name, field]) => [name, inner(field, (value as Row)[name])]),
    );
  }
  if (kind === "array") {
    return Array.isArray(value) ? value.map((it) => inner(element!, it)) : value;
  }
  if (!(value instanceof Map)) return value;
  return mapOf(Array.from(value, ([key, it]) => [key, inner(element!, it)]));
}
