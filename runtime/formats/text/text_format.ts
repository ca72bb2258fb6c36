import { isUtf8 } from "node:buffer";
import { RunError } from "../../util/errors.ts";
import { BadRecord } from "../../model/source.ts";
import { tellAbsentColumns } from "../values/absent_columns.ts";
import { CsvFramer } from "../csv/cells.ts";
import {
  columnIndexes,
  type CsvHeader,
  likelierHeader,
  missingColumnError,
  readHeader,
} from "../csv/header.ts";
import { createCsvDecoder } from "../csv/decoder.ts";
import { hasUtf8Mark, UTF8, WINDOWS_1252 } from "./encoding.ts";
import type { RowLayout } from "../values/field_reader.ts";
import { endsLine, type Framer, JsonValueFramer, LineFramer } from "./framer.ts";
import { createLastTimeRun } from "../json/last_time.ts";
import { createJsonLineRun, type LineRun } from "../json/line_run.ts";
import { parseObject } from "../json/reference_decoder.ts";
import { createJsonRowDecoder } from "../json/decoder.ts";
import { isSpace } from "../json/tokens.ts";
import { type RowDecoder, RowShape } from "../values/row_shape.ts";

/** The most text that may come before the first record. */
const HEAD_BYTES_MAX = 1024 * 1024;
/** A stream cannot wait for many lines before it tells of a missing column. */
const HEAD_ROWS_MAX = { file: 100, stream: 10 };
const SAMPLED_RECORDS_MAX = 100;
const SAMPLED_BYTES_MAX = 64 * 1024;
const OPENS_JSON = /^(?:[[{]\s*$|\[\s*\{)/;

/** How the records of one file or stream are found and read. */
export interface TextFormat {
  readonly name: "JSON Lines" | "JSON" | "CSV";
  /** Where the records start, and the line ends before that. */
  readonly start: number;
  readonly lines: number;
  /** The header line of CSV. */
  readonly header?: string;
  readonly framer: Framer;
  readonly decode: RowDecoder;
  /** Reads only the skimmed fields. It refuses no record that `decode` accepts. */
  readonly skim: RowDecoder;
  /** Faster ways through the usual lines, where a format has them. */
  readonly runs?: { readonly decode?: LineRun; readonly skim?: LineRun };
}

/** Tells formats from content. All files of a source share one, and so share compiled decoders. */
export class FormatDetector {
  readonly shape: RowShape;
  readonly skimmed: RowShape;
  readonly #headRowsMax: number;
  readonly #json: Pick<TextFormat, "decode" | "skim">;
  readonly #jsonLineRuns: TextFormat["runs"];
  /** The JSON records whose keys were looked at, over all files. */
  #sampled = 0;

  constructor(layout: RowLayout, input: "file" | "stream") {
    this.shape = RowShape.of(layout);
    this.skimmed = this.shape.skimmed();
    this.#headRowsMax = HEAD_ROWS_MAX[input];
    this.#json = {
      decode: createJsonRowDecoder(this.shape),
      skim: createJsonRowDecoder(this.skimmed),
    };
    this.#jsonLineRuns = {
      decode: createJsonLineRun(this.shape),
      skim: createLastTimeRun(this.skimmed),
    };
  }

  /**
   * The format of text that starts with `head`, or undefined when it takes more text to tell.
   * @param last Whether `head` is all of the text.
   */
  detect(file: string, head: Uint8Array, last: boolean): TextFormat | undefined {
    if (head.length < 3 && !last) return undefined;
    const start = hasUtf8Mark(head) ? 3 : 0;
    const full = last || head.length >= HEAD_BYTES_MAX;
    const first = nextVisible(head, start);
    const second = nextVisible(head, first + 1);
    if (second >= head.length && !full) return undefined;

    if (head[first] === 0x5b && (head[second] === 0x7b || head[second] === 0x5d)) {
      return this.#jsonFormat(head, first + 1, new JsonValueFramer(file, true));
    }
    if (head[first] === 0x7b && head[second] === 0x22 && countLines(head, first, second) > 0) {
      return this.#jsonFormat(head, start, new JsonValueFramer(file, false));
    }
    if (head[first] === 0x7b) return this.#jsonFormat(head, start, new LineFramer());
    return this.#findHeader(file, head, start, last, full);
  }

  #findHeader(
    file: string,
    head: Uint8Array,
    start: number,
    last: boolean,
    full: boolean,
  ): TextFormat | undefined {
    const lines = new LineFramer();
    let likeliest: CsvHeader | undefined;
    let rows = 0;
    for (let at = start; rows < this.#headRowsMax; at = lines.next) {
      if (at >= HEAD_BYTES_MAX || !lines.frame(head, at, head.length, full)) {
        if (!full) return undefined;
        break;
      }
      if (lines.recordEnd === at) continue;
      // What stood above JSON Lines is no title: it is left to be a bad record.
      if (head[at] === 0x7b && head[lines.recordEnd - 1] === 0x7d) {
        return this.#jsonFormat(head, start, new LineFramer());
      }
      if (OPENS_JSON.test(UTF8.decode(head.subarray(at, Math.min(lines.recordEnd, at + 80))))) {
        const line = countLines(head, 0, at) + 1;
        throw new RunError(`${file} has text above the JSON that starts on line ${line}.`, {
          place: file,
          remedy: "Remove it.",
        });
      }
      const header = readHeader(head, at, Math.min(head.length, HEAD_BYTES_MAX), this.shape);
      if (header.missing.length === 0 && header.matches > 0) {
        if (header.stop === head.length && !last) return undefined;
        lines.frame(head, header.stop, head.length, true);
        if (lines.next === head.length && head[lines.next - 1] === 0x0d && !last) return undefined;
        const recordsStart = Math.max(header.stop, lines.next);
        return this.#csvFormat(file, head, header, at, recordsStart);
      }
      likeliest = likeliest === undefined ? header : likelierHeader(likeliest, header);
      rows++;
    }
    if (likeliest === undefined) return this.#jsonFormat(head, start, new LineFramer());
    throw missingColumnError(file, likeliest, this.shape);
  }

  #csvFormat(
    file: string,
    head: Uint8Array,
    header: CsvHeader,
    headerStart: number,
    start: number,
  ): TextFormat {
    const surelyUtf8 = hasUtf8Mark(head) || this.shape.layout.encoding !== undefined;
    const [decode, skim] = [this.shape, this.skimmed].map((shape) =>
      createCsvDecoder(file, shape, header, columnIndexes(file, header, shape), surelyUtf8)
    );
    tellAbsentColumns(this.shape, header.names, `${file} has no column for`, "all");
    const framer = new CsvFramer(header.delimiter, head.slice(headerStart, header.stop));
    const text = (isUtf8(framer.header) ? UTF8 : WINDOWS_1252).decode(framer.header);
    const lines = countLines(head, 0, start);
    return { name: "CSV", start, lines, header: text, framer, decode, skim };
  }

  #jsonFormat(head: Uint8Array, start: number, framer: Framer): TextFormat {
    const keys = new Set<string>();
    const end = Math.min(head.length, SAMPLED_BYTES_MAX);
    for (let at = start; this.#sampled < SAMPLED_RECORDS_MAX; at = framer.next, this.#sampled++) {
      if (at >= end || !framer.frame(head, at, end, false)) break;
      const record = parseObject(head.subarray(framer.recordStart, framer.recordEnd));
      if (!(record instanceof BadRecord)) Object.keys(record).forEach((key) => keys.add(key));
    }
    tellAbsentColumns(this.shape, [...keys], "the first records have no key for", "sample");
    const name = framer instanceof LineFramer ? "JSON Lines" : "JSON";
    const runs = framer instanceof LineFramer ? this.#jsonLineRuns : undefined;
    return { name, start, lines: countLines(head, 0, start), framer, runs, ...this.#json };
  }
}

function nextVisible(bytes: Uint8Array, at: number): number {
  while (at < bytes.length && isSpace(bytes[at])) at++;
  return at;
}

function countLines(bytes: Uint8Array, start: number, end: number): number {
  let lines = 0;
  for (let at = start; at < end; at++) if (endsLine(bytes, at, end)) lines++;
  return lines;
}
