// Codecs are generated from schemas. Generated code meets one shape of object at each site, and
// runs several times as fast as a loop over the fields. Names enter it only as quoted text.
import { inspect } from "node:util";
import { Decimal, FIELD_DECIMAL_LIMIT, FIELD_DECIMALS, smallMicros } from "../model/decimal.ts";
import type { Field, ScalarKind, StateSchema } from "../model/schema.ts";
import { DecodeError } from "./bytes.ts";
import { HandleSet } from "./handle_set.ts";
import { pendingHandles } from "./pending_ids.ts";
import type { IdTable } from "./id_table.ts";

/**
 * Source text for one kind of value. `v` names a variable that holds one, `w` and `r` are a
 * `ByteWriter` and a `ByteReader`, and `at` is its index in the array `doubles` or `words`.
 */
export interface ValueCode {
  readonly expected: string;
  readonly zero: unknown;
  /** How many it takes when packed, or 0 if it takes one word, which is never zero. */
  readonly doubles: number;
  /** Whether its word is a handle. */
  readonly holdsHandle?: boolean;
  fits(v: string): string;
  write(v: string): string;
  /** It may use the variable `number`, and refuses what `write` cannot have written. */
  readonly read: string;
  pack(v: string, at: string): string;
  unpack(at: string): string;
}

function numberCode(expected: string, fits: ValueCode["fits"]): ValueCode {
  return {
    expected,
    fits,
    zero: 0,
    doubles: 1,
    // Adding zero turns -0 into 0, so that equal keys have equal bytes.
    write: (v) => `w.double(${v} + 0)`,
    read: `(number = r.double(), ${fits("number")} ? number : misread(${
      JSON.stringify(expected)
    }))`,
    pack: (v, at) => `doubles[${at}] = ${v}`,
    unpack: (at) => `doubles[${at}]`,
  };
}

const TIME_RANGE = (v: string): string => `Math.abs(${v}) <= 8.64e15`;

const VALUES: Record<ScalarKind | "id", ValueCode> = {
  id: {
    expected: "an id",
    zero: "",
    doubles: 0,
    holdsHandle: true,
    fits: (v) => `(typeof ${v} === "string" ? ${v} = ids.ofText(${v}) : ids.has(${v}))`,
    write: (v) => `ids.writeText(w, ${v})`,
    read: "ids.readText(r)",
    pack: (v, at) => `words[${at}] = ${v}`,
    unpack: (at) => `words[${at}]`,
  },
  text: {
    expected: "text (self.text gives an id's)",
    zero: "",
    doubles: 0,
    holdsHandle: true,
    fits: (v) => `typeof ${v} === "string"`,
    write: (v) => `w.text(${v})`,
    read: "r.text()",
    pack: (v, at) => `words[${at}] = ids.ofText(${v})`,
    unpack: (at) => `ids.textOf(words[${at}])`,
  },
  integer: numberCode("a whole number", (v) => `Number.isSafeInteger(${v})`),
  number: numberCode("a finite number", (v) => `Number.isFinite(${v})`),
  time: numberCode(
    "a time in whole epoch milliseconds",
    (v) => `(typeof ${v} === "number" && Math.floor(${v}) === ${v} && ${TIME_RANGE(v)})`,
  ),
  date: numberCode(
    "the epoch milliseconds of a midnight in UTC",
    (v) => `(typeof ${v} === "number" && ${v} % 864e5 === 0 && ${TIME_RANGE(v)})`,
  ),
  decimal: {
    expected: "a Decimal below 9e15 in size",
    zero: Decimal.ZERO,
    doubles: 2,
    fits: (v) =>
      `(isSmallDecimal(${v}) || (fitsDecimal(${v}) && (${v} = ${v}.round(${FIELD_DECIMALS}))))`,
    write: (v) => `w.double(lowMicros(${v})); w.double(highMicros(${v}))`,
    read: "readMicros(r.double(), r.double())",
    pack: (v, at) => `doubles[${at}] = lowMicros(${v}); doubles[${at} + 1] = highMicros(${v})`,
    unpack: (at) => `joinMicros(doubles[${at}], doubles[${at} + 1])`,
  },
  boolean: {
    expected: "true or false",
    zero: false,
    doubles: 0,
    fits: (v) => `(${v} === true || ${v} === false)`,
    write: (v) => `w.byte(${v} ? 1 : 0)`,
    read: "r.byte() === 1",
    pack: (v, at) => `words[${at}] = ${v} ? 2 : 1`,
    unpack: (at) => `words[${at}] === 2`,
  },
};

export const quote: (text: string) => string = JSON.stringify;

/** The code for a field that is neither a list nor a set. */
export function valueCode(field: Field): ValueCode {
  return VALUES[field.isId ? "id" : field.kind as ScalarKind];
}

/** Loads a field of `row` into the variable `v`, and throws unless it fits. */
export function checkedCode(
  field: Field,
  row: string,
  name: string,
  v: string,
  path = name,
): string {
  const [expected, fits] = field.kind === "list"
    ? ["an array", `Array.isArray(${v})`]
    : field.kind === "idSet"
    ? ["the set it started as", `${v} instanceof HandleSet`]
    : [valueCode(field).expected, valueCode(field).fits(v)];
  const allowed = field.nullable ? `${v} === null || ${fits}` : fits;
  const wanted = quote(expected + (field.nullable ? " or null" : ""));
  return `let ${v} = ${row}[${quote(name)}];
    if (!(${allowed})) misfit(${quote(path)}, ${wanted}, ${v});`;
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

const SCOPE = {
  HandleSet,
  pendingHandles,
  misfit(name: string, expected: string, value: unknown): never {
    throw new TypeError(`${name} must be ${expected}, not ${inspect(value, { depth: 1 })}`);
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
