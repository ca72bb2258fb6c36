/** A chunk is seven keys, with zeros for those not yet there, and the place of the next chunk. */
const CHUNK_WORDS = 8;
const NEXT = CHUNK_WORDS - 1;
const NO_CHUNK = 0;
const RECENT_BITS = 10;

/** `take` needs room for at least this many timers. */
export const TAKEN_TIMERS_MIN = NEXT;

function recentSlot(time: number): number {
  return Math.imul(time, 0x9e3779b1) >>> (32 - RECENT_BITS);
}

function doubled<Values extends Int32Array | Float64Array>(values: Values): Values {
  const longer = new (values.constructor as new (length: number) => Values)(values.length * 2);
  longer.set(values);
  return longer;
}

/**
 * Which actors to wake when. Timers of one time, such as a window's end, form a chain of chunks, so
 * most cost an append and only each chain costs a heap operation. Nothing is cancelled: whoever
 * takes a key checks that it still waits for that time.
 */
export class TimerQueue {
  /** A binary heap of chains: the time of each, and its first chunk. */
  #times = new Float64Array(64).fill(Infinity, 0, 1);
  #firstChunks = new Int32Array(64);
  #chainCount = 0;
  #chunks = new Int32Array(64 * CHUNK_WORDS);
  #chunksEnd = CHUNK_WORDS;
  #freeChunk = NO_CHUNK;
  /**
   * Where the chains of recent times go on. A time that has lost its slot starts a second chain.
   */
  readonly #recentTimes = new Float64Array(1 << RECENT_BITS).fill(NaN);
  readonly #recentEnds = new Int32Array(1 << RECENT_BITS);

  /** `Infinity` if there is no timer. */
  get earliest(): number {
    return this.#times[0];
  }

  add(time: number, key: number): void {
    const slot = recentSlot(time);
    let at = this.#recentEnds[slot];
    if (this.#recentTimes[slot] !== time) at = this.#startChain(time, slot);
    else if ((at & NEXT) === NEXT) at = this.#extendChain(at);
    this.#chunks[at] = key;
    this.#recentEnds[slot] = at + 1;
  }

  /** Moves up to `limit` timers that are due into `keys` and `times`, and gives their number. */
  take(watermark: number, keys: Int32Array, times: Float64Array, limit: number): number {
    const chunks = this.#chunks;
    let count = 0;
    while (this.#chainCount > 0 && this.earliest <= watermark && count + NEXT <= limit) {
      const time = this.earliest, chunk = this.#firstChunks[0], next = chunks[chunk + NEXT];
      for (let at = chunk; at < chunk + NEXT && chunks[at] !== 0; at++) {
        keys[count] = chunks[at];
        times[count++] = time;
      }
      chunks[chunk + NEXT] = this.#freeChunk;
      this.#freeChunk = chunk;
      if (next === NO_CHUNK) this.#dropEarliestChain();
      else this.#firstChunks[0] = next;
    }
    return count;
  }

  #newChunk(): number {
    let chunk = this.#freeChunk;
    if (chunk !== NO_CHUNK) this.#freeChunk = this.#chunks[chunk + NEXT];
    else {
      if (this.#chunksEnd === this.#chunks.length) this.#chunks = doubled(this.#chunks);
      chunk = this.#chunksEnd;
      this.#chunksEnd += CHUNK_WORDS;
    }
    const chunks = this.#chunks;
    for (let at = chunk; at < chunk + CHUNK_WORDS; at++) chunks[at] = 0;
    return chunk;
  }

  #extendChain(end: number): number {
    const chunk = this.#newChunk();
    return this.#chunks[end] = chunk;
  }

  #startChain(time: number, slot: number): number {
    if (this.#chainCount === this.#times.length) {
      this.#times = doubled(this.#times);
      this.#firstChunks = doubled(this.#firstChunks);
    }
    const times = this.#times, firstChunks = this.#firstChunks;
    let at = this.#chainCount++;
    for (let parent = (at - 1) >> 1; at > 0 && times[parent] > time; parent = (at - 1) >> 1) {
      times[at] = times[parent];
      firstChunks[at] = firstChunks[parent];
      at = parent;
    }
    times[at] = this.#recentTimes[slot] = time;
    return firstChunks[at] = this.#newChunk();
  }

  #dropEarliestChain(): void {
    const times = this.#times, firstChunks = this.#firstChunks, slot = recentSlot(times[0]);
    if (this.#recentTimes[slot] === times[0]) this.#recentTimes[slot] = NaN;
    const count = --this.#chainCount, lastTime = times[count], lastChunk = firstChunks[count];
    times[count] = Infinity;
    if (count === 0) return;
    let at = 0;
    for (let child = 1; child < count; child = 2 * at + 1) {
      // Without a branch, which the processor would guess wrong half of the time.
      child += +(times[child + 1] < times[child]);
      if (times[child] >= lastTime) break;
      times[at] = times[child];
      firstChunks[at] = firstChunks[child];
      at = child;
    }
    times[at] = lastTime;
    firstChunks[at] = lastChunk;
  }
}
