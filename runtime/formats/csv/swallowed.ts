import type { CsvHeader } from "./header.ts";
import { UTF8 } from "../text/encoding.ts";
import type { RowLayout } from "../values/field_reader.ts";
import { findLineEnd } from "../text/framer.ts";
import { quote } from "../values/names.ts";

/** All passes over all files of a source give one notice. */
const told = new WeakSet<RowLayout>();

/**
 * Makes the check for a record with so many line `breaks` inside quotes. Two stray quotes are valid
 * CSV, so the only sign of them is that nearly every line between them has the shape of a row.
 */
export function createSwallowCheck(
  file: string,
  { delimiter, names }: CsvHeader,
  layout: RowLayout,
): (bytes: Uint8Array, start: number, end: number, breaks: number) => void {
  const usual = names.length - 1;
  const slack = Math.floor(usual / 4);
  return (bytes, start, end, breaks) => {
    if (usual === 0 || told.has(layout)) return;
    let oddLinesLeft = Math.floor((breaks + 1) / 5);
    for (let at = start; at < end; at++) {
      const stop = findLineEnd(bytes, at, end);
      if (stop === at) continue;
      let count = 0;
      for (; at < stop; at++) if (bytes[at] === delimiter) count++;
      if ((count < usual - slack || count > usual + slack + 1) && --oddLinesLeft < 0) return;
    }
    told.add(layout);
    const firstLine = UTF8.decode(bytes.subarray(start, findLineEnd(bytes, start, end)));
    layout.notify(
      `${file}: ${breaks + 1} lines that look like rows are read as one record, since a quote ` +
        `opens in ${quote(firstLine)} and closes on a later line. If the quotes are stray, ` +
        `remove them, or put each such cell in quotes and write its own quote as "".`,
    );
  };
}
