import TinyQueue from "tinyqueue";

interface Timed {
  readonly ts: number;
}

/** An actor that holds more events than this keeps them in a queue. Fewer are faster to scan. */
export const SCANNED_EVENTS_MAX = 32;

export function byTime(a: Timed, b: Timed): number {
  return a.ts - b.ts;
}

/** A list of an actor's state, kept in place as a heap by time. It may start in any order. */
export class TimeQueue<Event extends Timed> extends TinyQueue<Event> {
  constructor(list: Event[]) {
    super(list, byTime);
  }

  /** Takes events, earliest first, for as long as their times pass the test. */
  takeWhile(isDue: (ts: number) => boolean): Event[] {
    const taken: Event[] = [];
    while (this.length > 0 && isDue(this.peek()!.ts)) taken.push(this.pop()!);
    return taken;
  }
}
