import { SkippedRecord } from "../../model/source.ts";
import { RunError } from "../../util/errors.ts";
import { requiredEnvelope } from "../envelopes/recognition.ts";
import { createUnwrapper } from "../envelopes/unwrap.ts";
import { UTF8 } from "../text/encoding.ts";
import { type Framer, LineFramer } from "../text/framer.ts";
import {
  countLines,
  type LineRun,
  type TextDetector,
  type TextFormat,
} from "../text/text_format.ts";
import { tellAbsentColumns } from "../values/absent_columns.ts";
import { isPlainObject, opened } from "../values/path.ts";
import type { RowShape } from "../values/row_shape.ts";
import { createJsonRowDecoder } from "./decoder.ts";
import { createLastTimeRun } from "./last_time.ts";
import { createJsonLineRun } from "./line_run.ts";
import { parseJson } from "../values/json_parser.ts";
import { JsonValueFramer } from "./value_framer.ts";

const SAMPLED_RECORDS_MAX = 100;
const SAMPLED_BYTES_MAX = 64 * 1024;
const OPENS_JSON = /^(?:[[{]\s*$|\[\s*\{)/;

/** Recognises JSON Lines, arrays of objects, and objects that span lines. */
export function createJsonDetector(shape: RowShape, skimmed: RowShape): TextDetector {
  const decode = createJsonRowDecoder(shape), skim = createJsonRowDecoder(skimmed);
  const { visit } = createUnwrapper(shape);
  let runs = requiredEnvelope(shape) ? undefined : createRuns(shape, skimmed);
  const isGiven = shape.layout.format === "json" || requiredEnvelope(shape) !== undefined;
  /** The records whose keys were looked at, over all files. */
  let sampled = 0;

  function formatOf(bytes: Uint8Array, start: number, framer: Framer): TextFormat {
    const keys = new Set<string>();
    const end = Math.min(bytes.length, SAMPLED_BYTES_MAX);
    // A later file may be the first with envelopes, so each has its first record looked at.
    for (let at = start; at === start || sampled < SAMPLED_RECORDS_MAX; at = framer.next) {
      if (at >= end || !framer.frame(bytes, at, end, false)) break;
      const isSampled = sampled++ < SAMPLED_RECORDS_MAX;
      let isWrapped = false;
      const decoded = visit(
        parseJson(bytes, framer.recordStart, framer.recordEnd),
        (record, around) => {
          isWrapped ||= around.length > 0;
          if (!isSampled) return record;
          const served = around.filter(({ servesAll }) => servesAll).map(({ values }) => values);
          for (const key of [record, ...served].flatMap(Object.keys)) keys.add(key);
          return record;
        },
      );
      // The time at the end of such a line may be the envelope's.
      if (isWrapped || decoded instanceof SkippedRecord) runs = undefined;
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
        const opensItem = bytes[second] === 0x7b ||
          (bytes[second] === 0x22 && bytes[second + 1] === 0x7b);
        if (bytes[first] === 0x5b && (opensItem || bytes[second] === 0x5d)) {
          return formatOf(bytes, first + 1, new JsonValueFramer(file, true));
        }
        if (bytes[first] !== 0x7b) return undefined;
        const spansLines = bytes[second] === 0x22 && countLines(bytes, first, second) > 0;
        return spansLines ? formatOf(bytes, start, new JsonValueFramer(file, false)) : asLines();
      },
      atLine(at, end) {
        // What stood above JSON Lines is no title: it is left to be a bad record.
        if (bytes[at] === 0x7b && bytes[end - 1] === 0x7d) return asLines();
        if (bytes[at] === 0x22 && holdsRecords(opened(parseJson(bytes, at, end)))) return asLines();
        if (!OPENS_JSON.test(UTF8.decode(bytes.subarray(at, Math.min(end, at + 80))))) return;
        const line = countLines(bytes, 0, at) + 1;
        throw new RunError(`${file} has text above the JSON that starts on line ${line}.`, {
          place: file,
          remedy: "Remove it.",
        });
      },
      atEnd: (lineCount) => lineCount === 0 || isGiven ? asLines() : undefined,
    };
  };
}

/** Whether a line that was serialised twice is JSON, and not a quoted cell of CSV. */
function holdsRecords(value: unknown): boolean {
  return isPlainObject(value) || (Array.isArray(value) && value.every(isPlainObject));
}

function createRuns(shape: RowShape, skimmed: RowShape): TextFormat["runs"] {
  const { columnWatcher: watcher } = shape.layout;
  const unlessWatched = (run: LineRun | undefined): LineRun | undefined =>
    run && watcher?.isEager
      ? (bytes, start, ...rest) => watcher.isEager ? start : run(bytes, start, ...rest)
      : run;
  const byLastTime = createLastTimeRun(skimmed);
  // A skim has no value for a rule to go by.
  const byLayout = skimmed.rule ? undefined : createJsonLineRun(skimmed);
  const skim: LineRun | undefined = byLastTime && byLayout
    ? (bytes, start, ...rest) => {
      const stop = byLastTime(bytes, start, ...rest);
      return stop > start ? stop : byLayout(bytes, start, ...rest);
    }
    : byLastTime ?? byLayout;
  return { decode: unlessWatched(createJsonLineRun(shape)), skim: unlessWatched(skim) };
}
