import { messageOf, RunError } from "../util/errors.ts";
import type { Plan, StagePlan } from "../model/plan.ts";
import {
  NEWEST_LATE_RECORD,
  SOURCE_WATERMARK,
  type StageWatermarks,
  type WatermarkIndex,
} from "../model/watermark_plan.ts";

/** What the watermarks need of a running stage. */
interface Stage {
  readonly plan: StagePlan;
  readonly watermarks: StageWatermarks;
  readonly firedUntil: number;
  watermark: number;
  heldIn(column: string): number;
}

/** The watermark of each stage, by its id. One that has none yet is left out. */
export type SavedWatermarks = Readonly<Record<string, number>>;

/** No stage can have this id. */
const LATE_RECORD_KEY = "newest late record";

/** JSON has no infinity, and timers may still be due in a checkpoint after the input's end. */
export function storedWatermark(watermark: number): number | null {
  return watermark === -Infinity ? null : Math.min(watermark, Number.MAX_VALUE);
}

function restoredWatermark(stored: number | null): number {
  return stored === Number.MAX_VALUE ? Infinity : stored ?? -Infinity;
}

/** The watermarks of one dataflow's streams and stages. None ever goes back. */
export class Watermarks {
  /** By their index in the plan: what holds for the messages that this worker sends. */
  readonly values: Float64Array;
  /** The same for each other worker. A stage with state hears from them all. */
  elsewhere: readonly (readonly number[])[] = [];
  /** By the number of the stage: whether it was restored further on than its inputs have come. */
  readonly #isAheadOfInputs: boolean[];

  constructor(plan: Plan, private readonly stages: readonly Stage[]) {
    this.values = new Float64Array(plan.watermarks.count).fill(-Infinity);
    this.#isAheadOfInputs = plan.stages.map(() => false);
  }

  get source(): number {
    return this.values[SOURCE_WATERMARK];
  }

  /**
   * Whether a row of this time can be late through no stage's fault: it may stem from a late record
   * that waited in some actor, or from a checkpoint in which all stages had one watermark.
   */
  mayBeLate(timeMs: number): boolean {
    return timeMs <= this.values[NEWEST_LATE_RECORD] || this.#isAheadOfInputs.includes(true);
  }

  noteLateRecord(timeMs: number): void {
    this.values[NEWEST_LATE_RECORD] = Math.max(this.values[NEWEST_LATE_RECORD], timeMs);
  }

  raiseSource(watermark: number): void {
    this.values[SOURCE_WATERMARK] = Math.max(this.source, watermark);
  }

  /** Moves a stage's own watermark. All that its inputs have sent must have been delivered. */
  advanceStage(index: number): void {
    const stage = this.stages[index], { inputProgress, followed } = stage.watermarks;
    let lowest = this.#lowestOf(stage, inputProgress);
    for (const column of followed) {
      lowest = Math.min(lowest, this.#read(stage, column.index) + (stage.plan.waitMs ?? 0));
    }
    this.#isAheadOfInputs[index] = stage.watermark > lowest;
    stage.watermark = Math.max(stage.watermark, lowest);
  }

  /** Moves the watermarks of what a stage sends, once that has been delivered. */
  advanceOutputs(index: number): void {
    const { values } = this, stage = this.stages[index], firedUntil = stage.firedUntil;
    const { inputProgress, progress, outputs } = stage.watermarks;
    if (progress !== undefined) values[progress] = Math.max(values[progress], firedUntil);
    const limit = values[progress ?? inputProgress[0]];
    for (const { index, column, lowest, from } of outputs) {
      let next = Math.min(limit, this.#lowestOf(stage, from));
      if (next <= values[index]) continue;
      try {
        if (lowest) next = Math.min(next, applied(lowest, firedUntil));
        if (next > values[index] && next < Infinity) next = Math.min(next, stage.heldIn(column));
      } catch (thrown) {
        const { id } = stage.plan;
        throw new RunError(`Stage ${id} failed in holds.${column}: ${messageOf(thrown)}.`, {
          place: `stage ${id}`,
          cause: thrown,
        });
      }
      values[index] = Math.max(values[index], next);
    }
  }

  save(): SavedWatermarks {
    const all = this.stages.map(({ plan, watermark }): [string, number] => [plan.id, watermark]);
    all.push([LATE_RECORD_KEY, this.values[NEWEST_LATE_RECORD]]);
    const known = all.filter(([, time]) => time > -Infinity);
    return Object.fromEntries(known.map(([id, time]) => [id, storedWatermark(time)!]));
  }

  /**
   * A stage that went back would open its closed windows again.
   * @param stages Unset in a checkpoint of format 1, where all had the sources' watermark.
   */
  restore(source: number | null, stages: SavedWatermarks | undefined): void {
    this.values.fill(-Infinity)[SOURCE_WATERMARK] = restoredWatermark(source);
    this.noteLateRecord((stages ? stages[LATE_RECORD_KEY] : source) ?? -Infinity);
    for (const stage of this.stages) {
      const { id } = stage.plan;
      const stored = !stages ? source : Object.hasOwn(stages, id) ? stages[id] : null;
      stage.watermark = restoredWatermark(stored);
    }
  }

  #lowestOf(stage: Stage, indexes: readonly WatermarkIndex[]): number {
    let lowest = Infinity;
    for (const index of indexes) lowest = Math.min(lowest, this.#read(stage, index));
    return lowest;
  }

  #read(stage: Stage, index: WatermarkIndex): number {
    let lowest = this.values[index];
    if (stage.plan.isStateless) return lowest;
    for (const values of this.elsewhere) lowest = Math.min(lowest, values[index]);
    return lowest;
  }
}

function applied(lowest: (watermark: number) => number, watermark: number): number {
  if (!Number.isFinite(watermark)) return watermark;
  // Times are whole, so a stage may still hold the millisecond that the watermark is in.
  const time = lowest(Math.floor(watermark));
  if (typeof time === "number" && !Number.isNaN(time)) return time;
  throw new TypeError(`lowest must give a time, not ${String(time)}`);
}
