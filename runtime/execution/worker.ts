import { Dataflow } from "../engine/dataflow.ts";
import { Exchange, type Sharing } from "../engine/exchange.ts";
import { timeOrNull } from "./inspect.ts";
import { SourceScheduler, type SourceSchedulerOptions } from "../engine/source_scheduler.ts";
import { OutputBuffer } from "../engine/output_buffer.ts";
import { stateBytesOf } from "../engine/state_size.ts";
import { storedWatermark } from "../engine/watermarks.ts";
import { type LookupCounts, lookupCountsOf, lookupCountsSince } from "../model/lookup_counts.ts";
import type { WorkerStatus } from "../model/status.ts";
import { tuning } from "../util/tuning.ts";
import type { Manifest } from "../checkpoint/checkpoint.ts";
import { SegmentWriter } from "../checkpoint/segments.ts";
import type { CheckpointAck } from "./messages.ts";
import { closedRowLetters } from "./closed_rows.ts";
import { rowFilterOf } from "./result_range.ts";
import { hotKeyWarning, type SourceWarningOptions, sourceWarnings } from "./source_warnings.ts";
import { partitionStatus } from "./partition_status.ts";
import type { Clock } from "../util/system_clock.ts";

export interface WorkerOptions
  extends
    Omit<SourceSchedulerOptions, "saved" | "closedInputs" | "warnings">,
    SourceWarningOptions {
  /** Without state, checkpoints only hand the output over. */
  readonly keepsState: boolean;
  /** Unset, it is the only worker. */
  readonly sharing?: Sharing;
}

/** What a worker may do in one turn. */
export interface Turn {
  readonly clock: Pick<Clock, "now" | "elapsed">;
  /** It begins no step after this, by the clock's `elapsed`. */
  readonly untilMs: number;
  /** Whether back-pressure stops its sources and timers. */
  readonly isHeldBack: boolean;
  /** Whether a barrier stops its sources. */
  readonly hasBarrier: boolean;
}

type LastCheckpoint = Pick<Manifest, "chains" | "checkpoint">;

const PARTITIONS_SHOWN_MAX = 1024;
/** More than a worker reads while a live result may wait. */
const BACKLOG_RECORDS_MIN = 500_000;
/** How long timers may fire past the end of a turn. A silent node would lose its lease. */
const TIMERS_OVERRUN_MS = 200;

/** The engine of one thread, as it starts from a checkpoint and is saved to the next. */
export class Worker {
  readonly outputBuffer: OutputBuffer;
  readonly dataflow: Dataflow;
  readonly sourceScheduler: SourceScheduler;
  readonly exchange: Exchange;
  readonly #owned: readonly boolean[] | undefined;
  readonly #lookups: () => LookupCounts;
  readonly #segments: SegmentWriter | undefined;
  /** Whether a record was read since the last snapshot. */
  #hasRead = false;

  /** The checkpoint's segments are still to be restored into `dataflow`. Its counts start at 0. */
  constructor(
    options: WorkerOptions,
    start: Pick<
      Manifest,
      "chains" | "watermarkMs" | "stageWatermarks" | "partitions" | "resultRange"
    >,
  ) {
    const { plan, sharing = { self: 0, workerCount: 1, shardOwners: [] } } = options;
    this.outputBuffer = new OutputBuffer(plan.sources.map(({ name }) => name));
    this.outputBuffer.filter = rowFilterOf(start.resultRange);
    this.outputBuffer.letterOfWithheld = closedRowLetters(plan, start.resultRange);
    this.outputBuffer.workerCount = sharing.workerCount;
    this.dataflow = new Dataflow(plan, this.outputBuffer);
    this.dataflow.watermarks.restore(start.watermarkMs, start.stageWatermarks);
    this.dataflow.onHotKey = (stage, key, items) =>
      options.notify?.(hotKeyWarning(stage, key, items));
    this.sourceScheduler = new SourceScheduler(
      {
        ...options,
        saved: start.partitions,
        closedInputs: start.resultRange?.closedInputs,
        warnings: sourceWarnings(options),
      },
      this.dataflow,
      this.outputBuffer,
    );
    this.exchange = new Exchange(this.dataflow, sharing);
    this.#owned = options.owned;
    const counted = lookupCountsOf(plan.tables);
    this.#lookups = () => lookupCountsSince(counted, lookupCountsOf(plan.tables));
    this.#segments = options.keepsState ? new SegmentWriter() : undefined;
  }

  get finished(): boolean {
    return this.dataflow.finished;
  }

  /** Whether it has read all that its partitions held at the start, and made the rows of that. */
  get hasCaughtUp(): boolean {
    const behind = this.sourceScheduler.trackers.filter(({ hasCaughtUp }) => !hasCaughtUp);
    return behind.length === 0 && !this.dataflow.hasDueTimers;
  }

  /** Whether there is anything worth a checkpoint. A watermark that only moved is not. */
  get hasChanged(): boolean {
    return this.#hasRead || this.outputBuffer.hasOutput;
  }

  /** Whether its sources hold so much that its results are old news anyway. */
  get hasBacklog(): boolean {
    const lag = this.sourceScheduler.trackers.reduce(
      (sum, { partition }) => sum + (partition.lag ?? 0),
      0,
    );
    return lag >= BACKLOG_RECORDS_MIN;
  }

  /**
   * Handles what other workers sent, then its own sources. Tells whether there may be more to do.
   */
  turn({ clock, untilMs, isHeldBack, hasBarrier }: Turn): boolean {
    const { dataflow, exchange } = this;
    dataflow.wallMs = clock.now();
    dataflow.timerBudget.isOverdue = () => clock.elapsed() >= untilMs + TIMERS_OVERRUN_MS;
    // Other workers' watermarks make timers due, also while a barrier stops the sources.
    if (isHeldBack) dataflow.timerBudget.withdraw();
    else dataflow.timerBudget.renew();
    exchange.absorb();
    this.sourceScheduler.progressElsewhere = exchange.progressElsewhere;
    if (isHeldBack || hasBarrier) return false;
    while (this.step(clock.now())) {
      if (this.outputBuffer.isFull || exchange.isFull || clock.elapsed() >= untilMs) return true;
    }
    return false;
  }

  /**
   * Fires some of the timers that are due, or else handles a batch. Tells whether there was work.
   */
  step(wallMs: number): boolean {
    const { dataflow } = this;
    dataflow.timerBudget.renew();
    if (dataflow.hasDueTimers) {
      dataflow.wallMs = wallMs;
      dataflow.advance(-Infinity);
      dataflow.compact();
      return true;
    }
    const fed = this.sourceScheduler.step(wallMs);
    this.#hasRead ||= fed;
    return fed || dataflow.hasDueTimers;
  }

  status(): Pick<WorkerStatus, "recordsRead" | "partitions" | "stages"> {
    const { plan, stages, delivered } = this.dataflow,
      trackers = this.sourceScheduler.trackers.filter(({ partition }) =>
        partition.placeholderFor !== "possible"
      ).slice(0, PARTITIONS_SHOWN_MAX);
    return {
      recordsRead: this.outputBuffer.bySource.reduce((sum, { read }) => sum + read, 0),
      partitions: trackers.map((tracker) =>
        partitionStatus(
          plan.sources[tracker.source].name,
          tracker,
          this.sourceScheduler.outages[tracker.source],
        )
      ),
      stages: stages.flatMap(({ plan, actors, watermark }, index) =>
        plan.isStateless ? [] : {
          id: plan.id,
          actors: actors.size,
          stateBytes: stateBytesOf(actors),
          messages: delivered[index],
          nextTimer: timeOrNull(actors.timers.earliest),
          watermark: timeOrNull(watermark),
        }
      ),
    };
  }

  snapshot(last: LastCheckpoint, runId: string): CheckpointAck {
    const slices = this.#slices(last, runId);
    for (;;) {
      const { done, value } = slices.next();
      if (done) return value;
    }
  }

  /** The snapshot of this moment. A large one is written in turns with other work. */
  async snapshotInTurns(
    last: LastCheckpoint,
    runId: string,
    clock: Clock,
    signal?: AbortSignal,
  ): Promise<CheckpointAck> {
    const slices = this.#slices(last, runId);
    for (let turnEndMs = clock.elapsed() + tuning.snapshotTurnMs;;) {
      const { done, value } = slices.next();
      if (done) return value;
      if (clock.elapsed() < turnEndMs) continue;
      await new Promise<void>((resolve) => clock.after(0, resolve));
      signal?.throwIfAborted();
      turnEndMs = clock.elapsed() + tuning.snapshotTurnMs;
    }
  }

  *#slices(last: LastCheckpoint, runId: string): Generator<void, CheckpointAck> {
    const { dataflow } = this, { chains } = last, checkpoint = last.checkpoint + 1;
    dataflow.throwIfFailed();
    this.#hasRead = false;
    const state = {
      checkpoint,
      finished: this.finished,
      watermarkMs: this.finished ? null : storedWatermark(dataflow.watermark),
      stageWatermarks: dataflow.watermarks.save(),
      partitions: this.sourceScheduler.save(),
      accounts: structuredClone(this.outputBuffer.accounts),
      lookups: this.#lookups(),
      ...this.outputBuffer.filter && { withheld: { ...this.outputBuffer.withheld } },
      output: this.outputBuffer.takeOutput(),
    };
    const segments = this.#segments
      ? yield* this.#segments.snapshot(dataflow, chains, checkpoint, runId, this.#owned)
      : { chains, blobs: new Map() };
    return { ...state, ...segments };
  }
}
