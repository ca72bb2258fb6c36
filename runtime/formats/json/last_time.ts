import { BATCH_RECORDS_MAX } from "../../model/source.ts";
import { findLineEnd } from "../text/framer.ts";
import type { LineRun } from "../text/text_format.ts";
import { RECORD_BYTES_MAX } from "../values/limits.ts";
import type { RowShape } from "../values/row_shape.ts";
import { epochMsAt } from "../values/time_bytes.ts";

const DIGITS = 13;

/**
 * Skims lines that end as `,"ts":1756627801000}`, when that time is all there is to skim. In valid
 * JSON such an ending can only be the last member of the outer object, which overrides any earlier
 * one. An invalid record may get a time too, which at worst lowers a floor for nothing. All lines
 * of a run get one and the same row, with the lowest of their times.
 */
export function createLastTimeRun({ wanted, Row }: RowShape): LineRun | undefined {
  if (wanted.length !== 1 || wanted[0].kind !== "time") return undefined;
  const key = new TextEncoder().encode(`${JSON.stringify(wanted[0].column)}:`);
  return (bytes, start, end, records) => {
    let count = records.length, lowestMs = Infinity;
    for (; count < BATCH_RECORDS_MAX && start < end; count++) {
      const stop = findLineEnd(bytes, start, end), ms = lastTimeMs(bytes, start, stop, key);
      if (Number.isNaN(ms) || stop - start > RECORD_BYTES_MAX) break;
      if (ms < lowestMs) lowestMs = ms;
      start = stop + (bytes[stop] === 0x0d && bytes[stop + 1] === 0x0a ? 2 : 1);
    }
    const row = new Row(lowestMs);
    while (records.length < count) records.push(row);
    return start;
  };
}

function lastTimeMs(bytes: Uint8Array, start: number, end: number, key: Uint8Array): number {
  const digits = end - 1 - DIGITS;
  if (digits <= start || bytes[end - 1] !== 0x7d) return NaN;
  const keyStart = digits - key.length - (bytes[digits - 1] === 0x20 ? 1 : 0);
  if (keyStart <= start || (bytes[keyStart - 1] !== 0x2c && bytes[keyStart - 1] !== 0x20)) {
    return NaN;
  }
  for (let at = 0; at < key.length; at++) if (bytes[keyStart + at] !== key[at]) return NaN;
  return epochMsAt(bytes, digits);
}
