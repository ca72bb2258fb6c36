import TinyQueue from "tinyqueue";
import { messageOf, RunError, UsageError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";
import type { Generator } from "../../model/job.ts";
import type { Plan } from "../../model/plan.ts";
import type { Row } from "../../model/schema.ts";
import { TickRandom } from "./random.ts";

/** A run of evenly spaced ticks. A restart with another rate or seed begins a new one. */
export type Era = {
  readonly firstTick: number;
  readonly startMs: number;
  readonly ratePerSecond: number;
  readonly seed: number;
};

/** All that is needed to go on with the very same records. */
export type TrafficCursor = {
  readonly eras: readonly Era[];
  readonly nextTick: number;
  /** The first tick that has a record still on its way. */
  readonly replayFromTick: number;
};

export interface Arrival {
  readonly source: string;
  readonly record: Row;
  readonly tick: number;
  readonly arrivalMs: number;
  /** Its place among the records of its tick. */
  readonly rank: number;
}

/** The job's generator, or the reason why sources must be named. */
export function generatorOf({ job, sources }: Plan): Generator {
  if (job.generator) return job.generator;
  throw new UsageError(`Job ${job.name} has no generator.`, {
    remedy: `Give it data with ${setting("kafka")}, or with ` +
      `${sources.map(({ name }) => `${setting("source")} ${name}=FILE`).join(" ")}.`,
  });
}

function eraOf(eras: readonly Era[], tick: number): Era {
  return eras.findLast(({ firstTick }) => firstTick <= tick) ?? eras[0];
}

export function timeOfTick(eras: readonly Era[], tick: number): number {
  const era = eraOf(eras, tick);
  return era.startMs + Math.floor((tick - era.firstTick) * 1000 / era.ratePerSecond);
}

/** The records of a job's generator, in the order in which they arrive. */
export class Traffic {
  nextTick: number;
  readonly #plan: Plan;
  readonly #eras: readonly Era[];
  readonly #onTheirWay = new TinyQueue<Arrival>(
    [],
    (a, b) => a.arrivalMs - b.arrivalMs || a.tick - b.tick || a.rank - b.rank,
  );

  constructor(plan: Plan, { eras, nextTick, replayFromTick }: TrafficCursor) {
    this.#plan = plan;
    this.#eras = eras;
    this.nextTick = replayFromTick;
    while (this.nextTick < nextTick) this.tick(() => {});
  }

  get nextTickMs(): number {
    return timeOfTick(this.#eras, this.nextTick);
  }

  get lastTickMs(): number {
    return timeOfTick(this.#eras, this.nextTick - 1);
  }

  /** Runs one tick, and gives every record that has arrived by its time. */
  tick(arrive: (arrival: Arrival) => void): void {
    const time = this.nextTickMs, tick = this.nextTick++, { job } = this.#plan;
    const { seed } = eraOf(this.#eras, tick);
    let rank = 0;
    const emit = (source: string, record: object, afterMs = 0): void => {
      if (!Object.hasOwn(job.sources, source)) throw new Error(`there is no source ${source}`);
      const arrivalMs = time + afterMs;
      this.#onTheirWay.push({ source, record: record as Row, tick, arrivalMs, rank: rank++ });
    };
    try {
      generatorOf(this.#plan).tick({ time, random: new TickRandom(seed, tick), emit });
    } catch (thrown) {
      const message = `The generator of job ${job.name} failed: ${messageOf(thrown)}.`;
      throw new RunError(message, { cause: thrown });
    }
    this.drain(arrive, time);
  }

  /** Gives the records that are still on their way and arrive by `untilMs`. */
  drain(arrive: (arrival: Arrival) => void, untilMs = Infinity): void {
    const queue = this.#onTheirWay;
    while (queue.length > 0 && queue.peek()!.arrivalMs <= untilMs) arrive(queue.pop()!);
  }

  cursor(): TrafficCursor {
    const { nextTick } = this;
    const replayFromTick = this.#onTheirWay.data.reduce(
      (first, { tick }) => Math.min(first, tick),
      nextTick,
    );
    return { eras: this.#eras, nextTick, replayFromTick };
  }
}
