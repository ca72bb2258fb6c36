import { T0 } from "../support/ctr_batch.ts";
import type { Dice } from "./dice.ts";
import type { Scenario } from "./scenario.ts";
import type { Timeline } from "./timeline.ts";
import { Topic } from "./topic.ts";
import { SPAN_MS } from "./workloads.ts";

/** A record in a topic. A bad one has no `record`. */
export interface Entry {
  readonly topic: Topic;
  readonly partition: number;
  readonly offset: number;
  readonly record: Record<string, unknown> | undefined;
  readonly isLateRecord: boolean;
}

/** No drawn record has a later time. */
export const INPUT_END_MS = T0 + SPAN_MS + 10_000;
/** Enough records in a row for a partition to believe their time. */
const FRESH_RECORDS = 4;

/** A watermark may run this far past an idle partition, so that much of the delay is left unused. */
const IDLE_OVERRUN_MS = 2000;
const BURSTS = 10;
/** Together they fill a worker's output, and they overrun a channel's credit. */
const FLOOD = Array(9).fill(new TextEncoder().encode("x".repeat(1 << 20)));
const encoder = new TextEncoder();

/** The producers of a scenario: they fill its topics in bursts, somewhat out of order. */
export class Input {
  readonly topics: Topic[];
  /** All that was appended so far. */
  readonly entries: Entry[] = [];
  readonly #freshAppends: (() => void)[] = [];

  constructor(timeline: Timeline, dice: Dice, scenario: Scenario) {
    const { workload, inputMs, hasIdlePartition, hasLateRecords, isLive } = scenario;
    const { sources, delayMs } = workload.plan, records = workload.draw(dice);
    const disorderMsMax = delayMs - (hasIdlePartition || isLive ? IDLE_OVERRUN_MS : 0);
    const bursts: { dueMs: number; append(): void }[][] = Array.from({ length: BURSTS }, () => []);
    const plan = (dueMs: number, append: () => void): void => {
      const burst = Math.floor((dueMs - T0) / SPAN_MS * BURSTS);
      bursts[Math.max(0, Math.min(burst, BURSTS - 1))].push({ dueMs, append });
    };

    this.topics = sources.map(({ name, time }, source) => {
      const busyCount = dice.between(1, 3), count = busyCount + (hasIdlePartition ? 1 : 0);
      const topic = new Topic(name, count, workload.decoders[source], dice);
      const append = (raw: Uint8Array, partition: number, record?, isLateRecord = false): void => {
        const offset = topic.logs[partition].push(raw) - 1;
        this.entries.push({ topic, partition, offset, record, isLateRecord });
      };
      for (const [record, { length: copies }] of Map.groupBy(records[name], (it) => it)) {
        const raw = encoder.encode(JSON.stringify(record));
        const isLateRecord = hasLateRecords && copies === 1 && dice.chance(0.15);
        for (let copy = 0; copy < copies; copy++) {
          const dueMs = Number(record[time]) +
            dice.between(0, isLateRecord ? SPAN_MS / 2 : disorderMsMax);
          plan(dueMs, () => append(raw, dice.between(0, busyCount - 1), record, isLateRecord));
        }
      }
      for (let left = dice.between(0, 2); left > 0; left--) {
        plan(T0 + dice.between(0, SPAN_MS), () => append(encoder.encode("{broken"), 0));
      }
      if (scenario.hasFlood && source === 0) {
        plan(T0 + SPAN_MS / 2, () => FLOOD.forEach((raw) => append(raw, 0)));
      }
      for (let index = 0; index < busyCount * FRESH_RECORDS; index++) {
        const record = workload.fresh(name, `fresh${index}`, INPUT_END_MS + index);
        const raw = encoder.encode(JSON.stringify(record));
        this.#freshAppends.push(() => append(raw, index % busyCount, record));
      }
      return topic;
    });

    bursts.forEach((burst, index) =>
      timeline.after(Math.floor(index * inputMs / BURSTS), () => {
        for (const { append } of burst.sort((a, b) => a.dueMs - b.dueMs)) append();
        for (const topic of this.topics) topic.wakeReaders();
      })
    );
  }

  /** Brings the event time of every busy partition to `INPUT_END_MS`. */
  appendFreshRecords(): void {
    for (const append of this.#freshAppends) append();
    for (const topic of this.topics) topic.wakeReaders();
  }

  close(): void {
    for (const topic of this.topics) {
      topic.isClosed = true;
      topic.wakeReaders();
    }
  }
}
