import { setTimeout as sleep } from "node:timers/promises";
import type { ByteFeed } from "../../formats/text/byte_feed.ts";
import { Conventions } from "../../formats/values/conventions.ts";
import { ENCODING_QUESTION } from "../../formats/text/encoding.ts";
import { RecordReader } from "../../formats/text/record_reader.ts";
import { FormatDetector } from "../../formats/detector.ts";
import type { TextFormat } from "../../formats/text/text_format.ts";
import { RunError, UsageError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";
import { BadRecord, describePosition, SKIPPED, type SourceBatch } from "../../model/source.ts";
import type { TableOptions } from "../../model/table.ts";
import { openFileFeed } from "./input/file_feed.ts";
import { findFiles, type FoundFile, isPipe } from "./input/find_files.ts";
import { folderValuesOf } from "./input/folder_values.ts";
import { binaryFormatOfFile } from "./binary_input/signature.ts";
import { type TableLoader, TableRows } from "../tables/table_rows.ts";
import { yieldToIo } from "../../util/system_clock.ts";

const CHUNK_BYTES = 256 * 1024;
const BUSY_MS_MAX = 5;
/** How long changed files must stand still before a refresh reads them. */
const SETTLE_MS_MAX = 500;

/** A fault in what the files hold, which reading them again would only find again. */
class ContentError extends RunError {}

/** What one reading of a file found. */
interface FileTally {
  readonly rowCount: number;
  /** Whether it is CSV whose last line has no line end, and so may lack any part of that line. */
  readonly openEnded: boolean;
}

/** Makes the loader for a file, folder or glob. */
export function createFileLoader(where: string, options: TableOptions): TableLoader {
  if (isPipe(where)) {
    throw new UsageError(
      `A table cannot be a pipe, as ${where} is, since it is read more than once.`,
      { remedy: "Save it to a file." },
    );
  }
  const files = new TableFiles(where, options);
  return () => files.load();
}

class TableFiles {
  readonly #detector: FormatDetector;
  /** The version that was last read to a verdict. */
  #last: { stamp: string; fault?: ContentError } | undefined;
  /** By file, in the last good table. */
  #rowCounts = new Map<string, number>();
  #pausedAtMs = performance.now();

  constructor(private readonly where: string, private readonly options: TableOptions) {
    this.#detector = new FormatDetector(options.layout, "file", folderValuesOf);
  }

  async load(): Promise<TableRows | undefined> {
    const { refreshEveryMs, signal, layout } = this.options;
    const files = findFiles(this.where, this.#last ? undefined : layout.notify);
    const stamp = stampOf(files);
    if (stamp === this.#last?.stamp) {
      if (this.#last.fault) throw this.#last.fault;
      return undefined;
    }
    const expectUnchanged = () => {
      if (stampOf(findFiles(this.where)) === stamp) return;
      throw new RunError(`${this.where} is being written.`);
    };
    if (this.#last !== undefined) {
      await sleep(Math.min(refreshEveryMs, SETTLE_MS_MAX), undefined, { signal });
      expectUnchanged();
    }
    try {
      const { rows, rowCounts } = await this.#readAll(files);
      expectUnchanged();
      this.#last = { stamp };
      this.#rowCounts = rowCounts;
      return rows;
    } catch (fault) {
      if (fault instanceof ContentError) this.#last = { stamp, fault };
      throw fault;
    }
  }

  async #readAll(files: readonly FoundFile[]) {
    const { layout } = this.options;
    const rows = new TableRows(layout);
    const rowCounts = new Map<string, number>();
    for (const file of files) {
      const conventions = new Conventions();
      conventions.learn();
      await this.#read(file, conventions);
      conventions.settle();
      const { rowCount, openEnded } = await this.#read(file, conventions, rows);
      if (conventions.agreed()[ENCODING_QUESTION] === "windows-1252") {
        layout.notify(
          `${file.path} is not UTF-8, and is read as Windows-1252. Name another with ` +
            `${setting("encoding")}.`,
        );
      }
      const shrank = rowCount < (this.#rowCounts.get(file.id) ?? 0);
      if (shrank && rowCount === 0) {
        throw new ContentError(`${file.path} has no rows now.`, { place: file.path });
      }
      if (shrank && openEnded) {
        throw new ContentError(
          `${file.path} looks cut off: it has fewer rows, and its last line has no line end.`,
          { place: file.path },
        );
      }
      rowCounts.set(file.id, rowCount);
    }
    return { rows, rowCounts };
  }

  /** Without `rows`, it only skims the file for its conventions. */
  async #read(file: FoundFile, conventions: Conventions, rows?: TableRows): Promise<FileTally> {
    if (binaryFormatOfFile(file, this.options.layout.format)) {
      return await this.#readBinary(file, conventions, rows);
    }
    const chunkBytes = Math.min(CHUNK_BYTES, file.sizeBytes + 4096);
    const { encoding } = this.options.layout;
    const feed = new EndWatchingFeed(openFileFeed(file, { encoding, chunkBytes }));
    try {
      const reader = new RecordReader({ file: file.path, feed, chunkBytes });
      let format: TextFormat | undefined;
      while ((format = reader.detect(this.#detector)) === undefined) await feed.ready();
      let rowCount = 0;
      while (!reader.ended) {
        const batch = reader.take(format, rows ? format.decode : format.skim, conventions);
        if (batch === undefined) await feed.ready();
        else if (rows) {
          addBatch(batch, rows);
          rowCount += batch.records.length;
        }
        await this.#pause();
      }
      return { rowCount, openEnded: format.recordEnd === "line" && !feed.atLineEnd };
    } finally {
      feed.close();
    }
  }

  async #readBinary(
    file: FoundFile,
    conventions: Conventions,
    rows?: TableRows,
  ): Promise<FileTally> {
    const { InputFile } = await import("./binary_input/input_file.ts");
    const { shape, skimmed } = this.#detector;
    const input = await InputFile.open(file, shape);
    for await (
      const batch of input.batches(0, rows ? shape : skimmed, conventions, this.options.signal)
    ) {
      if (rows) addBatch(batch, rows);
    }
    return { rowCount: input.rowCount, openEnded: false };
  }

  /** Lets the stream go on. */
  async #pause(): Promise<void> {
    if (performance.now() - this.#pausedAtMs > BUSY_MS_MAX) {
      await yieldToIo();
      this.#pausedAtMs = performance.now();
    }
    this.options.signal.throwIfAborted();
  }
}

function addBatch(batch: SourceBatch, rows: TableRows): void {
  batch.records.forEach((record, index) => {
    if (!(record instanceof BadRecord)) rows.add(record);
    else if (record !== SKIPPED) {
      const position = describePosition(batch.origin(index).position);
      throw new ContentError(`Bad row in ${position}: ${record.error}.`);
    }
  });
}

/** Differs whenever a file does. A copy may keep the time of writing, but not that of change. */
function stampOf(files: readonly FoundFile[]): string {
  return JSON.stringify(files.map((file) => {
    const { mtime, ctime } = Deno.statSync(file.path);
    return [file, mtime, ctime];
  }));
}

class EndWatchingFeed implements ByteFeed {
  /** Whether the last byte read ends a line. */
  atLineEnd = true;

  constructor(private readonly feed: ByteFeed) {}

  get ended(): boolean {
    return this.feed.ended;
  }

  read(into: Uint8Array): number {
    const count = this.feed.read(into);
    if (count > 0) this.atLineEnd = into[count - 1] === 0x0a || into[count - 1] === 0x0d;
    return count;
  }

  ready(): Promise<void> {
    return this.feed.ready();
  }

  close(): void {
    this.feed.close();
  }
}
