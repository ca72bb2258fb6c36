// The loops that run a stage's handlers are generated, one for each handler. A loop that all stages
// shared would meet every handler and shape of state, and the compiler could inline none of them.
import { compile } from "../codec/field_code.ts";
import type { IdTable } from "../codec/id_table.ts";
import { eachList, packCode, packedSizeCode, unpackCode } from "../codec/packed_code.ts";
import { initialStateCode, initialStateScope } from "../codec/state_codec.ts";
import { createDecimalRounder, hasDecimal } from "../codec/state_decimals.ts";
import type { InputPlan, StagePlan } from "../model/plan.ts";
import type { Row, StateSchema } from "../model/schema.ts";
import { FLAGS_WORD, HEADER_DOUBLES, KEY_WORD, LENGTH_SHIFT, NOWHERE } from "./actor_heap.ts";
import type { ActorSelf } from "./actor_self.ts";
import { type ActorStore, CHANGED, PACKED_DOUBLES_MAX, RESIDENT } from "./actor_store.ts";

/** Actors are prefetched this many at a time, which still fit in the cache. */
export const ROUND_ACTORS = 512;

/** Hands `count` messages from `first` on to their actors. */
export type MessageRound = (self: ActorSelf, messages: Row[], first: number, count: number) => void;

/**
 * Wakes those of the first `count` actors of `keys` that still wait for their time in `times`. It
 * stops where a handler has set a timer that must fire sooner, and tells how far it came.
 * @param isInOrder False to wake them ahead of other actors' earlier timers.
 */
export type TimerRound = (
  self: ActorSelf,
  keys: Int32Array,
  times: Float64Array,
  count: number,
  isInOrder: boolean,
) => number;

/** Only the answer of a handler shows that it is asynchronous, where it is not declared so. */
export function refusePromise(returned: unknown): void {
  if (!(returned instanceof Promise)) return;
  returned.catch(() => {});
  throw new Error("it returned a promise, but handlers must be synchronous");
}

function callCode(call: string): string {
  return `const returned = ${call}; if (returned !== undefined) refusePromise(returned);`;
}

export function compileTransformRound({ handle }: InputPlan): MessageRound {
  const source = `return function transformRound(self, messages, first, count) {
    for (let at = first; at < first + count; at++) {
      ${callCode("handle(self, messages[self.messageIndex = at])")}
    }
  };`;
  return compile(source, undefined, { handle, refusePromise });
}

export function compileMessageRound(
  { state }: StagePlan,
  { handle }: InputPlan,
  handleOf: (message: Row) => number,
  actors: ActorStore,
  ids: IdTable,
): MessageRound {
  const source = `return function messageRound(self, messages, first, count) {
    for (let turn = 0; turn < count; turn++) keys[turn] = handleOf(messages[first + turn]);
    ${roundCode(state, "", callCode("handle(self, messages[self.messageIndex = first + turn])"))}
  };`;
  const keys = new Int32Array(ROUND_ACTORS);
  return compile(source, ids, { ...scopeOf(state, actors), keys, handle, handleOf });
}

export function compileTimerRound(
  { state, onTimer }: StagePlan,
  actors: ActorStore,
  ids: IdTable,
): TimerRound {
  const takeTimer = `const time = times[turn];
    if (timers.earliest < time && isInOrder) return turn;
    if (doubles[place] !== time) continue;
    self.firingAt = time;
    actors.shiftTimer(key, place);`;
  const source = `return function timerRound(self, keys, times, count, isInOrder) {
    ${roundCode(state, takeTimer, callCode("onTimer(self, time)"))}
    return count;
  };`;
  return compile(source, ids, { ...scopeOf(state, actors), onTimer });
}

function scopeOf(state: StateSchema, actors: ActorStore): object {
  const { heap, timers, codec: { isInitial } } = actors;
  const roundDecimals = hasDecimal(state) && createDecimalRounder(state);
  return {
    ...initialStateScope(state),
    refusePromise,
    actors,
    heap,
    timers,
    isInitial,
    roundDecimals,
  };
}

/**
 * Loads each actor, runs `call`, and stores what it left. `ActorStore`'s `stateAt`, `keep` and
 * `addTimer` are the reference implementation, and take the rare cases. All actors of a round
 * borrow the same lists, since the first push to a new array costs more than most handlers do.
 */
function roundCode(state: StateSchema, before: string, call: string): string {
  const flagsWord = `words[(place << 1) + ${FLAGS_WORD}]`;
  const unpack = `const at = place + ${HEADER_DOUBLES}; ${unpackCode(state)}`;
  const pack = `const at = place + ${HEADER_DOUBLES}; ${packCode(state)}`;
  const round = hasDecimal(state) ? "roundDecimals(row);" : "";
  return `
    heap.reserve(count * ${PACKED_DOUBLES_MAX}, ids.limit);
    const { doubles, words, places } = heap, { newTimers } = self;
    // Reading the start, middle and end of each block ahead lets the cache misses overlap.
    let touched = 0;
    for (let turn = 0; turn < count; turn++) {
      touched ^= words[(places[keys[turn]] << 1) + ${KEY_WORD}];
    }
    for (let turn = 0; turn < count; turn++) {
      const first = places[keys[turn]] << 1, length = words[first + ${FLAGS_WORD}] >> ${LENGTH_SHIFT};
      touched ^= words[first + length] ^ words[first + 2 * length];
    }
    actors.touched = touched;
    actors.saver?.saveFirst(keys, count);
    ${eachList(state, (list) => `let ${list} = [];`)}

    for (let turn = 0; turn < count; turn++) {
      const key = keys[turn];
      let place = places[key], row;
      ${before}
      const flags = ${flagsWord};
      if (flags & ${RESIDENT}) row = actors.residentAt(place);
      else {
        ${eachList(state, (list) => `while (${list}.length > 0) ${list}.pop();`)}
        if (place === ${NOWHERE}) row = ${initialStateCode(state)};
        else { ${unpack} }
      }
      self.enter(key, row);
      ${call}

      const timerCount = self.newTimerCount;
      if (self.isDropped || (timerCount === 0 && doubles[place] === Infinity && isInitial(row))) {
        if (place !== ${NOWHERE}) actors.remove(key, place);
        continue;
      }
      if (flags & ${RESIDENT}) {
        ${round}
        ${flagsWord} = flags | ${CHANGED};
      } else {
        const length = ${HEADER_DOUBLES} + ${packedSizeCode(state)};
        if (length > ${PACKED_DOUBLES_MAX}) {
          ${round}
          place = actors.keep(key, place, row);
          ${eachList(state, (list) => `${list} = [];`)}
        } else {
          const room = flags >> ${LENGTH_SHIFT};
          if (length > room || length * 2 <= room) place = actors.move(key, place, length);
          else ${flagsWord} = flags | ${CHANGED};
          ${pack}
        }
      }
      for (let index = 0; index < timerCount; index++) {
        const wakeAt = newTimers[index], earliest = doubles[place];
        if (earliest === Infinity) timers.add(doubles[place] = wakeAt, key);
        else if (earliest !== wakeAt) actors.addTimer(key, place, wakeAt);
      }
    }`;
}
