import type { Clock } from "../../runtime/util/system_clock.ts";
import type { Dice } from "./dice.ts";
import type { Timeline } from "./timeline.ts";

/** A server that processes call. */
export interface Server {
  latencyMs(): number;
  /** A call waits until then, as the real clients wait out an outage. */
  reachableFromMs(caller: Process): number;
}

/** A process that can freeze or die. All that happens in it comes through its clock. */
export class Process implements Clock {
  isDead = false;
  frozenUntilMs = 0;

  constructor(readonly id: string, private timeline: Timeline, private dice: Dice) {}

  get isFrozen(): boolean {
    return this.timeline.nowMs < this.frozenUntilMs;
  }

  now(): number {
    return this.timeline.epochMs + this.timeline.nowMs;
  }

  elapsed(): number {
    return this.timeline.nowMs;
  }

  after(delayMs: number, callback: () => void): () => void {
    const attempt = (): void => {
      if (this.isDead) return;
      if (!this.isFrozen) return callback();
      // What piled up during a freeze is handled in any order.
      const thawMs = this.frozenUntilMs - this.timeline.nowMs + this.dice.between(0, 20);
      cancel = this.timeline.after(thawMs, attempt);
    };
    let cancel = this.timeline.after(Math.max(1, Math.ceil(delayMs)), attempt);
    return () => cancel();
  }

  /** Runs `effect` at a server. A call that has left lands even if the process dies or freezes. */
  call<Result>(server: Server, effect: () => Result): Promise<Result> {
    const { timeline } = this;
    return new Promise((resolve, reject) => {
      const land = (): void => {
        const waitMs = server.reachableFromMs(this) - timeline.nowMs;
        if (waitMs > 0) timeline.after(waitMs + this.dice.between(0, 20), leave);
        else if (this.isFrozen && this.dice.chance(0.5)) this.after(0, leave);
        else {
          try {
            const result = effect();
            this.after(server.latencyMs(), () => resolve(result));
          } catch (thrown) {
            this.after(server.latencyMs(), () => reject(thrown));
          }
        }
      };
      const leave = (): void => {
        if (this.isFrozen) this.after(0, leave);
        else if (!this.isDead) timeline.after(server.latencyMs(), land);
      };
      leave();
    });
  }
}
