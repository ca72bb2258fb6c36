import { ChunkFeed } from "../../formats/text/byte_feed.ts";
import { NO_CONVENTIONS } from "../../formats/values/conventions.ts";
import { encodingNamed } from "../../formats/text/encoding.ts";
import { RecordReader } from "../../formats/text/record_reader.ts";
import { FormatDetector } from "../../formats/detector.ts";
import type { TextFormat } from "../../formats/text/text_format.ts";
import { unpack } from "../../formats/unpack.ts";
import {
  NOT_OWNED,
  type Partition,
  type SourceBatch,
  type SourceOptions,
  type SourceReader,
  type WallSpan,
} from "../../model/source.ts";
import { Pipe } from "./input/pipe.ts";

const CHUNK_BYTES = 128 * 1024;
const CHECK_EVERY_MS = 50;
/** After this long without finding the pipe empty, more may wait behind the bytes at hand. */
const STALL_MS = 1000;

/** Opens standard input (`-`), a named pipe or `/dev/fd/N` as a stream with one partition. */
// deno-lint-ignore require-await -- a wrong call must reject, as with every other source
export async function openPipeSource(path: string, options: SourceOptions): Promise<SourceReader> {
  if (options.owns?.(0, 1) === false) return NOT_OWNED;
  const { layout, cursors } = options;
  if (layout.encoding !== undefined) encodingNamed(layout.encoding);
  const pipe = new Pipe(path);
  const partition = new PipePartition(pipe, options);
  if (Object.hasOwn(cursors, partition.id)) {
    layout.notify(`${layout.source}: ${pipe.name} cannot be replayed; all that comes now is new.`);
  }
  return { partitions: [partition], close: () => partition.close() };
}

class PipePartition implements Partition {
  readonly id = "pipe";
  readonly #pipe: Pipe;
  readonly #feed: ChunkFeed;
  readonly #reader: RecordReader;
  readonly #detector: FormatDetector;
  readonly #timer: ReturnType<typeof setInterval>;
  #format: TextFormat | undefined;
  /** Set from a `take` that found nothing until the next bytes come. */
  #isDrained = false;
  #caughtUp: WallSpan = { sinceMs: 0, untilMs: 0 };
  #checkedAtMs = 0;

  constructor(pipe: Pipe, { layout, wake }: SourceOptions) {
    this.#pipe = pipe;
    this.#detector = new FormatDetector(
      { ...layout, settledTimeField: layout.timeField },
      "stream",
    );
    this.#feed = new ChunkFeed(unpack(pipe.chunks(), pipe.name, layout.encoding), () => {
      this.#isDrained = false;
      wake();
    });
    this.#reader = new RecordReader({ file: pipe.name, feed: this.#feed, chunkBytes: CHUNK_BYTES });
    this.#timer = setInterval(() => this.#confirmDrained(), CHECK_EVERY_MS);
    Deno.unrefTimer(Number(this.#timer));
  }

  get ended(): boolean {
    return this.#reader.ended;
  }

  get caughtUp(): WallSpan | undefined {
    return this.#isDrained ? this.#caughtUp : undefined;
  }

  take(): SourceBatch | undefined {
    const format = this.#format ??= this.#reader.detect(this.#detector);
    const batch = format && this.#reader.take(format, format.decode, NO_CONVENTIONS);
    if (batch === undefined && this.#feed.waiting && !this.#isDrained) {
      const nowMs = Date.now(), { sinceMs, untilMs } = this.#caughtUp;
      this.#caughtUp = { sinceMs: nowMs - untilMs > STALL_MS ? nowMs : sinceMs, untilMs: nowMs };
      this.#isDrained = true;
    }
    return batch;
  }

  /** A pipe has no place to go back to. */
  cursor(): null {
    return null;
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    this.#feed.close();
    await this.#pipe.close();
  }

  /**
   * After a long stall a timer may run before waiting input is delivered. So each check vouches
   * only for the time of the one before, since which the event loop has gone round.
   */
  #confirmDrained(): void {
    if (this.#isDrained && this.#checkedAtMs > this.#caughtUp.untilMs) {
      this.#caughtUp = { sinceMs: this.#caughtUp.sinceMs, untilMs: this.#checkedAtMs };
    }
    this.#checkedAtMs = Date.now();
  }
}
