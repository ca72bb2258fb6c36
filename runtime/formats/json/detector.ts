import { BadRecord } from "../../model/source.ts";
import { RunError } from "../../util/errors.ts";
import { UTF8 } from "../text/encoding.ts";
import { type Framer, LineFramer } from "../text/framer.ts";
import { countLines, type TextDetector, type TextFormat } from "../text/text_format.ts";
import { tellAbsentColumns } from "../values/absent_columns.ts";
import type { RowShape } from "../values/row_shape.ts";
import { createJsonRowDecoder } from "./decoder.ts";
import { createLastTimeRun } from "./last_time.ts";
import { createJsonLineRun } from "./line_run.ts";
import { parseObject } from "./reference_decoder.ts";
import { JsonValueFramer } from "./value_framer.ts";

const SAMPLED_RECORDS_MAX = 100;
const SAMPLED_BYTES_MAX = 64 * 1024;
const OPENS_JSON = /^(?:[[{]\s*$|\[\s*\{)/;

/** Recognises JSON Lines, arrays of objects, and objects that span lines. */
export function createJsonDetector(shape: RowShape, skimmed: RowShape): TextDetector {
  const decode = createJsonRowDecoder(shape), skim = createJsonRowDecoder(skimmed);
  const runs = { decode: createJsonLineRun(shape), skim: createLastTimeRun(skimmed) };
  /** The records whose keys were looked at, over all files. */
  let sampled = 0;

  function formatOf(bytes: Uint8Array, start: number, framer: Framer): TextFormat {
    const keys = new Set<string>();
    const end = Math.min(bytes.length, SAMPLED_BYTES_MAX);
    for (let at = start; sampled < SAMPLED_RECORDS_MAX; at = framer.next, sampled++) {
      if (at >= end || !framer.frame(bytes, at, end, false)) break;
      const record = parseObject(bytes.subarray(framer.recordStart, framer.recordEnd));
      if (!(record instanceof BadRecord)) Object.keys(record).forEach((key) => keys.add(key));
    }
    tellAbsentColumns(shape, [...keys], "the first records have no key for", "sample");
    const common = { start, lines: countLines(bytes, 0, start), framer, decode, skim };
    return framer instanceof LineFramer
      ? { ...common, recordEnd: "line and syntax", runs }
      : { ...common, recordEnd: "syntax" };
  }

  return ({ file, bytes, start }) => {
    const asLines = () => formatOf(bytes, start, new LineFramer());
    return {
      atStart(first, second) {
        if (bytes[first] === 0x5b && (bytes[second] === 0x7b || bytes[second] === 0x5d)) {
          return formatOf(bytes, first + 1, new JsonValueFramer(file, true));
        }
        if (bytes[first] !== 0x7b) return undefined;
        const spansLines = bytes[second] === 0x22 && countLines(bytes, first, second) > 0;
        return spansLines ? formatOf(bytes, start, new JsonValueFramer(file, false)) : asLines();
      },
      atLine(at, end) {
        // What stood above JSON Lines is no title: it is left to be a bad record.
        if (bytes[at] === 0x7b && bytes[end - 1] === 0x7d) return asLines();
        if (!OPENS_JSON.test(UTF8.decode(bytes.subarray(at, Math.min(end, at + 80))))) return;
        const line = countLines(bytes, 0, at) + 1;
        throw new RunError(`${file} has text above the JSON that starts on line ${line}.`, {
          place: file,
          remedy: "Remove it.",
        });
      },
      atEnd: (lineCount) => lineCount === 0 ? asLines() : undefined,
    };
  };
}
