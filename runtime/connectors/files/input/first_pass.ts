import { setImmediate } from "node:timers/promises";
import { type Answers, Conventions } from "../../../formats/values/conventions.ts";
import { RecordReader, type TextPlace } from "../../../formats/text/record_reader.ts";
import type { FormatDetector } from "../../../formats/detector.ts";
import type { TextFormat } from "../../../formats/text/text_format.ts";
import { RunError } from "../../../util/errors.ts";
import type { Row } from "../../../model/schema.ts";
import { BadRecord, badRecordError, SKIPPED, type SourceOptions } from "../../../model/source.ts";
import { openFileFeed } from "./file_feed.ts";
import type { FoundFile } from "./find_files.ts";
import { Floors } from "./floors.ts";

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

/** Reads files ahead of the run, for their formats, conventions and floors. */
export class FirstPass {
  readonly #detector: FormatDetector;
  readonly #options: SourceOptions;
  #pausedAtMs = performance.now();

  constructor(detector: FormatDetector, options: SourceOptions) {
    this.#detector = detector;
    this.#options = options;
  }

  /** Surveys a file from its cursor on. */
  async survey(file: FoundFile, cursor: FileCursor | undefined): Promise<Survey> {
    const conventions = new Conventions(cursor?.conventions);
    conventions.learn();
    let outcome = await this.#read(file, cursor, conventions, "skim");
    if (conventions.guessed) {
      conventions.settle();
      outcome = await this.#read(file, cursor, conventions, "skim");
    }
    if (!(outcome instanceof RunError)) {
      conventions.settle();
      return outcome;
    }
    // An earlier record may be bad in a field that was not skimmed.
    const first = await this.#read(file, cursor, conventions, "decode");
    throw first instanceof RunError ? first : outcome;
  }

  /** Gives the error for a bad record that stops the run, and throws any other. */
  async #read(
    file: FoundFile,
    cursor: FileCursor | undefined,
    conventions: Conventions,
    depth: "skim" | "decode",
  ): Promise<Survey | RunError> {
    const { layout: { encoding, timeField }, failOnBadRecord } = this.#options;
    const chunkBytes = Math.min(CHUNK_BYTES, file.sizeBytes + 4096);
    const onRead = (share: number): void => this.#options.onRead?.(file.path, "first", share);
    const feed = openFileFeed(file, { encoding, chunkBytes, onRead });
    try {
      const reader = new RecordReader({ file: file.path, feed, chunkBytes });
      let format: TextFormat | undefined;
      while ((format = reader.detect(this.#detector)) === undefined) await feed.ready();
      if (cursor !== undefined) await this.#resume(file, reader, format, cursor);

      const start = reader.place();
      const floors = new Floors();
      while (!reader.ended) {
        const batch = reader.take(format, format[depth], conventions);
        await this.#pause();
        if (batch === undefined) {
          await feed.ready();
          continue;
        }
        floors.add(reader.offset, lowestTimeMs(batch.records, timeField));
        // A record may be bad only by a wrong guess, and then the next pass judges it.
        const bad = failOnBadRecord && !conventions.guessed ? batch.records.findIndex(isBad) : -1;
        if (bad < 0) continue;
        const { error } = batch.records[bad] as BadRecord;
        return badRecordError(batch.origin(bad).position, error);
      }
      floors.seal();
      return { format, start, conventions, floors };
    } finally {
      feed.close();
    }
  }

  async #resume(file: FoundFile, reader: RecordReader, format: TextFormat, cursor: FileCursor) {
    if (cursor.offset === 0) return;
    const same = await reader.skipTo(cursor, this.#pause);
    // A last line without a line end was read as a whole record, and so must not have grown.
    if (
      same && (format.recordEnd === "syntax" || cursor.oversized || !await reader.isInsideLine())
    ) {
      return;
    }
    throw new RunError(
      `${file.path} has changed in the part that was already read, up to line ${cursor.line}. ` +
        "Put that part back as it was, or start afresh with another --state.",
    );
  }

  /** Lets timers and Ctrl-C through. */
  readonly #pause = async (): Promise<void> => {
    if (performance.now() - this.#pausedAtMs > BUSY_MS_MAX) {
      await setImmediate();
      this.#pausedAtMs = performance.now();
    }
    this.#options.signal.throwIfAborted();
  };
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

function isBad(record: Row | BadRecord): record is BadRecord {
  return record instanceof BadRecord && record !== SKIPPED;
}
