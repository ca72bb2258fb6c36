// Codecs are generated from schemas. Generated code meets one shape of object at each site, and
// runs several times as fast as a loop over the fields. Names enter it only as quoted text.
import { inspect } from "node:util";
import { Decimal, FIELD_DECIMAL_LIMIT, FIELD_DECIMALS, smallMicros } from "../model/decimal.ts";
import { ELEMENTS_MAX } from "../model/nested_values.ts";
import { type Field, isNested, type StateSchema } from "../model/schema.ts";
import { type ByteReader, DecodeError } from "./bytes.ts";
import { HandleSet } from "./handle_set.ts";
import { pendingHandles } from "./pending_ids.ts";
import type { IdTable } from "./id_table.ts";
import { scalarCode, type ValueCode } from "./scalar_code.ts";

export const quote: (text: string) => string = JSON.stringify;

/**
 * The code for a field that is neither a list nor a set. `fits` looks only at the outside of a
 * nested value, and `write` checks what is in it.
 * @param path Names the field in errors.
 */
export function valueCode(field: Field, path = ""): ValueCode {
  const { kind, fields, element } = field;
  if (fields) {
    return {
      expected: "an object",
      fits: (v) => `isObject(${v})`,
      write: (v) =>
        eachField(
          fields,
          (inner, name, at) =>
            `const ${v}_${at}_ = ${v}[${quote(name)}];
            ${writeInnerCode(inner, `${v}_${at}_`, `${path}.${name}`)}`,
        ),
      read: `(${objectCode(fields, readCode)})`,
    };
  }
  if (!element) return scalarCode(field);
  const writeElement = (v: string): string => writeInnerCode(element, `${v}_e`, `${path}[]`);
  const readElement = `(r) => { let number; return ${readCode(element)}; }`;
  if (kind === "array") {
    return {
      expected: "an array",
      fits: (v) => `Array.isArray(${v})`,
      write: (v) => `w.count(${v}.length); for (const ${v}_e of ${v}) { ${writeElement(v)} }`,
      read: `readArray(r, ${readElement})`,
    };
  }
  return {
    expected: "a Map",
    fits: (v) => `${v} instanceof Map`,
    write: (v) =>
      `w.count(${v}.size);
      for (const [${v}_k, ${v}_e] of ${v}) {
        w.text(checkedKey(${quote(path)}, ${v}_k));
        ${writeElement(v)}
      }`,
    read: `readMap(r, ${readElement})`,
  };
}

/** Writes the variable `v`, which has been checked, and may be null if the field allows it. */
export function writeCode(field: Field, v: string, path: string): string {
  const write = valueCode(field, path).write(v);
  return field.nullable
    ? `if (${v} === null) w.byte(0); else { w.byte(1); ${write}; }`
    : `${write};`;
}

function writeInnerCode(field: Field, given: string, path: string): string {
  const v = `${given}v`;
  return `let ${v} = ${given}; ${checkCode(field, v, path)} ${writeCode(field, v, path)}`;
}

/** An expression that reads what `writeCode` wrote. */
export function readCode(field: Field): string {
  const { read } = valueCode(field);
  return field.nullable ? `r.byte() === 0 ? null : ${read}` : read;
}

/** Throws unless the variable `v` fits. It may give it the form in which it is kept. */
function checkCode(field: Field, v: string, path: string): string {
  const [expected, fits] = field.kind === "list"
    ? ["an array", `Array.isArray(${v})`]
    : field.kind === "idSet"
    ? ["the set it started as", `${v} instanceof HandleSet`]
    : [valueCode(field).expected, valueCode(field).fits(v)];
  const allowed = field.nullable ? `${v} === null || ${fits}` : fits;
  const wanted = quote(expected + (field.nullable ? " or null" : ""));
  return `if (!(${allowed})) misfit(${quote(path)}, ${wanted}, ${v});`;
}

/** Loads a field of `row` into the variable `v`, and throws unless it fits. */
export function checkedCode(
  field: Field,
  row: string,
  name: string,
  v: string,
  path = name,
): string {
  return `let ${v} = ${row}[${quote(name)}]; ${checkCode(field, v, path)}`;
}

/** Throws unless all of the variable `v` fits, and replaces a nested value by a copy. */
export function copyCode(field: Field, v: string, path: string): string {
  const check = checkCode(field, v, path);
  return isNested(field) ? `${check} if (${v} !== null) { ${copyNested(field, v, path)} }` : check;
}

function copyNested({ kind, fields, element }: Field, v: string, path: string): string {
  if (fields) {
    const copies = eachField(
      fields,
      (inner, name, at) =>
        `let ${v}_${at} = ${v}[${quote(name)}]; ${
          copyCode(inner, `${v}_${at}`, `${path}.${name}`)
        }`,
    );
    return `${copies} ${v} = ${objectCode(fields, (_field, _name, at) => `${v}_${at}`)};`;
  }
  const copy = `${v}_c`, e = `${v}_e`, copyElement = copyCode(element!, e, `${path}[]`);
  return kind === "array"
    ? `checkSize(${quote(path)}, ${v}.length);
      const ${copy} = [];
      for (let ${e} of ${v}) { ${copyElement} ${copy}.push(${e}); }
      ${v} = ${copy};`
    : `checkSize(${quote(path)}, ${v}.size);
      const ${copy} = new Map();
      for (let [${v}_k, ${e}] of ${v}) {
        ${copyElement}
        ${copy}.set(checkedKey(${quote(path)}, ${v}_k), ${e});
      }
      ${v} = ${copy};`;
}

/** Joins the code for each field. */
export function eachField(
  fields: StateSchema,
  code: (field: Field, name: string, index: number) => string,
): string {
  return Object.entries(fields).map(([name, field], index) => code(field, name, index)).join("\n");
}

/** An object literal with the code for each field's value. */
export function objectCode(
  fields: StateSchema,
  code: (field: Field, name: string, index: number) => string,
): string {
  return `{ ${
    eachField(fields, (field, name, at) => `${quote(name)}: ${code(field, name, at)},`)
  } }`;
}

/** A decimal is stored as millionths in two doubles, of which the second is nearly always 0. */
const HIGH_MICROS = 10n ** 15n;
const MICROS_LIMIT = BigInt(FIELD_DECIMAL_LIMIT) * 10n ** BigInt(FIELD_DECIMALS);
const LOW_LIMIT = Number(HIGH_MICROS);
const HIGH_LIMIT = Number(MICROS_LIMIT / HIGH_MICROS);

function joinMicros(low: number, high: number): Decimal {
  return new Decimal(high === 0 ? low : BigInt(high) * HIGH_MICROS + BigInt(low), FIELD_DECIMALS);
}

function misread(expected: string): never {
  throw new DecodeError(`a value is not ${expected}`);
}

function misfit(name: string, expected: string, value: unknown): never {
  throw new TypeError(`${name} must be ${expected}, not ${inspect(value, { depth: 1 })}`);
}

type ReadElement = (reader: ByteReader) => unknown;

const SCOPE = {
  HandleSet,
  pendingHandles,
  misfit,
  isObject: (value: unknown): boolean =>
    typeof value === "object" && value !== null && !Array.isArray(value) &&
    !(value instanceof Map) && !(value instanceof Decimal),
  checkedKey: (path: string, key: unknown): string =>
    typeof key === "string"
      ? key
      : misfit(`a key of ${path}`, "text (self.text gives an id's)", key),
  checkSize(path: string, size: number): void {
    if (size <= ELEMENTS_MAX) return;
    throw new RangeError(`${path} has ${size} elements, more than the limit of ${ELEMENTS_MAX}`);
  },
  readArray(reader: ByteReader, readElement: ReadElement): unknown[] {
    const elements: unknown[] = [];
    for (let left = reader.count(); left > 0; left--) elements.push(readElement(reader));
    return elements;
  },
  readMap(reader: ByteReader, readValue: ReadElement): Map<string, unknown> {
    const map = new Map<string, unknown>();
    for (let left = reader.count(); left > 0; left--) map.set(reader.text(), readValue(reader));
    return map;
  },
  isSmallDecimal: (value: unknown): boolean =>
    value instanceof Decimal && !Number.isNaN(smallMicros(value)),
  fitsDecimal(value: unknown): boolean {
    if (!(value instanceof Decimal)) return false;
    const micros = value.unitsAt(FIELD_DECIMALS);
    return micros < MICROS_LIMIT && micros > -MICROS_LIMIT;
  },
  lowMicros(value: Decimal): number {
    const micros = smallMicros(value);
    return Number.isNaN(micros) ? Number(value.unitsAt(FIELD_DECIMALS) % HIGH_MICROS) : micros;
  },
  highMicros: (value: Decimal): number =>
    Number.isNaN(smallMicros(value)) ? Number(value.unitsAt(FIELD_DECIMALS) / HIGH_MICROS) : 0,
  joinMicros,
  misread,
  readMicros(low: number, high: number): Decimal {
    const fits = Number.isInteger(low) && Math.abs(low) < LOW_LIMIT &&
      Number.isInteger(high) && Math.abs(high) < HIGH_LIMIT;
    return fits ? joinMicros(low, high) : misread("a decimal");
  },
};

/**
 * Equal sources share their machine code, which then can take nothing in scope as constant, so each
 * is made unique. Only a test suite compiles more than this, and there sharing is faster.
 */
const UNIQUE_SOURCES_MAX = 1000;
let compilations = 0;

/** Runs generated source, which sees `ids`, the helpers above and the names in `more`. */
export function compile<Result>(source: string, ids: IdTable | undefined, more = {}): Result {
  const scope = { ...SCOPE, ids, ...more };
  const header = `"use strict"; const { ${Object.keys(scope).join(", ")} } = scope;`;
  const number = Math.min(++compilations, UNIQUE_SOURCES_MAX);
  return new Function("scope", `${header}${source} // ${number}`)(scope);
}
