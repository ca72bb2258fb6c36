import type { Clock } from "./system_clock.ts";

/** Lets one loop rest until something happens. */
export class Notifier {
  #answer: (() => void) | undefined;

  constructor(private readonly clock: Clock) {}

  /** Ends the current wait. The loop does not await between looking for work and waiting. */
  readonly notify = (): void => this.#answer?.();

  /** Resolves at the next `notify`, or after `delayMs`. With 0, only after pending I/O has run. */
  wait(delayMs: number): Promise<void> {
    return new Promise((resolve) => {
      const answer = (): void => {
        this.#answer = undefined;
        cancel();
        resolve();
      };
      const cancel = this.clock.after(delayMs, answer);
      if (delayMs > 0) this.#answer = answer;
    });
  }
}
