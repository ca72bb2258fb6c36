import { BadRecord } from "../../model/source.ts";
import type { Conventions } from "./conventions.ts";
import { isClearMilliseconds, SMALL_TIME_DIGITS_MAX } from "./small_times.ts";
import { epochMsAt } from "./time_bytes.ts";

/**
 * The unit of a number with up to so many whole digits, and the shift of its point that gives
 * milliseconds. Small numbers are milliseconds, as in made-up data that starts at 0.
 */
const UNITS = [
  { digitsMax: SMALL_TIME_DIGITS_MAX, name: "milliseconds", shift: 0 },
  { digitsMax: 11, name: "seconds", shift: 3 },
  { digitsMax: 14, name: "milliseconds", shift: 0 },
  { digitsMax: 17, name: "microseconds", shift: -3 },
  { digitsMax: 20, name: "nanoseconds", shift: -6 },
];

export const SPREADSHEET_DAY: BadRecord = new BadRecord(
  "looks like a spreadsheet's day number; export the column as dates",
);

const UNIT_BY_DIGITS = Array.from(
  { length: 21 },
  (_, digits) => UNITS.find(({ digitsMax }) => digits <= digitsMax)!,
);

/** Reads an epoch time of bare digits in place, and gives NaN for all else. */
export function wholeEpochAt(
  bytes: Uint8Array,
  start: number,
  end: number,
  onOtherUnit: (name: string) => void,
  conventions?: Conventions,
): number {
  const length = end - start;
  if (length === 13) return epochMsAt(bytes, start);
  // Fourteen digits may be a date and time without separators.
  if (length < 1 || length > 20 || length === 14 || bytes[start] === 0x30) return NaN;
  // So may twelve, when they start as a year does.
  if (length === 12) {
    const century = (bytes[start] - 0x30) * 10 + bytes[start + 1] - 0x30;
    if (century === 19 || century === 20) return NaN;
  }
  const { name, shift } = UNIT_BY_DIGITS[length];
  let value = 0;
  for (let at = start; at < end; at++) {
    const digit = bytes[at] - 0x30;
    if (digit >>> 0 > 9) return NaN;
    if (at < end + shift) value = value * 10 + digit;
  }
  if (length <= SMALL_TIME_DIGITS_MAX && !isClearMilliseconds(value, conventions)) return NaN;
  if (shift !== 0) onOtherUnit(name);
  return shift > 0 ? value * 1000 : value;
}

/** Reads the canonical digits of an epoch time, whose size tells its unit. Cuts to milliseconds. */
export function parseEpoch(
  digits: string,
  onOtherUnit: (name: string) => void,
): number | BadRecord {
  const negative = digits.startsWith("-");
  const point = digits.indexOf(".");
  const whole = digits.slice(negative ? 1 : 0, point < 0 ? undefined : point);
  const fraction = point < 0 ? "" : digits.slice(point + 1);
  if (whole.length === 5 && fraction !== "") {
    return SPREADSHEET_DAY;
  }
  const unit = UNIT_BY_DIGITS.at(whole.length);
  if (unit === undefined) return new BadRecord("is too large for an epoch time");
  if (unit.shift !== 0) onOtherUnit(unit.name);
  const length = whole.length + unit.shift;
  const sizeMs = Number((whole + fraction).padEnd(length, "0").slice(0, length));
  return negative ? 0 - sizeMs : sizeMs;
}
