import { type ByteReader, type ByteWriter, DecodeError } from "../codec/bytes.ts";
import type { IdTable } from "../codec/id_table.ts";
import { createKeyCodec, type KeyCodec } from "../codec/key_codec.ts";
import { createRowCodec, type RowCodec } from "../codec/row_codec.ts";
import { messageOf, RunError } from "../util/errors.ts";
import type { StagePlan } from "../model/plan.ts";
import { reached } from "../util/rare_branches.ts";
import { FIRST_PLACE, HEADER_DOUBLES, NOWHERE, PASSED } from "./actor_heap.ts";
import { type ActorStore, CHANGED, RESIDENT, SAVED, type Saver } from "./actor_store.ts";
import { shardOf } from "./shards.ts";

/** A snapshot in the making: for each shard, where to write and whether unchanged actors go too. */
export interface SnapshotTarget {
  readonly writers: readonly ByteWriter[];
  readonly whole: readonly boolean[];
  /** Gets, for each shard, the number of actors and ends that were written. */
  readonly entries: number[];
}

/**
 * Saves and restores the actors of one stage. An actor is the stage's number, its key's length and
 * bytes, the count of its timers plus one, the timers, and its state. A count of 0 marks its end.
 */
export class ActorSnapshots implements Saver {
  readonly #codec: RowCodec;
  readonly #keyCodec: KeyCodec;
  #target: SnapshotTarget = { writers: [], whole: [], entries: [] };
  #anyWhole = false;
  /** The blocks from `#next` to `#end` are still to be gone through. */
  #next = FIRST_PLACE;
  #end = FIRST_PLACE;

  constructor(
    public stageNumber: number,
    private readonly actors: ActorStore,
    readonly plan: StagePlan,
    private readonly ids: IdTable,
  ) {
    this.#codec = createRowCodec(plan.state, ids);
    this.#keyCodec = createKeyCodec(plan.key, ids);
  }

  /**
   * Fixes the moment that the snapshot shows. Handlers may run until `proceed` is through: the
   * store has each actor written before one touches it, and puts new and moved blocks behind
   * `#end`.
   */
  begin(target: SnapshotTarget): void {
    const { actors, ids } = this, { ended } = actors, { writers, whole, entries } = target;
    if (!whole.includes(false)) ended.length = 0;
    while (ended.length > 0) {
      const key = ended.pop(), shard = shardOf(ids.hashOf(key), writers.length);
      if (whole[shard]) continue;
      this.#writeKey(writers[shard], key);
      writers[shard].count(0);
      entries[shard]++;
    }
    actors.hasForgottenEnds = false;
    this.#target = target;
    this.#anyWhole = whole.includes(true);
    this.#next = FIRST_PLACE;
    this.#end = actors.heap.end;
    actors.saver = this;
  }

  /** Goes through up to so many blocks, and tells whether there are more. */
  proceed(blocks: number): boolean {
    const { heap } = this.actors, end = this.#end;
    let place = this.#next;
    for (; place < end && blocks > 0; place += heap.lengthAt(place), blocks--) {
      if (heap.flagsAt(place) & PASSED) heap.clearFlags(place, PASSED);
      else if (heap.keyAt(place) !== 0) this.#saveIfDue(place);
    }
    this.#next = place;
    if (place === end) this.actors.saver = undefined;
    return place < end;
  }

  saveFirst(keys: Int32Array, count: number): void {
    const { heap } = this.actors;
    for (let at = 0; at < count; at++) {
      const place = heap.placeOf(keys[at]);
      if (place < this.#next || place >= this.#end || heap.flagsAt(place) & PASSED) continue;
      reached.handlerDuringSnapshot++;
      this.#saveIfDue(place);
      heap.setFlags(place, PASSED);
    }
  }

  /** Applies one actor of a snapshot. The reader stands after the stage's number. */
  restoreOne(reader: ByteReader): void {
    const { actors } = this, keyLength = reader.count();
    const key = this.ids.ofBytes(reader.view, reader.skip(keyLength), keyLength);
    const old = actors.heap.placeOf(key),
      earlier = old === NOWHERE ? undefined : actors.stateAt(old);
    if (old !== NOWHERE) actors.remove(key, old);
    actors.ended.length = 0;
    const timerCount = reader.count() - 1;
    if (timerCount < 0) return;
    this.#keyCodec.check(key);

    const timersAt = reader.skip(timerCount * 8);
    const place = actors.keep(key, NOWHERE, this.#codec.decode(reader, earlier));
    for (let index = 0; index < timerCount; index++) {
      const time = reader.view.getFloat64(timersAt + index * 8, true);
      if (!Number.isFinite(time)) throw new DecodeError("a timer has no time");
      actors.addTimer(key, place, time);
    }
    this.#noteSaved(place);
  }

  #saveIfDue(place: number): void {
    const { heap } = this.actors, isChanged = (heap.flagsAt(place) & CHANGED) !== 0;
    if (!isChanged && !this.#anyWhole) return;
    const { writers, whole, entries } = this.#target, key = heap.keyAt(place);
    const shard = shardOf(this.ids.hashOf(key), writers.length);
    if (!isChanged && !whole[shard]) return;
    this.#writeActor(writers[shard], key, place, whole[shard]);
    entries[shard]++;
  }

  /** Packed states were checked when they were packed, but these are checked only now. */
  #writeResident(writer: ByteWriter, place: number, whole: boolean): void {
    try {
      this.#codec.encode(writer, this.actors.residentAt(place), whole);
    } catch (thrown) {
      throw new RunError(
        `The state of an actor in stage ${this.plan.id} cannot be saved: ${messageOf(thrown)}.`,
        {
          place: `stage ${this.plan.id}`,
          remedy: "Fix the handler and run again; committed results stand.",
          cause: thrown,
        },
      );
    }
  }

  #noteSaved(place: number): void {
    this.actors.heap.clearFlags(place, CHANGED);
    this.actors.heap.setFlags(place, SAVED);
  }

  #writeKey(writer: ByteWriter, key: number): void {
    writer.count(this.stageNumber);
    writer.count(this.ids.lengthOf(key));
    this.ids.writeBytes(writer, key);
  }

  #writeActor(writer: ByteWriter, key: number, place: number, whole: boolean): void {
    const { actors } = this,
      earliest = actors.timerAt(place),
      later = actors.laterTimers(key, place);
    this.#writeKey(writer, key);
    writer.count(earliest === Infinity ? 1 : 2 + (later?.length ?? 0));
    if (earliest !== Infinity) writer.double(earliest);
    if (later) { for (const time of later) writer.double(time); }
    if (actors.heap.flagsAt(place) & RESIDENT) this.#writeResident(writer, place, whole);
    else actors.codec.encodePacked(writer, actors.heap, place + HEADER_DOUBLES);
    this.#noteSaved(place);
  }
}
