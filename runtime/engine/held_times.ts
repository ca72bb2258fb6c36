import type { KeyCodec } from "../codec/key_codec.ts";
import type { Row } from "../model/schema.ts";
import { FIRST_PLACE, NOWHERE } from "./actor_heap.ts";
import type { ActorStore } from "./actor_store.ts";
import { TAKEN_TIMERS_MIN, TimerQueue } from "./timer_queue.ts";

/**
 * To find the earliest of a hot key's items takes a look at each, so that is not done every time.
 */
const ITEMS_PER_CALL = 1024;

/**
 * Finds the earliest time that any actor of a stage holds in one column. It is derived from their
 * state, so no checkpoint stores it. The queue has a lower bound for each actor that holds any.
 */
export class HeldTimes {
  readonly #queue = new TimerQueue();
  readonly #queuedAt = new Map<number, number>();
  readonly #changed = new Set<number>();
  readonly #keys = new Int32Array(TAKEN_TIMERS_MIN);
  readonly #times = new Float64Array(TAKEN_TIMERS_MIN);
  #hasScanned = false;
  #itemsSeen = 0;

  constructor(
    private readonly actors: ActorStore,
    private readonly keyCodec: KeyCodec,
    private readonly earliestOf: (state: Row, key: Row) => number | null,
  ) {}

  /** Must be told of each actor whose handler ran. */
  noteChange(key: number): void {
    if (this.#hasScanned) this.#changed.add(key);
  }

  /** `Infinity` if nothing is held, and `-Infinity` if it is to be asked again later. */
  earliest(): number {
    if ((this.#itemsSeen = Math.max(this.#itemsSeen - ITEMS_PER_CALL, 0)) > 0) return -Infinity;
    if (!this.#hasScanned) this.#scanRestoredActors();
    for (const key of this.#changed) this.#lower(key, this.#timeOf(key));
    this.#changed.clear();
    const queue = this.#queue, keys = this.#keys;
    for (let isTrue = false; !isTrue && queue.earliest < Infinity;) {
      const bound = queue.earliest, count = queue.take(bound, keys, this.#times, keys.length);
      for (const key of keys.subarray(0, count)) {
        if (this.#queuedAt.get(key) !== bound) continue;
        const time = this.#timeOf(key);
        this.#queuedAt.delete(key);
        this.#lower(key, time);
        isTrue ||= time <= bound;
      }
    }
    return queue.earliest;
  }

  #scanRestoredActors(): void {
    const { heap } = this.actors;
    for (let place = FIRST_PLACE; place < heap.end; place += heap.lengthAt(place)) {
      const key = heap.keyAt(place);
      if (key !== 0) this.#lower(key, this.#timeOf(key));
    }
    this.#hasScanned = true;
  }

  #lower(key: number, time: number): void {
    if (time >= (this.#queuedAt.get(key) ?? Infinity)) return;
    this.#queuedAt.set(key, time);
    this.#queue.add(time, key);
  }

  #timeOf(key: number): number {
    const place = this.actors.heap.placeOf(key);
    if (place === NOWHERE) return Infinity;
    this.#itemsSeen = Math.max(this.#itemsSeen, this.actors.listItemsAt(place));
    const time = this.earliestOf(this.actors.stateAt(place), this.keyCodec.keyOf(key)) ?? Infinity;
    if (typeof time === "number" && !Number.isNaN(time)) return time;
    throw new TypeError(`earliest must give a time or null, not ${String(time)}`);
  }
}
