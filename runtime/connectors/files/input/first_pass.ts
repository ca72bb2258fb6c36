import type { ByteFeed } from "../../../formats/text/byte_feed.ts";
import { type Answers, Conventions } from "../../../formats/values/conventions.ts";
import { RecordReader, type TextPlace } from "../../../formats/text/record_reader.ts";
import type { FormatDetector } from "../../../formats/detector.ts";
import type { TextFormat } from "../../../formats/text/text_format.ts";
import { RunError } from "../../../util/errors.ts";
import { setting } from "../../../util/setting.ts";
import type { Row } from "../../../model/schema.ts";
import {
  BadRecord,
  badRecordError,
  SkippedRecord,
  type SourceOptions,
} from "../../../model/source.ts";
import { openFileFeed } from "./file_feed.ts";
import type { FoundFile } from "./find_files.ts";
import { Floors } from "./floors.ts";
import { yieldToIo } from "../../../util/system_clock.ts";

const CHUNK_BYTES = 256 * 1024;
const BUSY_MS_MAX = 20;

/** Where a file's reading stands, and what the part before that showed of its conventions. */
export type FileCursor = TextPlace & { readonly conventions: Answers };

/** What the first pass learned of the rest of a file. */
export interface Survey {
  readonly format: TextFormat;
  /** Where the second pass starts. */
  readonly start: TextPlace;
  readonly conventions: Conventions;
  readonly floors: Floors;
}

/** One reading of a text, from where its reader stands. */
interface ScanOptions {
  readonly reader: RecordReader;
  readonly feed: ByteFeed;
  readonly format: TextFormat;
  readonly conventions: Conventions;
  readonly depth: "skim" | "decode";
  /** Ends it early. */
  readonly isOver?: () => boolean;
  /** Default: whether a bad record stops the run. */
  readonly stopsAtBad?: boolean;
}

export interface Scan {
  readonly floors: Floors;
  /** The record at which it stopped. */
  readonly bad?: { readonly line: number; readonly error: string };
}

/** Reads files ahead of the run, for their formats, conventions and floors. */
export class FirstPass {
  readonly #detector: FormatDetector;
  readonly #options: SourceOptions;
  #pausedAtMs = performance.now();
  #pausing: Promise<void> | undefined;

  constructor(detector: FormatDetector, options: SourceOptions) {
    this.#detector = detector;
    this.#options = options;
  }

  /** Surveys a file from its cursor on. */
  async survey(file: FoundFile, cursor: FileCursor | undefined): Promise<Survey> {
    const conventions = new Conventions(cursor?.conventions);
    conventions.learn();
    let outcome = await this.#read(file, cursor, { conventions, depth: "skim" });
    if (conventions.guessed) {
      conventions.settle();
      outcome = await this.#read(file, cursor, { conventions, depth: "skim" });
    }
    if (!outcome.bad) {
      conventions.settle();
      return outcome;
    }
    // An earlier record may be bad in a field that was not skimmed.
    const { bad = outcome.bad } = await this.#read(file, cursor, { conventions, depth: "decode" });
    throw badRecordError({ file: file.path, line: bad.line }, bad.error);
  }

  /** What all of a file shows of its conventions. */
  async conventionsOf(file: FoundFile): Promise<Conventions> {
    const conventions = new Conventions();
    conventions.learn();
    await this.#read(file, undefined, { conventions, depth: "skim", stopsAtBad: false });
    conventions.settle();
    return conventions;
  }

  /** Passes on to a cursor, and tells whether the text up to it is as it was. */
  async resume(reader: RecordReader, format: TextFormat, cursor: TextPlace): Promise<boolean> {
    if (cursor.offset === 0) return true;
    if (!await reader.skipTo(cursor, this.pause)) return false;
    const isAtHead = cursor.offset === format.start && format.header === undefined;
    // A last line without a line end was read as a whole record, and so must not have grown.
    return format.recordEnd === "syntax" || cursor.oversized || isAtHead ||
      !await reader.isInsideLine();
  }

  async scan(options: ScanOptions): Promise<Scan> {
    const { layout: { timeField, columnWatcher }, failOnBadRecord } = this.#options;
    const { reader, feed, format, conventions, depth, stopsAtBad = failOnBadRecord } = options;
    const floors = new Floors(), startOffset = reader.offset;
    while (!reader.ended && !options.isOver?.()) {
      // A skim would not show the watcher the fields of text.
      const isWatched = columnWatcher?.isEager && reader.offset === startOffset;
      const batch = reader.take(format, format[isWatched ? "decode" : depth], conventions);
      if (batch === undefined) await feed.ready();
      else {
        const { records } = batch;
        floors.add(reader.offset, lowestTimeMs(records, timeField));
        // A record may be bad only by a wrong guess, and then the next pass judges it.
        const index = stopsAtBad && !conventions.guessed ? indexOfBad(records) : -1;
        if (index >= 0) {
          const { line } = batch.origin(index).position as { line: number };
          return { floors, bad: { line, error: (records[index] as BadRecord).error } };
        }
      }
      await this.pause();
    }
    floors.seal();
    return { floors };
  }

  /** Lets timers and Ctrl-C through. Scans that run side by side pause together. */
  readonly pause = async (): Promise<void> => {
    if (performance.now() - this.#pausedAtMs > BUSY_MS_MAX) {
      await (this.#pausing ??= yieldToIo().then(() => {
        this.#pausedAtMs = performance.now();
        this.#pausing = undefined;
      }));
    }
    this.#options.signal.throwIfAborted();
  };

  async #read(
    file: FoundFile,
    cursor: FileCursor | undefined,
    how: Pick<ScanOptions, "conventions" | "depth" | "stopsAtBad">,
  ): Promise<Survey & Scan> {
    const { encoding } = this.#options.layout;
    const chunkBytes = Math.min(CHUNK_BYTES, file.sizeBytes + 4096);
    const onRead = (share: number): void => this.#options.onRead?.(file.path, "first", share);
    const feed = openFileFeed(file, { encoding, chunkBytes, onRead });
    try {
      const reader = new RecordReader({ file: file.path, feed, chunkBytes });
      let format: TextFormat | undefined;
      while ((format = reader.detect(this.#detector)) === undefined) await feed.ready();
      if (cursor !== undefined && !await this.resume(reader, format, cursor)) {
        throw changedPartError(file, `up to line ${cursor.line}`);
      }
      const start = reader.lastPlace(), scan = await this.scan({ ...how, reader, feed, format });
      return { ...scan, format, start, conventions: how.conventions };
    } finally {
      feed.close();
    }
  }
}

/** @param part Says more of the part that was read. */
export function changedPartError({ path }: FoundFile, part: string): RunError {
  return new RunError(`${path} has changed in the part that was already read, ${part}.`, {
    place: path,
    remedy: `Put that part back as it was, or start afresh with another ${setting("state")}.`,
  });
}

/** The lowest event time among the good records; infinite when there is none. */
export function lowestTimeMs(records: readonly (Row | BadRecord)[], timeField: string): number {
  let lowestMs = Infinity;
  for (let index = 0; index < records.length; index++) {
    const record = records[index];
    // A skim may give many lines one row.
    if (index > 0 && record === records[index - 1]) continue;
    if (!(record instanceof BadRecord)) lowestMs = Math.min(lowestMs, record[timeField] as number);
  }
  return lowestMs;
}

function indexOfBad(records: readonly (Row | BadRecord)[]): number {
  for (let index = 0; index < records.length; index++) {
    if ((index === 0 || records[index] !== records[index - 1]) && isBad(records[index])) {
      return index;
    }
  }
  return -1;
}

export function isBad(record: Row | BadRecord): record is BadRecord {
  return record instanceof BadRecord && !(record instanceof SkippedRecord);
}
