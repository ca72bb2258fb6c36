import { FIELD_DECIMALS } from "../model/decimal.ts";
import type { Field, ScalarKind } from "../model/schema.ts";

/**
 * Source text for one kind of value. `v` names a variable that holds one, `w` and `r` are a
 * `ByteWriter` and a `ByteReader`, and `at` is its index in the array `doubles` or `words`.
 */
export interface ValueCode {
  readonly expected: string;
  fits(v: string): string;
  write(v: string): string;
  /** It may use the variable `number`, and refuses what `write` cannot have written. */
  readonly read: string;
}

/** The same for a single value, which can also be packed. */
export interface ScalarCode extends ValueCode {
  /** How many it takes when packed, or 0 if it takes one word, which is never zero. */
  readonly doubles: number;
  /** Whether its word is a handle. */
  readonly holdsHandle?: boolean;
  pack(v: string, at: string): string;
  unpack(at: string): string;
}

function numberCode(expected: string, fits: ValueCode["fits"]): ScalarCode {
  return {
    expected,
    fits,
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

const VALUES: Record<ScalarKind | "id", ScalarCode> = {
  id: {
    expected: "an id",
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
    doubles: 0,
    fits: (v) => `(${v} === true || ${v} === false)`,
    write: (v) => `w.byte(${v} ? 1 : 0)`,
    read: "r.byte() === 1",
    pack: (v, at) => `words[${at}] = ${v} ? 2 : 1`,
    unpack: (at) => `words[${at}] === 2`,
  },
};

export function scalarCode(field: Field): ScalarCode {
  return VALUES[field.isId ? "id" : field.kind as ScalarKind];
}
