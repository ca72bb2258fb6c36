// Times as text. `Date` is slow to print, so it is asked only for the minute.
import { MINUTE_MS } from "./calendar.ts";

const TIME_MS_MAX = 8.64e15;
const padded = (value: number, length: number): string => String(value).padStart(length, "0");
const SECONDS = Array.from({ length: 60 }, (_, second) => `:${padded(second, 2)}`);

export function isPrintableTime(epochMs: number): boolean {
  return Math.abs(epochMs) <= TIME_MS_MAX;
}

/** @param fraction Makes the ending for some milliseconds, from their three digits. */
function timePrinter(
  separator: string,
  fraction: (digits: string) => string,
): (epochMs: number) => string {
  const endings = Array.from(
    { length: 1000 },
    (_, ms) => ms === 0 ? "Z" : `.${fraction(padded(ms, 3))}Z`,
  );
  const recentMinutes = Array.from({ length: 128 }, () => ({ minute: NaN, text: "" }));
  return (epochMs) => {
    if (!isPrintableTime(epochMs)) return String(epochMs);
    const wholeMs = Math.trunc(epochMs), minute = Math.floor(wholeMs / MINUTE_MS);
    const recent = recentMinutes[minute & 127], ms = (wholeMs - minute * MINUTE_MS) | 0;
    if (recent.minute !== minute) {
      recent.minute = minute;
      recent.text = new Date(wholeMs).toISOString().slice(0, -":00.000Z".length).replace(
        "T",
        separator,
      );
    }
    return recent.text + SECONDS[ms / 1000 | 0] + endings[ms % 1000];
  };
}

/**
 * An instant in UTC, with three decimals when they are not all zero. One beyond the calendar's
 * range gives its number, since a committed row that throws would stop every restart too.
 */
export const formatTime: (epochMs: number) => string = timePrinter("T", (digits) => digits);

/** The same with a space for the T, and no zero at the end of the decimals. */
export const formatSqlTime: (epochMs: number) => string = timePrinter(
  " ",
  (digits) => digits.replace(/0+$/, ""),
);

/** A day, such as 2025-11-24. */
export function formatDate(epochMs: number): string {
  return formatTime(epochMs).replace(/T.*/, "");
}
