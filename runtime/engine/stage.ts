import { compile } from "../codec/field_code.ts";
import { createMessageCodec } from "../codec/message_codec.ts";
import { messageOf, RunError } from "../util/errors.ts";
import type { StagePlan } from "../model/plan.ts";
import { reached } from "../util/rare_branches.ts";
import type { Row } from "../model/schema.ts";
import type { StageWatermarks } from "../model/watermark_plan.ts";
import { FIRST_PLACE } from "./actor_heap.ts";
import {
  ActorSelf,
  refuseCallAfterReturn,
  type StageCommons,
  type Surroundings,
} from "./actor_self.ts";
import { ActorStore } from "./actor_store.ts";
import { HeldTimes } from "./held_times.ts";
import { HotKeys } from "./hot_keys.ts";
import { Inbox, type StreamOutput } from "./inbox.ts";
import { stateToPeekAt } from "./peeked_state.ts";
import {
  compileMessageRound,
  compileTimerRound,
  compileTransformRound,
  type MessageRound,
  refusePromise,
  ROUND_ACTORS,
  type TimerRound,
} from "./rounds.ts";
import { TAKEN_TIMERS_MIN } from "./timer_queue.ts";

export type { LateRecord, Surroundings } from "./actor_self.ts";

const QUOTED_CHARS_MAX = 500;

/** Runs the handlers of one stage. */
export class Stage {
  readonly actors: ActorStore;
  readonly inboxes: readonly Inbox[];
  watermark = -Infinity;

  readonly #commons: StageCommons;
  readonly #send: (message: Row) => void;
  /** By the number of the inbox. */
  readonly #messageRounds: readonly MessageRound[];
  readonly #timerRound: TimerRound;
  /** By the column of the output. */
  readonly #held = new Map<string, HeldTimes>();
  readonly #hotKeys: HotKeys;
  readonly #dueKeys = new Int32Array(ROUND_ACTORS);
  readonly #dueTimes = new Float64Array(ROUND_ACTORS);
  /** Rounds are short while they keep being cut off, so that few timers have to be put back. */
  #dueLimit = ROUND_ACTORS;

  constructor(
    readonly plan: StagePlan,
    readonly watermarks: StageWatermarks,
    output: StreamOutput,
    around: Surroundings,
  ) {
    const { ids, streamOutputs } = around;
    const actors = this.actors = new ActorStore(plan.state, ids);
    const inboxes = plan.inputs.map((input) =>
      new Inbox(input, streamOutputs[input.from], plan.key, ids)
    );
    this.inboxes = inboxes;
    const stage = { plan, watermarks, inboxes, around, finalTimers: 0, isHandling: false };
    this.#commons = stage;
    // Generated, so that each stage has a function of its own to be inlined in its handlers.
    this.#send = compile(
      `return (message) => stage.isHandling ? output.emit(copy(message)) : refuse(stage, "send");`,
      ids,
      { stage, output, copy: output.codec.copy, refuse: refuseCallAfterReturn },
    );
    this.#messageRounds = inboxes.map(({ plan: input, keyCodec }) =>
      plan.isStateless
        ? compileTransformRound(input)
        : compileMessageRound(plan, input, keyCodec.handleOf, actors, ids)
    );
    this.#timerRound = compileTimerRound(plan, actors, ids);
    this.#hotKeys = new HotKeys(plan, actors, (key) => ids.hashOf(key), (key, items) => {
      const quoted = JSON.stringify(createMessageCodec(plan.key, ids).spellOut(key));
      around.onHotKey?.(plan.id, shorten(quoted), items);
    });
    for (const { column, earliest } of watermarks.outputs) {
      if (earliest) this.#held.set(column, new HeldTimes(actors, inboxes[0].keyCodec, earliest));
    }
  }

  get hasDueTimers(): boolean {
    return this.#isDue(this.actors.timers.earliest);
  }

  /** The watermark, or the last whole millisecond before a timer that is due and has not fired. */
  get firedUntil(): number {
    return this.hasDueTimers ? Math.ceil(this.actors.timers.earliest) - 1 : this.watermark;
  }

  /** The earliest time that an actor holds for a column of the output. */
  heldIn(column: string): number {
    return this.#held.get(column)?.earliest() ?? Infinity;
  }

  /** Handles every message that waits. */
  deliver(): void {
    const { inboxes, plan } = this;
    if (inboxes.every(({ count }) => count === 0)) return;
    const isLateRecord = this.#commons.around.lateRecord !== undefined;
    const needsKeys = !plan.isStateless &&
      (isLateRecord || this.hasDueTimers || this.#held.size > 0);
    const keys = needsKeys ? this.#waitingKeys() : [];
    // An actor never sees a watermark that has passed one of its timers.
    if (this.hasDueTimers) reached.timerFiredBeforeMessage += this.#fireTimersOf(keys);
    for (let index = 0; index < inboxes.length; index++) {
      if (inboxes[index].count > 0) this.#handle(inboxes[index], this.#messageRounds[index]);
    }
    // What these send stems from the late record, and other timers have nothing to do with it.
    if (isLateRecord) this.#fireTimersOf(keys);
    this.#noteChanges(keys);
  }

  /** Fires a round of the timers that are due, and tells how many it took. */
  fireTimers(): number {
    const keys = this.#dueKeys, times = this.#dueTimes, { timers } = this.actors;
    const count = timers.take(this.watermark, keys, times, this.#dueLimit);
    const fired = this.#fire(count, true);
    for (let at = fired; at < count; at++) timers.add(times[at], keys[at]);
    this.#dueLimit = Math.min(2 * fired + TAKEN_TIMERS_MIN, ROUND_ACTORS);
    if (this.#held.size > 0) this.#noteChanges(keys.subarray(0, fired));
    return count;
  }

  /**
   * Has each actor send its result so far. Whatever it does goes to a scratch copy of the stage.
   */
  peek(scratch: Stage): void {
    const { actors, plan: { onPeek } } = this, { heap } = actors, commons = scratch.#commons;
    commons.finalTimers = 0;
    if (!onPeek) return;
    const self = new ActorSelf(commons, scratch.#send, this.watermark);
    commons.isHandling = true;
    try {
      for (let place = FIRST_PLACE; place < heap.end; place += heap.lengthAt(place)) {
        if (heap.keyAt(place) === 0) continue;
        self.enter(heap.keyAt(place), stateToPeekAt(actors.stateAt(place)));
        refusePromise(onPeek(self));
      }
    } catch (thrown) {
      throw this.#blame(thrown, self, "onPeek");
    } finally {
      commons.isHandling = false;
    }
  }

  #isDue(time: number): boolean {
    return time <= this.watermark && time < Infinity;
  }

  #waitingKeys(): number[] {
    const keys: number[] = [];
    for (const { messages, count, keyCodec: { handleOf } } of this.inboxes) {
      for (let at = 0; at < count; at++) keys.push(handleOf(messages[at]));
    }
    return keys;
  }

  #noteChanges(keys: Iterable<number>): void {
    for (const held of this.#held.values()) for (const key of keys) held.noteChange(key);
  }

  #handle(inbox: Inbox, round: MessageRound): void {
    const self = new ActorSelf(this.#commons, this.#send, this.watermark, inbox);
    this.#commons.isHandling = true;
    try {
      for (let first = 0; first < inbox.count; first += ROUND_ACTORS) {
        round(self, inbox.messages, first, Math.min(inbox.count - first, ROUND_ACTORS));
      }
    } catch (thrown) {
      throw this.#blame(thrown, self, `the record ${shorten(self.quoteMessage(inbox))}`);
    } finally {
      this.#commons.isHandling = false;
    }
    this.#hotKeys.sample(inbox);
    inbox.clear();
  }

  /** Fires the due timers of some actors alone, and tells how many. */
  #fireTimersOf(keys: readonly number[]): number {
    const { actors } = this;
    let fired = 0;
    for (const key of keys) {
      while (this.#isDue(this.#dueTimes[0] = actors.timerAt(actors.heap.placeOf(key)))) {
        this.#dueKeys[0] = key;
        fired += this.#fire(1, false);
      }
    }
    return fired;
  }

  #fire(count: number, isInOrder: boolean): number {
    const self = new ActorSelf(this.#commons, this.#send, this.watermark);
    this.#commons.isHandling = true;
    try {
      return this.#timerRound(self, this.#dueKeys, this.#dueTimes, count, isInOrder);
    } catch (thrown) {
      throw this.#blame(thrown, self, `the timer at ${self.firingAt}`);
    } finally {
      this.#commons.isHandling = false;
    }
  }

  #blame(thrown: unknown, self: ActorSelf, cause: string): RunError {
    if (thrown instanceof RunError) return thrown;
    const actor = this.plan.isStateless ? "" : ` for the key ${shorten(self.quoteKey())}`;
    return new RunError(`Stage ${this.plan.id} failed${actor} on ${cause}: ${messageOf(thrown)}.`, {
      place: `stage ${this.plan.id}`,
      remedy: "Fix the handler and run again; committed results stand.",
      cause: thrown,
    });
  }
}

function shorten(text: string): string {
  return text.length > QUOTED_CHARS_MAX ? `${text.slice(0, QUOTED_CHARS_MAX)}…` : text;
}
