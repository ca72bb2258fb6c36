import { ELEMENTS_MAX } from "../../model/nested_values.ts";
import type { Field, Row, ValueKind } from "../../model/schema.ts";
import { BadRecord } from "../../model/source.ts";
import type { Conventions } from "./conventions.ts";
import { findColumn, listNames, quote } from "./names.ts";
import { isPlainObject } from "./path.ts";

/** Reads what stands inside a nested value. Its errors are a place in that value and a cause. */
export interface InnerReader {
  fromValue(value: unknown, conventions: Conventions): unknown;
}

/** Reads a value that is not null. An error goes on from the field's name, as `[2].sku: …` does. */
export type NestedReader = (value: unknown, conventions: Conventions) => object;

/** What a nested reader needs of the field that it serves. */
export interface NestedContext {
  /** @param step Goes on from the field's name: `.sku`, or `[]` for all elements. */
  innerReader(step: string, field: Field<unknown, ValueKind>): InnerReader;
  /** Gives a notice about the field, once. */
  tell(message: () => string): void;
}

const TOO_MANY = new BadRecord(`: has more than the limit of ${ELEMENTS_MAX} elements`);

export function createNestedReader(
  { kind, fields, element }: Field<unknown, ValueKind>,
  context: NestedContext,
): NestedReader {
  if (fields) return objectReader(fields, context);
  const reader = context.innerReader("[]", element!);
  // In a column, empty text cannot be told from none. Among elements it can.
  const read: InnerReader["fromValue"] = element!.kind === "text"
    ? (value, conventions) => value === "" ? value : reader.fromValue(value, conventions)
    : (value, conventions) => reader.fromValue(value, conventions);
  return kind === "array" ? arrayReader(read) : mapReader(read);
}

function arrayReader(read: InnerReader["fromValue"]): NestedReader {
  return (value, conventions) => {
    if (!Array.isArray(value)) return misfit(value, "an array");
    if (value.length > ELEMENTS_MAX) return TOO_MANY;
    const elements: unknown[] = [];
    for (let at = 0; at < value.length; at++) {
      const element = read(value[at], conventions);
      if (element instanceof BadRecord) return new BadRecord(`[${at}]${element.error}`);
      elements.push(element);
    }
    return elements;
  };
}

function mapReader(read: InnerReader["fromValue"]): NestedReader {
  return (value, conventions) => {
    if (!hasMembers(value)) return misfit(value, "an object");
    const entries = value instanceof Map ? [...value] : Object.entries(value);
    if (entries.length > ELEMENTS_MAX) return TOO_MANY;
    const map = new Map<string, unknown>();
    for (const [given, inner] of entries) {
      const key = String(given), element = read(inner, conventions);
      if (element instanceof BadRecord) return new BadRecord(`[${quote(key)}]${element.error}`);
      if (!key.isWellFormed()) return new BadRecord(": a key has half of a surrogate pair");
      map.set(key, element);
    }
    return map;
  };
}

/** Finds its fields under other spellings too, as a record's are found. */
function objectReader(fields: NonNullable<Field["fields"]>, context: NestedContext): NestedReader {
  const names = Object.keys(fields), declared = new Set(names);
  const readers = names.map((name) => context.innerReader(`.${name}`, fields[name]));
  return (value, conventions) => {
    if (!hasMembers(value)) return misfit(value, "an object");
    const members: Row = value instanceof Map ? Object.fromEntries(value) : value;
    const object: Row = {};
    let otherKeys: string[] | undefined, foundCount = 0;
    for (let at = 0; at < names.length; at++) {
      const name = names[at];
      let key: string | undefined = name;
      if (!Object.hasOwn(members, name)) {
        const keys = otherKeys ??= Object.keys(members).filter((key) => !declared.has(key));
        const found = keys.length === 0 ? [] : findColumn(keys, name, declared).map((i) => keys[i]);
        if (found.length > 1) {
          return new BadRecord(`.${name}: could be any of the keys ${listNames(found)}`);
        }
        key = found.at(0);
      }
      if (key !== undefined) foundCount++;
      const inner = readers[at].fromValue(key === undefined ? null : members[key], conventions);
      if (inner instanceof BadRecord) return new BadRecord(`.${name}${inner.error}`);
      object[name] = inner;
    }
    if (foundCount === 0 && otherKeys!.length > 0) {
      context.tell(() =>
        `an object has none of the fields ${names.join(", ")}, so they count as empty. ` +
        `Its keys are ${listNames(otherKeys!)}.`
      );
    }
    return object;
  };
}

function hasMembers(value: unknown): value is Row | Map<unknown, unknown> {
  return isPlainObject(value) || value instanceof Map;
}

function misfit(value: unknown, expected: string): BadRecord {
  const found = Array.isArray(value)
    ? "an array"
    : hasMembers(value)
    ? "an object"
    : "a single value";
  return new BadRecord(`: is ${found}, not ${expected}`);
}
