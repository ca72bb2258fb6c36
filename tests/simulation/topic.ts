import type {
  Partition,
  RecordDecoder,
  SourceBatch,
  SourceReader,
  WallSpan,
} from "../../runtime/model/source.ts";
import type { SourceContext } from "../../runtime/execution/spec.ts";
import type { Dice } from "./dice.ts";
import type { Process } from "./process.ts";

/** An empty partition is confirmed to be so this often, as by a broker's long poll. */
const POLL_MS = 500;

/** A replayable log that fills over time. */
export class Topic {
  isClosed = false;
  readonly logs: Uint8Array[][];
  readonly #wakers = new Set<() => void>();

  constructor(
    readonly name: string,
    partitionCount: number,
    readonly decode: RecordDecoder,
    readonly dice: Dice,
  ) {
    this.logs = Array.from({ length: partitionCount }, () => []);
  }

  /** To be called after appending or closing. */
  wakeReaders(): void {
    for (const wake of this.#wakers) wake();
  }

  open(process: Process, { cursors, owns, wake }: SourceContext): SourceReader {
    const partitionCount = this.logs.length;
    const partitions = [...this.logs.keys()].filter((index) =>
      owns?.(index, partitionCount) ?? true
    )
      .map((index) => new Cursor(this, index, Number(cursors[index] ?? 0), process, wake));
    const wakeSoon = (): void => void process.after(this.dice.between(1, 10), wake);
    if (partitions.length > 0) this.#wakers.add(wakeSoon);
    return {
      partitions,
      partitionCount,
      close: () => Promise.resolve(void this.#wakers.delete(wakeSoon)),
    };
  }
}

class Cursor implements Partition {
  readonly id: string;
  #dryFromMs: number;
  #isFetching = false;

  constructor(
    private topic: Topic,
    private partition: number,
    private offset: number,
    private process: Process,
    private wake: () => void,
  ) {
    this.id = String(partition);
    this.#dryFromMs = process.now();
  }

  get lag(): number {
    return this.topic.logs[this.partition].length - this.offset;
  }

  get ended(): boolean {
    return this.topic.isClosed && this.lag === 0;
  }

  get caughtUp(): WallSpan | undefined {
    const sinceMs = this.#dryFromMs, nowMs = this.process.now();
    const untilMs = Math.max(sinceMs, nowMs - nowMs % POLL_MS);
    return this.lag === 0 ? { sinceMs, untilMs } : undefined;
  }

  take(): SourceBatch | undefined {
    if (this.lag === 0 || this.#isFetching) return undefined;
    const { topic: { name: topic, logs, decode, dice }, partition, offset } = this;
    const raws = logs[partition].slice(offset, offset + dice.pick([3, 20, 1024]));
    this.offset += raws.length;
    this.#dryFromMs = this.process.now();
    // A backlog comes in several fetches, so that barriers fall in the middle of it.
    if (this.lag > 0) {
      this.#isFetching = true;
      this.process.after(dice.between(1, 40), () => {
        this.#isFetching = false;
        this.wake();
      });
    }
    return {
      records: raws.map((raw) => decode(raw, 0, raw.length)),
      blanks: 0,
      origin: (at) => ({ position: { topic, partition, offset: offset + at }, raw: raws[at] }),
    };
  }

  cursor(): number {
    return this.offset;
  }
}
