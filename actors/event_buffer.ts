import type { Self } from "eddy";
import type { Row } from "./rows.ts";

/** The part of an actor that holds events back. */
export type BufferingActor = Pick<
  Self<{ waiting: Row[] }, never>,
  "state" | "watermark" | "wakeAt" | "text"
>;

/** With more held, events that come newest first would each leave a timer behind. */
const EXACT_TIMERS_MAX = 16;
/** A busy key gives about so many events for one timer, so that the engine can pause between. */
const RELEASED_MAX = 64;

/**
 * Holds an actor's events until the watermark reaches the time when each is due, and then gives
 * them in a fixed order. They form a binary heap by that time, and only the first has a timer.
 */
export class EventBuffer {
  constructor(
    private readonly dueAt: (event: Row) => number,
    private readonly order: (self: BufferingActor, a: Row, b: Row) => number,
  ) {}

  /** Tells whether the event waits. One that is due already is left to the caller. */
  hold(self: BufferingActor, event: Row): boolean {
    const { waiting } = self.state, due = this.dueAt(event);
    if (due <= self.watermark) return false;
    let at = waiting.length;
    while (at > 0 && this.dueAt(waiting[(at - 1) >> 1]) > due) {
      waiting[at] = waiting[(at - 1) >> 1];
      at = (at - 1) >> 1;
    }
    waiting[at] = event;
    if (at > 0) return true;
    const nextMove = Math.max(self.watermark + 1, Number.MIN_SAFE_INTEGER);
    self.wakeAt(waiting.length > EXACT_TIMERS_MAX ? Math.min(nextMove, due) : due);
    return true;
  }

  /** For `onTimer`: takes the events that are due, or at least those due by the timer's time. */
  release(self: BufferingActor, time: number): Row[] {
    const { waiting } = self.state, due: Row[] = [];
    // The first push to an empty array is dear, and most buffers hold one event.
    if (waiting.length === 1 && this.dueAt(waiting[0]) <= self.watermark) return [waiting.pop()!];
    for (let until = self.watermark; waiting.length > 0 && this.dueAt(waiting[0]) <= until;) {
      if (due.length === RELEASED_MAX) until = Math.max(time, this.dueAt(waiting[0]));
      due.push(this.#takeFirst(waiting));
    }
    if (waiting.length > 0) self.wakeAt(this.dueAt(waiting[0]));
    return due.length > 1 ? due.sort((a, b) => this.order(self, a, b)) : due;
  }

  /** Stands in for the watermark after `release`: no event that is due by then still waits. */
  releasedUntil({ state: { waiting }, watermark }: BufferingActor): number {
    return waiting.length > 0 ? Math.min(watermark, this.dueAt(waiting[0]) - 1) : watermark;
  }

  #takeFirst(waiting: Row[]): Row {
    const { dueAt } = this, first = waiting[0], last = waiting.pop()!;
    if (waiting.length === 0) return first;
    let at = 0;
    for (let child = 1; child < waiting.length; child = 2 * at + 1) {
      if (child + 1 < waiting.length && dueAt(waiting[child + 1]) < dueAt(waiting[child])) child++;
      if (dueAt(waiting[child]) >= dueAt(last)) break;
      waiting[at] = waiting[child];
      at = child;
    }
    waiting[at] = last;
    return first;
  }
}
