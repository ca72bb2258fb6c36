import type { ByteFeed } from "../../../formats/text/byte_feed.ts";
import { RecordReader } from "../../../formats/text/record_reader.ts";
import type { Partition, SourceBatch, SourceOptions } from "../../../model/source.ts";
import { changedWhileReadError, openFileFeed } from "./file_feed.ts";
import type { FoundFile } from "./find_files.ts";
import { type FileCursor, lowestTimeMs, type Survey } from "./first_pass.ts";

/** The second pass over one file. It holds no buffer before its first batch or after its last. */
export class FilePartition implements Partition {
  readonly id: string;
  floorMs: number;
  readonly #file: FoundFile;
  readonly #survey: Survey;
  readonly #options: SourceOptions;
  readonly #chunkBytes: number;
  #feed: ByteFeed | undefined;
  #reader: RecordReader | undefined;

  constructor(file: FoundFile, survey: Survey, options: SourceOptions, chunkBytes: number) {
    this.id = file.id;
    this.floorMs = survey.floors.floorMs(survey.start.offset);
    this.#file = file;
    this.#survey = survey;
    this.#options = options;
    this.#chunkBytes = chunkBytes;
  }

  get ended(): boolean {
    return this.#reader?.ended ?? false;
  }

  take(): SourceBatch | undefined {
    const { format, conventions, floors } = this.#survey;
    const reader = this.#reader ??= this.#open();
    const batch = reader.take(format, format.decode, conventions);
    if (batch === undefined) return undefined;
    if (lowestTimeMs(batch.records, this.#options.layout.timeField) < this.floorMs) {
      throw changedWhileReadError(this.#file);
    }
    this.floorMs = floors.floorMs(reader.offset);
    return batch;
  }

  cursor(): FileCursor {
    const { start, conventions } = this.#survey;
    return { ...(this.#reader?.place() ?? start), conventions: conventions.agreed() };
  }

  close(): void {
    this.#feed?.close();
  }

  #open(): RecordReader {
    const { layout: { encoding }, wake } = this.#options;
    const place = this.#survey.start;
    const chunkBytes = this.#chunkBytes;
    const onRead = (share: number): void =>
      this.#options.onRead?.(this.#file.path, "second", share);
    const { offset } = place;
    this.#feed = openFileFeed(this.#file, { encoding, chunkBytes, offset, wake, onRead });
    return new RecordReader({ file: this.#file.path, feed: this.#feed, chunkBytes, place });
  }
}
