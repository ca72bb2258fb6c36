import { DAY_MS, epochDays, HOUR_MS, MINUTE_MS } from "./calendar.ts";
import type { LocalClock } from "./time_zone.ts";
import { wordsOf } from "./words.ts";

const NOT_DIGITS = -1_000_000;

/**
 * Reads `2025-11-24T10:50:05.123+01:00` in place, with a space for the T, any fraction or none, and
 * Z, UTC or nothing for the offset. Gives NaN for all else. Its reference implementation is in
 * `time_text.ts`.
 */
export function isoTimeAt(
  bytes: Uint8Array,
  start: number,
  end: number,
  clock: LocalClock,
): number {
  if (
    end - start < 19 || end - start > 40 || bytes[start + 4] !== 0x2d ||
    bytes[start + 7] !== 0x2d || (bytes[start + 10] !== 0x54 && bytes[start + 10] !== 0x20) ||
    bytes[start + 13] !== 0x3a || bytes[start + 16] !== 0x3a
  ) return NaN;
  const year = pairAt(bytes, start) * 100 + pairAt(bytes, start + 2);
  const days = epochDays(year, pairAt(bytes, start + 5), pairAt(bytes, start + 8));
  const hour = pairAt(bytes, start + 11);
  const minute = pairAt(bytes, start + 14);
  const second = pairAt(bytes, start + 17);
  if (Number.isNaN(days) || hour >>> 0 > 23 || minute >>> 0 > 59 || second >>> 0 > 59) return NaN;
  let localMs = days * DAY_MS + hour * HOUR_MS + minute * MINUTE_MS + second * 1000;

  let at = start + 19;
  if (at < end && bytes[at] === 0x2e) {
    const first = ++at;
    for (let worthMs = 100; at < end && (bytes[at] - 0x30) >>> 0 <= 9; at++) {
      localMs += (bytes[at] - 0x30) * worthMs;
      worthMs = worthMs / 10 | 0;
    }
    if (at === first) return NaN;
  }

  const left = end - at;
  if (left === 0) return clock(localMs);
  const sign = bytes[at];
  if (left === 1) return sign === 0x5a ? localMs : NaN;
  if (left === 4 && sign === 0x20) {
    const utc = bytes[at + 1] === 0x55 && bytes[at + 2] === 0x54 && bytes[at + 3] === 0x43;
    return utc ? localMs : NaN;
  }
  if (sign !== 0x2b && sign !== 0x2d) return NaN;
  if (left !== 3 && (left !== 6 || bytes[at + 3] !== 0x3a)) return NaN;
  const offsetHours = pairAt(bytes, at + 1);
  const offsetMinutes = left === 3 ? 0 : pairAt(bytes, at + 4);
  if (offsetHours >>> 0 > 18 || offsetMinutes >>> 0 > 59) return NaN;
  const offsetMs = offsetHours * HOUR_MS + offsetMinutes * MINUTE_MS;
  return sign === 0x2b ? localMs - offsetMs : localMs + offsetMs;
}

/** Reads 13 digits of epoch milliseconds, the size for the years 2001 to 2286. Else gives NaN. */
export function epochMsAt(bytes: Uint8Array, start: number): number {
  const words = wordsOf(bytes);
  const first = bytes[start] - 0x30;
  const high = fourDigits(words.getInt32(start + 1, true));
  const middle = fourDigits(words.getInt32(start + 5, true));
  const low = fourDigits(words.getInt32(start + 9, true));
  if (first < 1 || first > 9 || (high | middle | low) < 0) return NaN;
  return (first * 10_000 + high) * 1e8 + (middle * 10_000 + low);
}

function fourDigits(word: number): number {
  const digits = word ^ 0x30303030;
  // Adding 6 carries into the upper half of any byte above 9.
  if (((digits | digits + 0x06060606) & 0xf0f0f0f0) !== 0) return NOT_DIGITS;
  const pairs = (Math.imul(digits, 10) + (digits >> 8)) & 0x00ff00ff;
  return (pairs & 0xff) * 100 + (pairs >> 16);
}

function pairAt(bytes: Uint8Array, at: number): number {
  const tens = bytes[at] - 0x30;
  const ones = bytes[at + 1] - 0x30;
  return tens >>> 0 > 9 || ones >>> 0 > 9 ? NOT_DIGITS : tens * 10 + ones;
}
