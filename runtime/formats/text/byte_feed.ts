/** Bytes of text that are read without waiting. */
export interface ByteFeed {
  /** True once the last byte was read. */
  readonly ended: boolean;
  /** Copies the bytes that are at hand, and gives their number. Throws when the input failed. */
  read(into: Uint8Array): number;
  /** Resolves when a `read` that gave nothing may give bytes, throw or end. */
  ready(): Promise<void>;
  close(): void;
}

/** Feeds chunks that arrive in their own time. It reads ahead by one chunk, no more. */
export class ChunkFeed implements ByteFeed {
  ended = false;
  readonly #chunks: AsyncIterator<Uint8Array>;
  readonly #wake: () => void;
  #chunk: Uint8Array = new Uint8Array(0);
  #fetching: Promise<void> | undefined;
  #failure: { error: unknown } | undefined;

  /** @param wake Called whenever `ready` resolves. */
  constructor(chunks: AsyncIterator<Uint8Array>, wake: () => void = () => {}) {
    this.#chunks = chunks;
    this.#wake = wake;
  }

  /** Whether it has asked for a chunk that has not come. */
  get waiting(): boolean {
    return this.#fetching !== undefined;
  }

  read(into: Uint8Array): number {
    if (this.#failure !== undefined) throw this.#failure.error;
    const count = Math.min(into.length, this.#chunk.length);
    into.set(this.#chunk.subarray(0, count));
    this.#chunk = this.#chunk.subarray(count);
    if (this.#chunk.length === 0 && !this.ended) this.#fetching ??= this.#fetch();
    return count;
  }

  ready(): Promise<void> {
    return this.#fetching ?? Promise.resolve();
  }

  close(): void {
    // Not awaited: it queues behind a read that may never finish.
    this.#chunks.return?.().catch(() => {});
  }

  #fetch(): Promise<void> {
    return this.#chunks.next().then(
      (next) => {
        if (next.done) this.ended = true;
        else this.#chunk = next.value;
      },
      (error) => void (this.#failure = { error }),
    ).then(() => {
      this.#fetching = undefined;
      this.#wake();
    });
  }
}
