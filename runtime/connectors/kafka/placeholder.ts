import type { Partition, WallSpan } from "../../model/source.ts";

/**
 * Stands for partitions that do not exist yet. It is caught up whenever a look-up has found none,
 * so event time passes no record of a topic that was created before that.
 */
export class Placeholder implements Partition {
  readonly lag = 0;
  ended = false;
  caughtUp?: WallSpan;

  constructor(readonly id: string, readonly placeholderFor: "awaited" | "possible") {}

  /** @param atMs When a look-up was sent that found nothing new. Unset, contact is lost. */
  confirm(atMs: number | undefined): void {
    if (atMs === undefined) this.caughtUp = undefined;
    else {
      // For possible ones, no silence has begun that could be taken for an outage of the source.
      const sinceMs = this.placeholderFor === "possible" ? 0 : this.caughtUp?.sinceMs ?? atMs;
      this.caughtUp = { sinceMs, untilMs: atMs };
    }
  }

  take(): undefined {}

  cursor(): string {
    return "waiting";
  }
}
