import { LineFramer } from "../../../formats/text/framer.ts";
import { RecordReader, TEXT_START, type TextPlace } from "../../../formats/text/record_reader.ts";
import type { FormatDetector } from "../../../formats/detector.ts";
import type { TextFormat } from "../../../formats/text/text_format.ts";
import { Conventions } from "../../../formats/values/conventions.ts";
import { badRecordError, type FilePass, type SourceOptions } from "../../../model/source.ts";
import { EddyError, type RunError } from "../../../util/errors.ts";
import { binaryFormatOfFile } from "../binary_input/signature.ts";
import { isPlainFile, openFileFeed } from "./file_feed.ts";
import { FilePartition, type PartitionText } from "./file_partition.ts";
import { changedWhileReadError } from "./file_reader.ts";
import type { FoundFile } from "./find_files.ts";
import { changedPartError, type FirstPass, isBad, type Scan, type Survey } from "./first_pass.ts";
import {
  ChunkedFile,
  STRIPE_CHUNK_BYTES,
  STRIPE_COUNT,
  StripeFeed,
  stripeId,
  StripeLines,
  STRIPES,
} from "./stripes.ts";

/** As for a whole file, so that the same records are sampled. */
const HEAD_BYTES = 256 * 1024;
/** A chunk, and the rest of its last line. */
const WINDOW_BYTES = STRIPE_CHUNK_BYTES + 16 * 1024;
/** More chunks than this are not counted in one go, which would keep timers waiting. */
const COUNTED_AT_ONCE_MAX = 256;

/** A file's format, and where its records start. */
interface Head {
  readonly format: TextFormat;
  readonly start: TextPlace;
}

/** The head of a file whose every line is a record, wherever reading begins. */
export function readStripableHead(file: FoundFile, detector: FormatDetector): Head | undefined {
  const { encoding, format: given } = detector.shape.layout;
  if (binaryFormatOfFile(file, given) || !isPlainFile(file, encoding)) return undefined;
  const feed = openFileFeed(file, { encoding, chunkBytes: HEAD_BYTES });
  try {
    const head = new RecordReader({ file: file.path, feed, chunkBytes: HEAD_BYTES });
    const format = head.detect(detector);
    return format?.framer instanceof LineFramer ? { format, start: head.place() } : undefined;
  } catch (error) {
    // The worker that reads it whole reports that.
    if (error instanceof EddyError) return undefined;
    throw error;
  } finally {
    feed.close();
  }
}

/** Opens stripes of one file as partitions that give what the whole file would. */
export class StripedFile {
  readonly #chunks: ChunkedFile;
  readonly #head: Head;
  /** By pass and stripe, for the stripes that are opened here. */
  readonly #shares: Record<FilePass, Map<number, number>> = { first: new Map(), second: new Map() };
  #stripeCount = 0;
  #fileConventions: Promise<Conventions> | undefined;

  constructor(
    private readonly file: FoundFile,
    detector: FormatDetector,
    private readonly firstPass: FirstPass,
    private readonly options: SourceOptions,
  ) {
    this.#chunks = new ChunkedFile(file);
    const head = readStripableHead(file, detector);
    if (head === undefined) throw changedPartError(file, "which was plain JSON Lines");
    this.#head = head;
  }

  /** Makes the first pass over the stripes side by side, so that the file is read in order. */
  async open(stripes: readonly number[]): Promise<FilePartition[]> {
    this.#stripeCount = stripes.length;
    const scans = await settled(stripes.map((stripe) => this.#scan(stripe, "skim")));
    const badChunk = Math.min(...scans.map(({ bad, lastChunk }) => bad ? lastChunk : Infinity));
    if (badChunk < Infinity) throw await this.#firstBadRecord(badChunk);
    return stripes.map((stripe, index) =>
      new FilePartition(this.#textOf(stripe), scans[index], this.options, WINDOW_BYTES)
    );
  }

  #textOf(stripe: number): PartitionText {
    const { file, options } = this, chunks = this.#chunks, lines = new StripeLines(chunks, stripe);
    const onRead = this.#meter("second", stripe);
    let feed: StripeFeed;
    return {
      id: stripeId(file.id, stripe),
      file,
      open: (offset) => feed = new StripeFeed(chunks, stripe, offset, onRead),
      lineInFile: (line) => lines.lineInFile(line),
      prepare: ({ records }) => {
        const { lastChunk } = feed;
        if (options.failOnBadRecord) {
          if (!records.some(isBad)) return undefined;
          return this.#firstBadRecord(lastChunk).then((error) => Promise.reject(error));
        }
        const isFar = chunks.uncountedUpTo(lastChunk) > COUNTED_AT_ONCE_MAX;
        return isFar && records.some(isBad) ? this.#countLines(lastChunk) : undefined;
      },
    };
  }

  /** Scans by the stripe's own conventions, or by those of the whole file if it has to guess. */
  async #scan(
    stripe: number,
    depth: "skim" | "decode",
    untilChunk = Infinity,
  ): Promise<Survey & Scan & { readonly lastChunk: number }> {
    const { file, firstPass } = this, { format } = this.#head;
    const cursor = this.options.cursors[stripeId(file.id, stripe)] as TextPlace | undefined;
    const place = cursor?.offset ? cursor : stripe === 0 ? this.#head.start : TEXT_START;
    const scanBy = async (conventions: Conventions) => {
      const feed = new StripeFeed(this.#chunks, stripe, 0, this.#meter("first", stripe));
      try {
        const reader = new RecordReader({ file: file.path, feed, chunkBytes: WINDOW_BYTES });
        if (!await firstPass.resume(reader, format, place)) {
          throw changedPartError(file, "which several workers read in turns");
        }
        const start = reader.place();
        const isOver = (): boolean => conventions.guessed || feed.lastChunk > untilChunk;
        const scan = await firstPass.scan({ reader, feed, format, conventions, depth, isOver });
        return { ...scan, format, start, conventions, lastChunk: feed.lastChunk };
      } finally {
        feed.close();
      }
    };
    const own = new Conventions();
    own.learn();
    const scan = await scanBy(own);
    if (own.guessed) return scanBy(await (this.#fileConventions ??= firstPass.conventionsOf(file)));
    own.settle();
    return scan;
  }

  /** The first unread bad record of all stripes, given a chunk that has one. */
  async #firstBadRecord(chunk: number): Promise<RunError> {
    const scans = await settled(STRIPES.map((stripe) => this.#scan(stripe, "decode", chunk)));
    await this.#countLines(chunk + STRIPE_COUNT);
    const [first] = scans.flatMap(({ bad }, stripe) => {
      const lines = new StripeLines(this.#chunks, stripe);
      return bad ? [{ ...bad, line: lines.lineInFile(bad.line) }] : [];
    }).sort((a, b) => a.line - b.line);
    this.#chunks.reader.release();
    if (first === undefined) return changedWhileReadError(this.file);
    return badRecordError({ file: this.file.path, line: first.line }, first.error);
  }

  async #countLines(chunk: number): Promise<void> {
    try {
      while (this.#chunks.uncountedUpTo(chunk) > 0) {
        this.#chunks.countNext();
        await this.firstPass.pause();
      }
    } finally {
      this.#chunks.reader.release();
    }
  }

  /** Tells the mean share of the stripes that are read here, which stand for the file. */
  #meter(pass: FilePass, stripe: number): ((share: number) => void) | undefined {
    const { onRead } = this.options, shares = this.#shares[pass];
    return onRead && ((share) => {
      const sum = shares.set(stripe, share).values().reduce((sum, share) => sum + share);
      onRead(this.file.path, pass, Math.min(1, sum / this.#stripeCount));
    });
  }
}

/** Unlike `Promise.all`, it leaves none running. */
async function settled<Value>(promises: readonly Promise<Value>[]): Promise<Value[]> {
  await Promise.allSettled(promises);
  return Promise.all(promises);
}
