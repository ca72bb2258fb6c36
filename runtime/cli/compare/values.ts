// One spelling for each value, whichever program wrote it, and when two values count as equal.
import { isLongNumber } from "../../formats/json/number.ts";
import { JSON_LINES } from "../../formats/json/row_writer.ts";
import { canonicalDigits } from "../../formats/values/number_text.ts";
import { formatTime } from "../../formats/values/time_output.ts";

/** Numbers, times and booleans are texts, so that no digit is lost. */
export type Value = string | null | readonly Value[] | { readonly [name: string]: Value };

/** Gives epoch milliseconds, or nothing for a text that is no time. */
export type TimeReader = (text: string) => number | undefined;

/** How far two numbers may be apart. */
export interface Tolerance {
  readonly absolute: number;
  /** As a share of the larger. */
  readonly relative: number;
}

export const EXACT: Tolerance = { absolute: 0, relative: 0 };

const TIME = /^\d{4}-\d\d-\d\d[T ]\d\d:\d\d/;
/** With a leading zero it is a code, such as 007. */
const NUMBER = /^[+-]?(?:(?:0|[1-9]\d*)(?:\.\d+)?|\.\d+|\d(?:\.\d+)?e[+-]?\d{1,3})$/i;
const CANONICAL_NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?$/;
/** A sum of doubles shows all its digits, and the last few depend on the order of its terms. */
const FLOAT_DIGITS_MIN = 15;
const FLOAT_NOISE = 1e-12;
/** A large amount of money has as many digits, and a cent is never noise. */
const CENT_DIGITS = 2;
const NOISE_MAX = 0.005;
const FLOAT_WHOLE_DIGITS_MAX = 13;

export function looksLikeTime(value: unknown): boolean {
  return typeof value === "string" && TIME.test(value);
}

export function isNumber(value: Value): value is string {
  return typeof value === "string" && CANONICAL_NUMBER.test(value);
}

export function hasFraction(value: Value): boolean {
  if (value === null || typeof value === "string") return isNumber(value) && value.includes(".");
  return Object.values(value).some(hasFraction);
}

/** The text of a single JSON value. */
export function textOf(value: unknown): string {
  return isLongNumber(value) ? value.rawJSON : String(value);
}

/**
 * Empty text is null, since CSV cannot tell them apart.
 * @param isTime Whether its column holds times, so that a number is an epoch time.
 */
export function normalize(given: unknown, readTime: TimeReader, isTime = false): Value {
  const value = typeof given === "string" ? parsedIfJson(given) : given;
  if (value === null || value === undefined || value === "") return null;
  if (Array.isArray(value)) return value.map((item) => normalize(item, readTime));
  if (typeof value === "object" && !isLongNumber(value)) {
    const members = Object.entries(value).map(([name, it]) => [name, normalize(it, readTime)]);
    return Object.fromEntries(
      members.filter(([, it]) => it !== null).sort(([a], [b]) => a! < b! ? -1 : 1),
    );
  }
  const text = textOf(value), timeMs = isTime || TIME.test(text) ? readTime(text) : undefined;
  if (timeMs !== undefined) return formatTime(timeMs);
  const digits = NUMBER.test(text) ? canonicalDigits(text) : undefined;
  if (typeof digits === "string") return digits;
  return /^(?:true|false)$/i.test(text) ? text.toLowerCase() : text;
}

/** CSV and text columns hold objects and arrays as JSON. */
function parsedIfJson(text: string): unknown {
  if (text[0] !== "{" && text[0] !== "[") return text;
  try {
    const { value, ...more } = JSON_LINES.parse(`{"value":${text}}`);
    return Object.keys(more).length === 0 ? value : text;
  } catch {
    return text;
  }
}

export function areEqual(a: Value, b: Value, tolerance: Tolerance): boolean {
  if (a === b) return true;
  if (isNumber(a) && isNumber(b)) return areNear(a, b, tolerance);
  if (a === null || b === null || typeof a === "string" || typeof b === "string") return false;
  const ofA = Object.entries(a), ofB = Object.entries(b);
  return Array.isArray(a) === Array.isArray(b) && ofA.length === ofB.length &&
    ofA.every(([name, it], at) => name === ofB[at][0] && areEqual(it, ofB[at][1], tolerance));
}

function isFloat(digits: string): boolean {
  const [whole, fraction = ""] = digits.replace("-", "").split(".");
  return fraction.length > CENT_DIGITS && whole.length <= FLOAT_WHOLE_DIGITS_MAX &&
    (whole + fraction).replace(/^0+/, "").length >= FLOAT_DIGITS_MIN;
}

function areNear(a: string, b: string, { absolute, relative }: Tolerance): boolean {
  const size = Math.max(Math.abs(Number(a)), Math.abs(Number(b)));
  const gap = Math.abs(Number(a) - Number(b));
  if ((isFloat(a) || isFloat(b)) && gap <= Math.min(FLOAT_NOISE * size, NOISE_MAX)) return true;
  if (relative === 0 && absolute === 0) return false;
  // As doubles, 1.01 and 1.02 are a little more than 0.01 apart.
  const roundingError = 2 * Number.EPSILON * size;
  return gap <= Math.max(absolute, relative * size) + roundingError;
}
