// A number of up to eight digits in a time column is milliseconds in made-up data that starts at 0.
// But a spreadsheet writes 24 November 2025 as 45985, and a warehouse as 20251124.
import type { Conventions } from "./conventions.ts";

export const SMALL_TIME_DIGITS_MAX = 8;

const QUESTION = "unit of small times";

/** Whether it would be a day from 1982 to 2064 in a spreadsheet. */
export function mayBeDayNumber(value: number): boolean {
  return value >= 30_000 && value < 60_000;
}

/** A day of the 2020s, and not what people pick for a test: a round number or its neighbour. */
export function isLikelyDayNumber(value: number): boolean {
  return value >= 43_831 && value <= 47_483 && (value + 1) % 100 > 2;
}

/** Whether its digits look like a year, a month and a day. */
export function mayBeCompactDate(value: number): boolean {
  if (value < 19_000_000 || value >= 21_000_000) return false;
  const month = Math.floor(value / 100) % 100, day = value % 100;
  return month >= 1 && month <= 12 && day >= 1 && day <= 31;
}

/**
 * Whether a small number can only be milliseconds. If so, that is noted for the rest of its file.
 */
export function isClearMilliseconds(value: number, conventions: Conventions | undefined): boolean {
  if (mayBeDayNumber(value) || mayBeCompactDate(value)) return false;
  conventions?.observe(QUESTION, "milliseconds");
  return true;
}

/** Whether other numbers of the file have shown that it counts milliseconds from 0. */
export function countsFromZero(conventions: Conventions): boolean {
  return conventions.ask(QUESTION, "milliseconds") !== undefined;
}
