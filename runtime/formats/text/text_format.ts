import type { Row } from "../../model/schema.ts";
import type { BadRecord } from "../../model/source.ts";
import type { Conventions } from "../values/conventions.ts";
import type { Decoded } from "../values/record_list.ts";
import { endsLine, type Framer } from "./framer.ts";

/** The most text that may come before the first record. */
export const HEAD_BYTES_MAX = 1024 * 1024;

/** Reads what a framer has found. A `RowDecoder` is one that always gives one record. */
export type TextDecoding = (
  bytes: Uint8Array,
  start: number,
  end: number,
  conventions: Conventions,
) => Decoded;

/** How the records of one file or stream are found and read. */
export interface TextFormat {
  /**
   * What ends a record. One that only a line end completes may be cut off unseen, unless its syntax
   * shows that too.
   */
  readonly recordEnd: "line" | "syntax" | "line and syntax";
  /** Where the records start, and the line ends before that. */
  readonly start: number;
  readonly lines: number;
  /** The header line of CSV. */
  readonly header?: string;
  readonly framer: Framer;
  readonly decode: TextDecoding;
  /** Reads only the skimmed fields. It refuses no record that `decode` accepts. */
  readonly skim: TextDecoding;
  /** Faster ways through the usual lines, where a format has them. */
  readonly runs?: { readonly decode?: LineRun; readonly skim?: LineRun };
}

/**
 * Appends a record for each line from `start` on, until the batch is full or a line is at all
 * unusual, and tells where it stopped. The byte before `end` is a line feed.
 */
export type LineRun = (
  bytes: Uint8Array,
  start: number,
  end: number,
  records: (Row | BadRecord)[],
  conventions: Conventions,
) => number;

/** The start of a file or stream. */
export interface TextHead {
  readonly file: string;
  readonly bytes: Uint8Array;
  /** After any byte order mark. */
  readonly start: number;
  /** Whether it is all of the text. */
  readonly isLast: boolean;
}

/** Begins one format's look at a text. */
export type TextDetector = (head: TextHead) => TextProbe;

/** The steps of that look. Every format has one step before any has the next. */
export interface TextProbe {
  /** Judges by the first two bytes that are not white space, which stand at these indexes. */
  atStart?(first: number, second: number): TextFormat | undefined;
  /**
   * Judges by one of the first lines that are not blank, since a title may stand above the data.
   */
  atLine(start: number, end: number): TextFormat | "needs more text" | undefined;
  /** No format has claimed the text. One may yet, or throw the best reason why not. */
  atEnd?(lineCount: number): TextFormat | undefined;
}

export function countLines(bytes: Uint8Array, start: number, end: number): number {
  let lines = 0;
  for (let at = start; at < end; at++) if (endsLine(bytes, at, end)) lines++;
  return lines;
}
