// A watermark belongs to a time column of a stream. This derives each from those of the stage's
// inputs and from what the stage holds, and keeps only those that some stage goes by.
import type { InputPlan, SourcePlan, StagePlan } from "./stage_plan.ts";
import type { Row, Schema } from "./schema.ts";
import { traceTimes } from "./time_lineage.ts";

/** The place of a watermark among those of a job. */
export type WatermarkIndex = number;

/** All sources share one watermark. */
export const SOURCE_WATERMARK: WatermarkIndex = 0;
/**
 * No watermark, but it only rises and is shared as they are: the newest time of any late record.
 */
export const NEWEST_LATE_RECORD: WatermarkIndex = 1;

/** The watermark of a column that a stage sends: the lowest of the parts that it has. */
export interface OutputWatermark {
  readonly index: WatermarkIndex;
  readonly column: string;
  readonly lowest?: (watermark: number) => number;
  readonly from: readonly WatermarkIndex[];
  readonly earliest?: (state: Row, key: Row) => number | null;
}

/** A stage that sent a time behind the watermark of its column. */
export interface LateSender {
  readonly stage: string;
  readonly column: string;
}

/** A time column of an input, which the stage's watermark follows. */
export interface FollowedColumn {
  readonly input: string;
  readonly name: string;
  readonly index: WatermarkIndex;
  /** Who is at fault if a punctual record comes late in it. Nobody, if the data may be. */
  lateSender(): LateSender | undefined;
}

export interface StageWatermarks {
  /** For each input, how far its senders have come. No column is ahead of that. */
  readonly inputProgress: readonly WatermarkIndex[];
  readonly followed: readonly FollowedColumn[];
  /** How far a stage with state has come. One without passes on its input's. */
  readonly progress: WatermarkIndex | undefined;
  readonly outputs: readonly OutputWatermark[];
}

export interface WatermarkPlan {
  readonly count: number;
  /** By the number of the stage. */
  readonly stages: readonly StageWatermarks[];
}

interface Watermark {
  /** Whether it follows the rows in some actor's state. */
  readonly isDynamic: boolean;
  /** Has the engine compute it. */
  use(): WatermarkIndex;
}

/** What is known of the times in a column. */
interface Origin {
  /** Whether they stem from a source's `time`, so that the job's delay bounds them. */
  readonly isEventTime: boolean;
  /**
   * False once a record from behind the delay may have waited in state, and be on its way still.
   */
  readonly isExact: boolean;
  /** The nearest stage that may hold them back and does not say so. */
  readonly undeclared?: LateSender;
  readonly declared?: LateSender;
}

interface TimeColumn {
  readonly watermark: Watermark;
  /** Lazy, since it may run a handler. */
  origin(): Origin;
}

interface StreamTimes {
  readonly progress: WatermarkIndex;
  column(name: string): TimeColumn;
}

const UNBOUNDED: Origin = { isEventTime: false, isExact: false };

function once<Value>(make: () => Value): () => Value {
  let made: { readonly value: Value } | undefined;
  return () => (made ??= { value: make() }).value;
}

function mergeOrigins(columns: readonly TimeColumn[]): Origin {
  const origins = columns.map((column) => column.origin());
  return {
    isEventTime: origins.every(({ isEventTime }) => isEventTime),
    isExact: origins.every(({ isExact }) => isExact),
    undeclared: origins.find(({ undeclared }) => undeclared)?.undeclared,
    declared: origins.find(({ declared }) => declared)?.declared,
  };
}

function lateSenderOf(
  { isEventTime, isExact, undeclared, declared }: Origin,
): LateSender | undefined {
  return isEventTime ? undeclared ?? (isExact ? declared : undefined) : undefined;
}

/** A time such as a date of birth would hold a stage back for as long as any row waits. */
function isWorthWaitingFor({ watermark, origin }: TimeColumn): boolean {
  return !watermark.isDynamic || origin().isEventTime;
}

function areHeldAlike(columns: readonly TimeColumn[]): boolean {
  return columns.every(({ watermark }) => watermark === columns[0].watermark);
}

function timeNames(fields: Schema): string[] {
  return Object.keys(fields).filter((name) => fields[name].kind === "time");
}

class StageTimes implements StreamTimes {
  readonly progress: WatermarkIndex;
  readonly planned: StageWatermarks;
  readonly #outputs: OutputWatermark[] = [];
  readonly #followed: TimeColumn[] = [];
  readonly #columns = new Map<string, TimeColumn>();

  constructor(
    private readonly stage: StagePlan,
    private readonly streams: readonly StreamTimes[],
    private readonly nextIndex: () => WatermarkIndex,
  ) {
    const inputProgress = stage.inputs.map(({ from }) => streams[from].progress);
    const progress = stage.isStateless ? undefined : nextIndex();
    const followed = stage.inputs.flatMap((input) =>
      this.#namesToFollow(input).map((name): FollowedColumn => {
        const column = streams[input.from].column(name);
        this.#followed.push(column);
        const lateSender = (): LateSender | undefined => lateSenderOf(column.origin());
        return { input: input.name, name, index: column.watermark.use(), lateSender };
      })
    );
    this.progress = progress ?? inputProgress[0];
    this.planned = { inputProgress, followed, progress, outputs: this.#outputs };
  }

  column(name: string): TimeColumn {
    if (!this.#columns.has(name)) {
      const { holds = {}, isStateless } = this.stage;
      const derive = Object.hasOwn(holds, name)
        ? this.#declared
        : isStateless
        ? this.#traced
        : this.#undeclared;
      this.#columns.set(name, derive.call(this, name));
    }
    return this.#columns.get(name)!;
  }

  #columnsOf({ fields, from }: InputPlan, names = timeNames(fields)): TimeColumn[] {
    return names.map((name) => this.streams[from].column(name));
  }

  #namesToFollow(input: InputPlan): readonly string[] {
    const { time, isStateless, onTimer } = this.stage, { fields } = input;
    const declared = time?.[input.name];
    if (declared !== undefined) return declared === null ? [] : [declared];
    const required = timeNames(fields).filter((name) =>
      (!fields[name].nullable || fields[name].storedAsOptional) &&
      isWorthWaitingFor(this.#columnsOf(input, [name])[0])
    );
    if (isStateless || areHeldAlike(this.#columnsOf(input, required))) return required;
    // To wait for them all would stall an actor that goes by a session's end.
    const traced = onTimer ? traceTimes(this.stage, input) : "passed over";
    const used = typeof traced === "string" ? [] : traced.columns;
    return used.length > 0 ? used : this.#likelyNames(input);
  }

  /** The columns that a handler goes by, where nothing shows which: not those held for long. */
  #likelyNames(input: InputPlan): string[] {
    return timeNames(input.fields).filter((name) =>
      !input.fields[name].nullable && !this.#columnsOf(input, [name])[0].watermark.isDynamic
    );
  }

  #declared(column: string): TimeColumn {
    const { id, inputs, isStateless, holds } = this.stage, hold = holds![column];
    const { lowest, from = {}, earliest } = typeof hold === "number"
      ? { lowest: (watermark: number): number => watermark - hold, from: {}, earliest: undefined }
      : hold;
    const passed = inputs.filter(({ name }) =>
      Object.hasOwn(from, name) && from[name] !== undefined
    )
      .map(({ name, from: stream }) => this.streams[stream].column(from[name]!));
    if (isStateless && !lowest && passed.length === 1) return passed[0];
    if (!lowest && !earliest && passed.length === 0) {
      return { watermark: this.#watermark(column, []), origin: () => UNBOUNDED };
    }
    const origin = once((): Origin => {
      const merged = mergeOrigins(lowest ? [...passed, ...this.#followed] : passed);
      return { ...merged, isExact: merged.isExact && !earliest, declared: { stage: id, column } };
    });
    return { watermark: this.#watermark(column, passed, lowest, earliest), origin };
  }

  /** Taken to send what it holds by the time that the watermark passes it. */
  #undeclared(column: string): TimeColumn {
    const { id, inputs } = this.stage, undeclared = { stage: id, column };
    const passed = inputs.flatMap((input) => {
      if (timeNames(input.fields).includes(column)) return this.#columnsOf(input, [column]);
      if (areHeldAlike(this.#columnsOf(input))) return [];
      const traced = traceTimes(this.stage, input, column);
      return typeof traced === "string" ? [] : this.#columnsOf(input, [...traced.columns]);
    });
    const origin = once((): Origin => {
      const stems = passed.length > 0 ? passed : inputs.flatMap((input) => this.#columnsOf(input));
      return { ...mergeOrigins(stems), undeclared };
    });
    return { watermark: this.#watermark(column, passed, (watermark) => watermark), origin };
  }

  /** A stage with no state holds nothing, but may rename a time or compute one. */
  #traced(column: string): TimeColumn {
    const { id, inputs: [input] } = this.stage, sender = { stage: id, column };
    const all = this.#columnsOf(input), hasChoice = !areHeldAlike(all);
    const lineage = once(() => traceTimes(this.stage, input, column));
    const stems = once((): TimeColumn[] => {
      const traced = lineage();
      if (typeof traced !== "string") return this.#columnsOf(input, [...traced.columns]);
      const isKept = timeNames(input.fields).includes(column);
      return this.#columnsOf(input, isKept ? [column] : this.#likelyNames(input));
    });
    const origin = once((): Origin => {
      const traced = lineage(), merged = mergeOrigins(stems());
      if (stems().length === 0) return UNBOUNDED;
      const isCopy = typeof traced !== "string" && traced.isCopy;
      // One that fails on made-up texts may well read its time from a text.
      if (!isCopy && traced !== "failed") return { ...merged, undeclared: sender };
      if (hasChoice) return { ...merged, undeclared: merged.undeclared ?? sender };
      return isCopy || timeNames(input.fields).includes(column) ? merged : UNBOUNDED;
    });
    const passed = hasChoice ? stems() : all.slice(0, 1);
    const watermark = passed.length === 1 ? passed[0].watermark : this.#watermark(column, passed);
    return { watermark, origin };
  }

  #watermark(
    column: string,
    passed: readonly TimeColumn[],
    lowest?: OutputWatermark["lowest"],
    earliest?: OutputWatermark["earliest"],
  ): Watermark {
    return {
      isDynamic: earliest !== undefined || passed.some(({ watermark }) => watermark.isDynamic),
      use: once(() => {
        const from = passed.map(({ watermark }) => watermark.use()), index = this.nextIndex();
        this.#outputs.push({ index, column, lowest, from, earliest });
        return index;
      }),
    };
  }
}

/** @param stages Each comes after all that it reads. */
export function planWatermarks(
  sources: readonly SourcePlan[],
  stages: readonly StagePlan[],
): WatermarkPlan {
  let count = NEWEST_LATE_RECORD + 1;
  const watermark: Watermark = { isDynamic: false, use: () => SOURCE_WATERMARK };
  const streams = sources.map(({ time }): StreamTimes => ({
    progress: SOURCE_WATERMARK,
    column: (name) => ({
      watermark,
      origin: () => ({ isEventTime: name === time, isExact: true }),
    }),
  }));
  const planned = stages.map((stage) => {
    const times = new StageTimes(stage, streams, () => count++);
    streams.push(times);
    return times.planned;
  });
  return { count, stages: planned };
}
