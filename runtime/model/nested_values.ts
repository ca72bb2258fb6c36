// Values of any kind, handled without their schema.
import { Decimal } from "./decimal.ts";
import type { Field, Row } from "./schema.ts";

/** The most levels of objects, arrays and maps in one field of a schema. */
export const FIELD_NESTING_MAX = 16;

/** The most elements in an array, or entries in a map, of a record or a message. */
export const ELEMENTS_MAX = 1_000_000;

function isObject(value: unknown): value is Row {
  return typeof value === "object" && value !== null && !(value instanceof Decimal);
}

/** A copy that shares nothing that could be changed. */
export function copyValue<Value>(value: Value): Value {
  if (!isObject(value)) return value;
  if (Array.isArray(value)) return value.map(copyValue) as Value;
  const entries = Array.from<[string, unknown], [string, unknown]>(
    value instanceof Map ? value : Object.entries(value),
    ([key, inner]) => [key, copyValue(inner)],
  );
  return (value instanceof Map ? new Map(entries) : Object.fromEntries(entries)) as Value;
}

/** Whether a value equals one that is known to fit its field. The cost follows that one's size. */
export function isSameValue(value: unknown, known: unknown): boolean {
  if (known instanceof Decimal) return value instanceof Decimal && value.compare(known) === 0;
  if (!isObject(known) || !isObject(value)) return value === known;
  if (Array.isArray(known)) {
    return Array.isArray(value) && value.length === known.length &&
      known.every((element, at) => isSameValue(value[at], element));
  }
  if (known instanceof Map) {
    return value instanceof Map && value.size === known.size &&
      isSameValue([...value], [...known]);
  }
  return Object.keys(known).every((name) => isSameValue(value[name], known[name]));
}

const ZEROS: Row = { text: "", boolean: false, decimal: Decimal.ZERO };

/** What a field of an actor's state starts as, with texts for its ids. Not for a set. */
export function firstValue({ kind, nullable, fallback, fields }: Field): unknown {
  if (nullable) return null;
  if (fallback !== undefined) return copyValue(fallback);
  if (kind === "list" || kind === "array") return [];
  if (kind === "map") return new Map();
  if (!fields) return ZEROS[kind] ?? 0;
  return Object.fromEntries(Object.entries(fields).map(([name, it]) => [name, firstValue(it)]));
}
