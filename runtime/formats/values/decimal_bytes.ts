import { Decimal, FIELD_DECIMALS } from "../../model/decimal.ts";

/** So many digits are a whole number that a double holds exactly. */
const DIGITS_MAX = 15;

/**
 * Reads a short decimal such as `-12.50` in place, and gives undefined for all else. Its reference
 * implementation is in `field_reader.ts`.
 * @param isPointDecimal Asked, with the count of digits after it, whether a point is the mark.
 */
export function plainDecimalAt(
  bytes: Uint8Array,
  start: number,
  end: number,
  isPointDecimal?: (decimals: number) => boolean,
): Decimal | undefined {
  const first = bytes[start] === 0x2d ? start + 1 : start;
  if (end <= first || end - first > DIGITS_MAX) return undefined;
  let units = 0;
  let scale = 0;
  for (let at = first; at < end; at++) {
    const digit = bytes[at] - 0x30;
    if (digit >>> 0 <= 9) units = units * 10 + digit;
    else if (digit === -2 && scale === 0 && at > first && at < end - 1) scale = end - 1 - at;
    else return undefined;
  }
  if (scale > FIELD_DECIMALS || (scale > 0 && isPointDecimal?.(scale) === false)) return undefined;
  for (; scale > 0 && bytes[end - 1] === 0x30; scale--, end--) units /= 10;
  return new Decimal(first === start ? units : -units, scale);
}
