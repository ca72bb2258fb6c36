// Frames between the threads of one node go through shared memory: a bounded ring for each pair and
// direction. Nothing is lost or reordered there, so nothing is numbered or acknowledged.

/** Counters that different threads write lie in different cache lines. */
const LINE_WORDS = 16;
const WRITTEN = 0;
const WANTS_ROOM = 1;
const READ = LINE_WORDS;
const RING_HEADER_WORDS = 2 * LINE_WORDS;
/** Shared memory is copied by the word only where both sides are aligned. */
const ALIGN_BYTES = 8;
/** What the rings to one thread take together, unless that makes each too small. */
const INCOMING_BYTES = 1 << 20;
const RING_BYTES_MIN = 1 << 17;

/** Plain data, so that it can cross to a thread. */
export interface RingMemory {
  readonly buffer: SharedArrayBuffer;
  /** The slots of the node's threads. */
  readonly slots: readonly number[];
  /** A power of two. */
  readonly ringBytes: number;
}

export function createRingMemory(slots: readonly number[], ringBytes?: number): RingMemory {
  const count = slots.length;
  ringBytes ??= Math.max(INCOMING_BYTES >> Math.ceil(Math.log2(count - 1)), RING_BYTES_MIN);
  const bytes = count * LINE_WORDS * 4 + count * count * (RING_HEADER_WORDS * 4 + ringBytes);
  return { buffer: new SharedArrayBuffer(bytes), slots, ringBytes };
}

function padded(length: number): number {
  return Math.ceil(length / ALIGN_BYTES) * ALIGN_BYTES;
}

/** A stream of bytes with one writer and one reader. Its counters wrap around. */
class Ring {
  readonly counters: Int32Array;
  readonly #bytes: Uint8Array;

  constructor({ buffer, slots, ringBytes }: RingMemory, from: number, to: number) {
    const at = slots.length * LINE_WORDS * 4 +
      (from * slots.length + to) * (RING_HEADER_WORDS * 4 + ringBytes);
    this.counters = new Int32Array(buffer, at, RING_HEADER_WORDS);
    this.#bytes = new Uint8Array(buffer, at + RING_HEADER_WORDS * 4, ringBytes);
  }

  /** Writes what fits, and pads its end. Gives the number of bytes that it took. */
  write(source: Uint8Array): number {
    const bytes = this.#bytes, written = Atomics.load(this.counters, WRITTEN);
    const room = bytes.length - (written - Atomics.load(this.counters, READ) | 0);
    const count = Math.min(source.length, room), at = written & (bytes.length - 1);
    const beforeEnd = Math.min(count, bytes.length - at);
    bytes.set(source.subarray(0, beforeEnd), at);
    bytes.set(source.subarray(beforeEnd, count));
    Atomics.store(this.counters, WRITTEN, written + padded(count));
    return count;
  }

  read(target: Uint8Array): number {
    const bytes = this.#bytes, read = Atomics.load(this.counters, READ);
    const count = Math.min(target.length, Atomics.load(this.counters, WRITTEN) - read | 0);
    if (count === 0) return 0;
    const at = read & (bytes.length - 1), beforeEnd = Math.min(count, bytes.length - at);
    target.set(bytes.subarray(at, at + beforeEnd));
    target.set(bytes.subarray(0, count - beforeEnd), beforeEnd);
    Atomics.store(this.counters, READ, read + padded(count));
    return count;
  }
}

interface Link {
  readonly wakeAt: number;
  readonly outgoing: Ring;
  /** What did not fit yet: each frame after its length. */
  readonly unsent: Uint8Array[];
  unsentBytes: number;
  readonly incoming: Ring;
  /** The frame that is being read, and how much of it has come. */
  frame: Uint8Array | undefined;
  frameBytes: number;
}

/** One thread's ends of the rings to and from the others. */
export class SharedRings {
  /** By slot. */
  readonly #links = new Map<number, Link>();
  /** Each thread has a counter, which others raise when they have something for it. */
  readonly #wakes: Int32Array;
  readonly #ownWakeAt: number;
  readonly #length = new Uint32Array(1);
  readonly #lengthBytes = new Uint8Array(this.#length.buffer);
  #isClosed = false;

  /** @param wake Is called when `poll` may have something to do. */
  constructor(memory: RingMemory, self: number, wake: () => void) {
    const { buffer, slots } = memory, own = slots.indexOf(self);
    this.#wakes = new Int32Array(buffer, 0, slots.length * LINE_WORDS);
    this.#ownWakeAt = own * LINE_WORDS;
    for (const [other, slot] of slots.entries()) {
      if (other === own) continue;
      this.#links.set(slot, {
        ...{ outgoing: new Ring(memory, own, other), incoming: new Ring(memory, other, own) },
        ...{ wakeAt: other * LINE_WORDS, unsent: [], unsentBytes: 0 },
        ...{ frame: undefined, frameBytes: 0 },
      });
    }
    this.#watch(wake);
  }

  reaches(slot: number): boolean {
    return this.#links.has(slot);
  }

  backlogBytes(slot: number): number {
    return this.#links.get(slot)?.unsentBytes ?? 0;
  }

  /** Takes the frame over. */
  send(slot: number, frame: Uint8Array): void {
    const link = this.#links.get(slot)!;
    link.unsent.push(new Uint8Array(Uint32Array.of(frame.length).buffer), frame);
    link.unsentBytes += this.#lengthBytes.length + frame.length;
    this.#write(link);
  }

  /** Writes what waited for room, and delivers the frames that have come whole. */
  poll(deliver: (slot: number, frame: Uint8Array) => void): void {
    for (const [slot, link] of this.#links) {
      if (link.unsent.length > 0) this.#write(link);
      const { incoming } = link;
      while (link.frame || incoming.read(this.#lengthBytes) > 0) {
        const frame = link.frame ??= new Uint8Array(this.#length[0]);
        link.frameBytes += incoming.read(frame.subarray(link.frameBytes));
        if (link.frameBytes < frame.length) break;
        link.frame = undefined;
        link.frameBytes = 0;
        deliver(slot, frame);
      }
      if (Atomics.exchange(incoming.counters, WANTS_ROOM, 0)) this.#raise(link.wakeAt);
    }
  }

  close(): void {
    this.#isClosed = true;
    this.#raise(this.#ownWakeAt);
  }

  #write(link: Link): void {
    const { outgoing, unsent } = link;
    for (; unsent.length > 0; unsent.shift()) {
      const count = outgoing.write(unsent[0]);
      link.unsentBytes -= count;
      if (count === unsent[0].length) continue;
      unsent[0] = unsent[0].subarray(count);
      // The reader is woken after this, so it sees the flag though it has just made room.
      Atomics.store(outgoing.counters, WANTS_ROOM, 1);
      break;
    }
    this.#raise(link.wakeAt);
  }

  #raise(wakeAt: number): void {
    Atomics.add(this.#wakes, wakeAt, 1);
    Atomics.notify(this.#wakes, wakeAt);
  }

  async #watch(wake: () => void): Promise<void> {
    while (!this.#isClosed) {
      const seen = Atomics.load(this.#wakes, this.#ownWakeAt);
      wake();
      await Atomics.waitAsync(this.#wakes, this.#ownWakeAt, seen).value;
    }
  }
}
