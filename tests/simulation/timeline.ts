import { setImmediate } from "node:timers";
import TinyQueue from "tinyqueue";

interface Event {
  readonly atMs: number;
  readonly order: number;
  happen: (() => void) | undefined;
}

/** Immediates cost less when they are queued together. */
const EVENTS_PER_ROUND = 256;

/** Simulated time. Events happen one by one, and all promises settle between two of them. */
export class Timeline {
  nowMs = 0;
  eventCount = 0;
  readonly log: string[] = [];
  readonly #events = new TinyQueue<Event>([], (a, b) => a.atMs - b.atMs || a.order - b.order);
  #failure: { readonly thrown: unknown } | undefined;
  #scheduled = 0;
  #isOver = false;

  /** @param epochMs What the wall clock shows at the start. */
  constructor(readonly epochMs: number) {}

  /** Gives a function that cancels. */
  after(delayMs: number, happen: () => void): () => void {
    const event: Event = { atMs: this.nowMs + delayMs, order: this.#scheduled++, happen };
    this.#events.push(event);
    return () => event.happen = undefined;
  }

  note(text: string): void {
    this.log.push(`${String(this.nowMs).padStart(6)} ms  ${text}`);
  }

  end(): void {
    this.#isOver = true;
  }

  fail(thrown: unknown): void {
    this.#isOver = true;
    this.#failure ??= { thrown };
  }

  /** Settles with `end` or `fail`, or when anything throws that nothing catches. */
  async run(): Promise<void> {
    const intercept = (event): void => {
      event.preventDefault();
      this.fail(event.error ?? event.reason);
    };
    const kinds = ["error", "unhandledrejection"];
    for (const kind of kinds) addEventListener(kind, intercept);
    try {
      while (!this.#isOver) {
        for (let count = 0; count < EVENTS_PER_ROUND; count++) setImmediate(this.#step);
        await new Promise((resolve) => setImmediate(resolve));
      }
      if (this.#failure) throw this.#failure.thrown;
    } finally {
      for (const kind of kinds) removeEventListener(kind, intercept);
    }
  }

  readonly #step = (): void => {
    if (this.#isOver) return;
    let event = this.#events.pop()!;
    while (!event.happen) event = this.#events.pop()!;
    this.nowMs = event.atMs;
    this.eventCount++;
    try {
      event.happen();
    } catch (thrown) {
      this.fail(thrown);
    }
  };
}
