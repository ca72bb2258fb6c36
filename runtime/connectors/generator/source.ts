import { createJsonDecoder } from "../../formats/json/decoder.ts";
import type { Plan } from "../../model/plan.ts";
import {
  BATCH_RECORDS_MAX,
  NOT_OWNED,
  type Partition,
  type RecordDecoder,
  type SourceBatch,
  type SourceOptions,
  type SourceReader,
} from "../../model/source.ts";
import {
  type Arrival,
  type Era,
  generatorOf,
  timeOfTick,
  Traffic,
  type TrafficCursor,
} from "./traffic.ts";

export interface GeneratorSettings {
  /** The default is the job's. */
  readonly ratePerSecond?: number;
  readonly seed: number;
  readonly now: () => number;
}

const PARTITION_ID = "generator";
/** After a longer stop, the traffic that was missed is left out instead of made up. */
const CATCH_UP_TICKS_MAX = 1_000_000;
const ERAS_MAX = 64;

const encoder = new TextEncoder();

/** Opens every source of a job on its generator. Each replays the same ticks and keeps its part. */
export function openGeneratedSources(
  plan: Plan,
  settings: GeneratorSettings,
  options: readonly SourceOptions[],
): SourceReader[] {
  // One worker makes all sources, since they must agree on when the traffic starts.
  if (options[0].owns?.(0, 1) === false) return options.map(() => NOT_OWNED);
  const saved = options.map(({ cursors }) => cursors[PARTITION_ID] as TrafficCursor | undefined);
  const nowMs = settings.now();
  const eras = erasFrom(plan, settings, saved.filter((cursor) => cursor !== undefined), nowMs);
  return options.map((source, index) => {
    const traffic = new Traffic(plan, { nextTick: 0, replayFromTick: 0, ...saved[index], eras });
    const endMs = source.untilEnd ? nowMs : Infinity;
    const partition = new GeneratedPartition(traffic, source, plan.delayMs, settings.now, endMs);
    return { partitions: [partition], close: () => Promise.resolve() };
  });
}

function erasFrom(
  plan: Plan,
  settings: GeneratorSettings,
  saved: readonly TrafficCursor[],
  nowMs: number,
): readonly Era[] {
  const generator = generatorOf(plan), { seed } = settings;
  const ratePerSecond = settings.ratePerSecond ?? generator.ratePerSecond;
  const headStartMs = generator.headStartMs(plan.params);
  if (saved.length === 0) {
    return [{ firstTick: 0, startMs: nowMs - headStartMs, ratePerSecond, seed }];
  }
  const { eras } = saved[0], last = eras[eras.length - 1];
  const firstTick = Math.max(...saved.map(({ nextTick }) => nextTick));
  const stoppedMs = timeOfTick(eras, firstTick);
  const skipsAhead = (nowMs - headStartMs - stoppedMs) / 1000 * ratePerSecond > CATCH_UP_TICKS_MAX;
  if (!skipsAhead && last.ratePerSecond === ratePerSecond && last.seed === seed) return eras;
  const startMs = skipsAhead ? nowMs - headStartMs : stoppedMs;
  return [...eras, { firstTick, startMs, ratePerSecond, seed }].slice(-ERAS_MAX);
}

class GeneratedPartition implements Partition {
  readonly id = PARTITION_ID;
  readonly #decode: RecordDecoder;

  constructor(
    private readonly traffic: Traffic,
    private readonly options: SourceOptions,
    private readonly delayMs: number,
    private readonly now: () => number,
    private readonly endMs: number,
  ) {
    this.#decode = createJsonDecoder(options.layout);
  }

  get ended(): boolean {
    return this.traffic.nextTickMs > this.endMs;
  }

  /** Records that are on their way come with the next tick, so the last one is what counts. */
  get floorMs(): number {
    return this.traffic.lastTickMs - this.delayMs;
  }

  take(): SourceBatch | undefined {
    const { traffic } = this, { source } = this.options.layout;
    const untilMs = Math.min(this.now(), this.endMs), firstTick = traffic.nextTick;
    if (traffic.nextTickMs > untilMs) return undefined;
    const lines: Uint8Array[] = [], ticks: number[] = [];
    const arrive = (arrival: Arrival): void => {
      if (arrival.source !== source) return;
      lines.push(encoder.encode(JSON.stringify(arrival.record)));
      ticks.push(arrival.tick);
    };
    while (traffic.nextTickMs <= untilMs && traffic.nextTick - firstTick < BATCH_RECORDS_MAX) {
      traffic.tick(arrive);
    }
    return {
      records: lines.map((line) => this.#decode(line, 0, line.length)),
      blanks: 0,
      origin: (index) => ({
        position: { file: `generated ${source}`, line: ticks[index] + 1 },
        raw: lines[index],
      }),
    };
  }

  cursor(): TrafficCursor {
    return this.traffic.cursor();
  }
}
