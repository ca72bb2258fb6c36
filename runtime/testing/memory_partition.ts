import type { Partition, RecordDecoder, SourceBatch, WallSpan } from "../model/source.ts";

/** A partition of a topic that lives in an array. */
export class MemoryPartition implements Partition {
  readonly id: string;
  /** Set once no more records will be appended. */
  closed = false;
  readonly #records: Uint8Array[] = [];
  #offset = 0;
  #openedMs: number;

  constructor(
    private readonly place: { readonly topic: string; readonly partition: number },
    private readonly decode: RecordDecoder,
    private readonly batchSize: number,
    private readonly now: () => number,
  ) {
    this.id = String(place.partition);
    this.#openedMs = now();
  }

  get ended(): boolean {
    return this.closed && this.#offset === this.#records.length;
  }

  get caughtUp(): WallSpan | undefined {
    const isDry = this.#offset === this.#records.length;
    return isDry ? { sinceMs: this.#openedMs, untilMs: this.now() } : undefined;
  }

  append(record: Uint8Array): void {
    this.#records.push(record);
  }

  seek(offset: number): void {
    this.#offset = offset;
    this.#openedMs = this.now();
  }

  take(): SourceBatch | undefined {
    const first = this.#offset, raws = this.#records.slice(first, first + this.batchSize);
    if (raws.length === 0) return undefined;
    this.#offset += raws.length;
    return {
      records: raws.map((raw) => this.decode(raw, 0, raw.length)),
      blanks: 0,
      origin: (index) => ({ position: { ...this.place, offset: first + index }, raw: raws[index] }),
    };
  }

  cursor(): number {
    return this.#offset;
  }
}
