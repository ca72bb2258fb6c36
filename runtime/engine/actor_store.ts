import type { IdTable } from "../codec/id_table.ts";
import { IntStack } from "../codec/int_stack.ts";
import { createStateCodec, type StateCodec } from "../codec/state_codec.ts";
import { reached } from "../util/rare_branches.ts";
import type { Row, StateSchema } from "../model/schema.ts";
import { ActorHeap, FIRST_PLACE, HEADER_DOUBLES, NOWHERE } from "./actor_heap.ts";
import { SortedTimes } from "./sorted_times.ts";
import { TimerQueue } from "./timer_queue.ts";

/** Unpacking costs time by size, so a larger state stays an object. */
export const PACKED_DOUBLES_MAX = 64;

/** Differs from the last snapshot. */
export const CHANGED = 1;
/** Is in a snapshot, so its end must be recorded. */
export const SAVED = 2;
/** Its state is an object, and its block has that object's number. */
export const RESIDENT = 4;
/** Has a third timer, and maybe more, in `#laterTimers`. */
const MORE_TIMERS = 8;

/** A snapshot that is under way. */
export interface Saver {
  /** Must be called before the actors of the first `count` keys change. */
  saveFirst(keys: Int32Array, count: number): void;
}

/**
 * The state and timers of one stage's actors. An actor is known by the handle of its key, and lies
 * at a place in a heap of doubles: no string or object lives as long as a small actor does.
 */
export class ActorStore {
  /** The number of live actors. */
  size = 0;
  readonly heap: ActorHeap = new ActorHeap();
  readonly timers: TimerQueue = new TimerQueue();
  readonly codec: StateCodec;
  /** The keys of the saved actors that have ended since the last snapshot. */
  readonly ended: IntStack = new IntStack();
  /** Set once `ended` is incomplete. The next snapshot must then be whole. */
  hasForgottenEnds = false;
  saver: Saver | undefined;
  /** Keeps the compiler from dropping the reads that prefetch. */
  touched = 0;
  readonly #ids: IdTable;
  readonly #residents: (Row | undefined)[] = [];
  readonly #freeResidents = new IntStack();
  readonly #laterTimers = new Map<number, SortedTimes>();

  constructor(state: StateSchema, ids: IdTable) {
    this.codec = createStateCodec(state, ids);
    this.#ids = ids;
  }

  /** The states that are objects, with gaps. */
  get residents(): readonly (Row | undefined)[] {
    return this.#residents;
  }

  stateAt(place: number): Row {
    if (place === NOWHERE) return this.codec.initial();
    if (this.heap.flagsAt(place) & RESIDENT) return this.residentAt(place);
    return this.codec.unpack(this.heap, place + HEADER_DOUBLES);
  }

  residentAt(place: number): Row {
    return this.#residents[this.heap.words[(place + HEADER_DOUBLES) * 2]]!;
  }

  /** How many items an actor's lists have. A state that is small enough to pack counts as empty. */
  listItemsAt(place: number): number {
    if (!(this.heap.flagsAt(place) & RESIDENT)) return 0;
    const lists = Object.values(this.residentAt(place)).filter(Array.isArray);
    return lists.reduce((sum, { length }) => sum + length, 0);
  }

  /** Keeps a state that `stateAt` gave, and gives the actor's place, which may be new. */
  keep(key: number, place: number, state: Row): number {
    const { heap } = this;
    if (place !== NOWHERE) heap.setFlags(place, CHANGED);
    if (heap.flagsAt(place) & RESIDENT) return place;
    heap.reserve(PACKED_DOUBLES_MAX, key + 1);
    const length = HEADER_DOUBLES + this.codec.doublesFor(state);
    if (length > PACKED_DOUBLES_MAX) return this.#keepResident(key, place, state);
    if (length > heap.lengthAt(place)) place = this.move(key, place, length);
    this.codec.pack(heap, place + HEADER_DOUBLES, state);
    return place;
  }

  /** Gives an actor, which may be new, a block in reserved room, with its timers but no state. */
  move(key: number, from: number, length: number): number {
    if (from === NOWHERE) this.size++;
    return this.heap.move(key, from, length, CHANGED);
  }

  remove(key: number, place: number): void {
    const { heap } = this, flags = heap.flagsAt(place);
    if (flags & SAVED) this.ended.push(key);
    if (flags & (MORE_TIMERS | RESIDENT)) this.#forgetObjects(key, place);
    heap.release(key, place);
    this.size--;
    this.#ids.noteRelease();
  }

  /** Lets the keys of ended actors be freed, at the price of a whole snapshot. */
  forgetEnds(): void {
    if (this.ended.length === 0) return;
    reached.idSweepForgetsEndedActors++;
    this.hasForgottenEnds = true;
    this.ended.length = 0;
  }

  /** The actor's earliest timer, or `Infinity`. */
  timerAt(place: number): number {
    return this.heap.doubles[place];
  }

  /** The timers after the earliest. */
  laterTimers(key: number, place: number): readonly number[] | undefined {
    const { heap } = this, second = heap.doubles[place + 1];
    if (second === Infinity) return undefined;
    if (!(heap.flagsAt(place) & MORE_TIMERS)) return [second];
    return [second, ...this.#laterTimers.get(key)!.toArray()];
  }

  /** Only an actor's earliest timer is in the queue. */
  addTimer(key: number, place: number, time: number): void {
    const { doubles } = this.heap, earliest = doubles[place], second = doubles[place + 1];
    if (time === earliest || time === second) return;
    if (time < earliest) this.timers.add(doubles[place] = time, key);
    if (time < second) doubles[place + 1] = Math.max(time, earliest);
    if (second !== Infinity) this.#addLaterTimer(key, place, Math.max(time, second));
  }

  /** Removes the earliest timer, and queues the next. */
  shiftTimer(key: number, place: number): void {
    const { doubles } = this.heap;
    if ((doubles[place] = doubles[place + 1]) !== Infinity) this.#queueNextTimer(key, place);
  }

  /** Marks every handle that the actors hold. */
  mark(): void {
    const { heap, ended } = this;
    for (let place = FIRST_PLACE; place < heap.end; place += heap.lengthAt(place)) {
      if (heap.keyAt(place) !== 0) this.#markActor(place);
    }
    for (let at = 0; at < ended.length; at++) this.#ids.mark(ended.at(at));
  }

  #markActor(place: number): void {
    const { heap, codec } = this;
    this.#ids.mark(heap.keyAt(place));
    if (heap.flagsAt(place) & RESIDENT) codec.mark(this.residentAt(place));
    else codec.markPacked(heap, place + HEADER_DOUBLES);
  }

  #addLaterTimer(key: number, place: number, time: number): void {
    let later = this.#laterTimers.get(key);
    if (!later) this.#laterTimers.set(key, later = new SortedTimes());
    later.add(time);
    this.heap.setFlags(place, MORE_TIMERS);
  }

  #queueNextTimer(key: number, place: number): void {
    const { heap } = this;
    this.timers.add(heap.doubles[place], key);
    heap.doubles[place + 1] = Infinity;
    if (!(heap.flagsAt(place) & MORE_TIMERS)) return;
    const later = this.#laterTimers.get(key)!;
    heap.doubles[place + 1] = later.takeEarliest();
    if (later.size > 0) return;
    this.#laterTimers.delete(key);
    heap.clearFlags(place, MORE_TIMERS);
  }

  #forgetObjects(key: number, place: number): void {
    this.#laterTimers.delete(key);
    if (!(this.heap.flagsAt(place) & RESIDENT)) return;
    const number = this.heap.words[(place + HEADER_DOUBLES) * 2];
    this.#residents[number] = undefined;
    this.#freeResidents.push(number);
  }

  #keepResident(key: number, from: number, state: Row): number {
    reached.stateTooLargeToPack++;
    const place = this.move(key, from, HEADER_DOUBLES + 1), free = this.#freeResidents;
    const number = free.length > 0 ? free.pop() : this.#residents.length;
    this.#residents[number] = state;
    this.heap.words[(place + HEADER_DOUBLES) * 2] = number;
    this.heap.setFlags(place, RESIDENT);
    return place;
  }
}
