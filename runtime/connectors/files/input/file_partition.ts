import type { ByteFeed } from "../../../formats/text/byte_feed.ts";
import { RecordReader, type TextPlace } from "../../../formats/text/record_reader.ts";
import type { Origin, Partition, SourceBatch, SourceOptions } from "../../../model/source.ts";
import { openFileFeed } from "./file_feed.ts";
import { changedWhileReadError } from "./file_reader.ts";
import type { FoundFile } from "./find_files.ts";
import { type FileCursor, lowestTimeMs, type Survey } from "./first_pass.ts";

/** The text of a partition: a file, or a stripe of one. */
export interface PartitionText {
  readonly id: string;
  readonly file: FoundFile;
  open(offset: number): ByteFeed;
  /** Set where the text's lines have other numbers in the file. */
  lineInFile?(line: number): number;
  /** Starts what must be done before this batch is given out, if anything. It is then read anew. */
  prepare?(batch: SourceBatch): Promise<void> | undefined;
}

export function wholeText(
  file: FoundFile,
  { layout: { encoding }, wake, onRead }: SourceOptions,
  chunkBytes: number,
): PartitionText {
  const feed = { encoding, chunkBytes, wake };
  const tell = (share: number): void => onRead?.(file.path, "second", share);
  return {
    id: file.id,
    file,
    open: (offset) => openFileFeed(file, { ...feed, offset, onRead: tell }),
  };
}

/** The second pass over a text. It holds no buffer before its first batch or after its last. */
export class FilePartition implements Partition {
  readonly id: string;
  floorMs: number;
  readonly #text: PartitionText;
  readonly #survey: Survey;
  readonly #options: SourceOptions;
  readonly #chunkBytes: number;
  /** Where the reader starts. */
  #start: TextPlace;
  #feed: ByteFeed | undefined;
  #reader: RecordReader | undefined;
  #isPreparing = false;
  #failure: { error: unknown } | undefined;

  constructor(text: PartitionText, survey: Survey, options: SourceOptions, chunkBytes: number) {
    this.id = text.id;
    this.floorMs = survey.floors.floorMs(survey.start.offset);
    this.#text = text;
    this.#survey = survey;
    this.#options = options;
    this.#chunkBytes = chunkBytes;
    this.#start = survey.start;
  }

  get ended(): boolean {
    return this.#reader?.ended ?? false;
  }

  take(): SourceBatch | undefined {
    if (this.#failure) throw this.#failure.error;
    if (this.#isPreparing) return undefined;
    const { format, conventions, floors } = this.#survey, { file, prepare } = this.#text;
    const reader = this.#reader ??= this.#open();
    if (prepare) this.#start = reader.place();
    const batch = reader.take(format, format.decode, conventions);
    if (batch === undefined) return undefined;
    const preparing = prepare?.(batch);
    if (preparing) return void this.#rewindUntil(preparing);
    if (lowestTimeMs(batch.records, this.#options.layout.timeField) < this.floorMs) {
      throw changedWhileReadError(file);
    }
    this.floorMs = floors.floorMs(reader.offset);
    return { ...batch, origin: (index) => this.#inFile(batch.origin(index)) };
  }

  cursor(): FileCursor {
    const conventions = this.#survey.conventions.agreed();
    return { ...(this.#reader?.place() ?? this.#start), conventions };
  }

  close(): void {
    this.#feed?.close();
  }

  #open(): RecordReader {
    const place = this.#start, chunkBytes = this.#chunkBytes;
    const feed = this.#feed = this.#text.open(place.offset);
    return new RecordReader({ file: this.#text.file.path, feed, chunkBytes, place });
  }

  async #rewindUntil(prepared: Promise<void>): Promise<void> {
    this.close();
    this.#reader = undefined;
    this.#isPreparing = true;
    await prepared.catch((error) => this.#failure = { error });
    this.#isPreparing = false;
    this.#options.wake();
  }

  #inFile(origin: Origin): Origin {
    const { position } = origin, { lineInFile } = this.#text;
    if (!lineInFile || !("line" in position)) return origin;
    return { ...origin, position: { ...position, line: lineInFile(position.line) } };
  }
}
