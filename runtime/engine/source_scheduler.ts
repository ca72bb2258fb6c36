import { takePendingIds } from "../codec/pending_ids.ts";
import type { Plan } from "../model/plan.ts";
import { readRepeatedTime } from "../model/repeated_time.ts";
import {
  BadRecord,
  badRecordError,
  type Partition,
  SkippedRecord,
  type SourceBatch,
} from "../model/source.ts";
import { enter } from "./record_counts.ts";
import { BatchLookahead } from "./batch_lookahead.ts";
import { closedError, type ClosedInput, KNOWN_RULE } from "./closed_input.ts";
import type { Dataflow } from "./dataflow.ts";
import { rawRecordOf } from "./dead_letter.ts";
import { nullableFields, stillLacking } from "./lacking_fields.ts";
import { PartitionTracker, type SavedPartition, type TimeRules } from "./partition_tracker.ts";
import type { OutputBuffer } from "./output_buffer.ts";
import { OutageRule } from "./outage.ts";
import { ENDED, hasOpenStream, mergeProgress, type Progress, WatermarkRule } from "./progress.ts";
import { settleRepeatedTime } from "./repeated_hour.ts";

/** The partitions in a checkpoint, by source and then by partition. */
export type SavedPartitions = Readonly<Record<string, Readonly<Record<string, SavedPartition>>>>;

/** Is told of what changes how event time moves. */
export interface SourceObserver {
  /** A busy source has fallen silent. Every worker finds that. */
  sourceDown(source: number, silentMs: number): void;
  /** The watermark has passed a partition that sends only old times. Called once for each. */
  partitionStuck(tracker: PartitionTracker): void;
}

export interface SourceSchedulerOptions extends Omit<TimeRules, "delayMs"> {
  readonly plan: Plan;
  /** By the number of the source. Partitions may be appended at any time. */
  readonly partitions: readonly (readonly Partition[])[];
  readonly saved: SavedPartitions;
  /** By the name of the source. */
  readonly closedInputs?: Readonly<Record<string, ClosedInput>>;
  readonly warnings?: SourceObserver;
  readonly failOnBadRecord: boolean;
  readonly sharing?: { readonly workerCount: number };
  /** By the number of the source: the fields that its reader has already named as absent. */
  readonly toldAbsent?: readonly ReadonlySet<string>[];
}

/**
 * With more peers a worker hears from each less often, so they seem further behind than they are.
 */
const RECORDS_AHEAD_PER_PEER = 4000;
const FUTURE_MS = 86_400_000;
/**
 * A watermark that the wall clock holds moves in such steps, since workers tell each other of each.
 */
const WALL_GRAIN_MS = 50;

/** Reads the partitions in step, feeds their records to the dataflow and moves its watermark. */
export class SourceScheduler {
  readonly trackers: PartitionTracker[] = [];
  /** By the number of the source. */
  readonly outages: readonly OutageRule[];
  /** What the partitions of other workers last said, and these at the last step. */
  progressElsewhere: Progress = ENDED;
  progressHere: Progress = { ...ENDED, activeMs: -Infinity };
  readonly #options: SourceSchedulerOptions;
  readonly #rules: TimeRules;
  readonly #dataflow: Dataflow;
  readonly #outputBuffer: OutputBuffer;
  readonly #watermarkRule = new WatermarkRule();
  /** By source: how many of its partitions have a tracker. */
  readonly #trackerCounts: number[];
  /** The partitions that have not ended, lowest watermark first. */
  #open: PartitionTracker[] = [];
  #endedProgress = ENDED;
  readonly #toldStuck = new Set<PartitionTracker>();

  constructor(options: SourceSchedulerOptions, dataflow: Dataflow, outputBuffer: OutputBuffer) {
    this.#options = options;
    const { plan: { delayMs, sources }, idleAfterMs, outageWaitMs, catchesUp } = options;
    this.#rules = { delayMs, idleAfterMs, outageWaitMs, catchesUp };
    this.outages = sources.map(() => new OutageRule(this.#rules));
    this.#dataflow = dataflow;
    this.#outputBuffer = outputBuffer;
    this.#trackerCounts = options.partitions.map(() => 0);
    this.#addTrackers();
  }

  /** Feeds at most one batch, and tells whether there was one. */
  step(wallMs: number): boolean {
    this.#addTrackers();
    this.#dataflow.wallMs = wallMs;
    const fed = this.#feedLowest(wallMs);
    this.progressHere = this.#progress(wallMs);
    this.#advance(this.progressHere, wallMs);
    this.#dataflow.compact();
    return fed;
  }

  save(): SavedPartitions {
    return Object.fromEntries(this.#options.plan.sources.map(({ name }, source) => {
      const trackers = this.trackers.filter((it) =>
        it.source === source && !it.partition.placeholderFor
      );
      return [
        name,
        Object.fromEntries(trackers.map((tracker) => [tracker.partition.id, tracker.save()])),
      ];
    }));
  }

  #addTrackers(): void {
    const { partitions, plan, saved } = this.#options, counts = this.#trackerCounts;
    for (let source = 0; source < partitions.length; source++) {
      while (counts[source] < partitions[source].length) {
        const partition = partitions[source][counts[source]++];
        const savedPartition = saved[plan.sources[source].name]?.[partition.id];
        const tracker = new PartitionTracker(source, partition, this.#rules, savedPartition);
        tracker.lacks = savedPartition
          ? savedPartition.lacks ?? []
          : nullableFields(plan.sources[source]);
        this.trackers.push(tracker);
        this.#open.push(tracker);
      }
    }
  }

  #feedLowest(wallMs: number): boolean {
    this.#open.sort((a, b) => a.watermarkMs === b.watermarkMs ? 0 : a.watermarkMs - b.watermarkMs);
    const unheard = RECORDS_AHEAD_PER_PEER * ((this.#options.sharing?.workerCount ?? 1) - 1);
    const recordsAhead = this.#open.reduce((sum, tracker) => sum + tracker.recordsAhead, -unheard);
    let holderMs = Math.min(this.progressElsewhere.activeMs, this.#outageHoldMs);
    for (const tracker of this.#open) {
      const { partition, watermarkMs } = tracker;
      if (watermarkMs > holderMs && recordsAhead >= tracker.recordsAheadMax) continue;
      takePendingIds();
      const { floorMs, lag } = partition, batch = partition.take();
      if (batch) {
        this.#feed(tracker, batch, floorMs, wallMs);
        tracker.noteBatch(batch.records.length, lag);
        this.#tellIfStuck(tracker);
        return true;
      }
      if (!partition.ended && !tracker.isIdle) holderMs = Math.min(holderMs, watermarkMs);
    }
    return false;
  }

  /** @param floorMs The partition's floor before the batch, if it has one. */
  #feed(
    tracker: PartitionTracker,
    batch: SourceBatch,
    floorMs: number | undefined,
    wallMs: number,
  ): void {
    const { source, clock } = tracker, { records } = batch, dataflow = this.#dataflow;
    const { name, time: timeField, only } = this.#options.plan.sources[source];
    const outputBuffer = this.#outputBuffer,
      counts = outputBuffer.bySource[source],
      { delayMs } = this.#rules;
    dataflow.beginBatch(source, records);
    counts.read += records.length + batch.blanks;
    if (batch.loss) {
      outputBuffer.addLoss(name, batch.loss);
      tracker.noteLoss();
    }
    if (batch.blanks > 0) enter(counts.skipped, "empty", batch.blanks);
    if (tracker.lacks.length > 0) {
      const told = this.#options.toldAbsent?.[source];
      tracker.lacks = stillLacking(tracker.lacks.filter((field) => !told?.has(field)), records);
    }
    const ahead = new BatchLookahead(records, timeField, !!tracker.partition.lag);
    const closed = this.#options.closedInputs?.[name], closedUntilMs = closed?.untilMs ?? -Infinity;

    for (let index = 0; index < records.length; index++) {
      const record = records[index];
      if (record instanceof BadRecord) {
        if (record instanceof SkippedRecord) {
          enter(counts.skipped, record.rule ?? `other ${only?.field}`, 1);
          continue;
        }
        const origin = batch.origin(index);
        if (this.#options.failOnBadRecord) {
          throw badRecordError(origin.position, record.error);
        }
        outputBuffer.addDeadLetter("bad", record.error, rawRecordOf(name, origin));
        continue;
      }
      let timeMs = record[timeField] as number;
      if (timeMs !== Math.floor(timeMs)) {
        const place = { clock, watermarkMs: dataflow.watermark, wallMs, delayMs };
        record[timeField] = timeMs = settleRepeatedTime(readRepeatedTime(timeMs), place);
      }
      if (floorMs === undefined && timeMs > wallMs + FUTURE_MS) {
        const error = `${timeField} is more than a day ahead of the wall clock`;
        outputBuffer.addDeadLetter("future", error, rawRecordOf(name, batch.origin(index)));
        continue;
      }
      tracker.noteTime(timeMs);
      const ownMs = floorMs ?? clock.trustedMs - delayMs;
      // Whether it is late must not depend on where the batch began, so time catches up first.
      if (timeMs < ownMs || timeMs < dataflow.watermark) {
        const others = this.#progress(wallMs, tracker);
        this.#advance(mergeProgress(others, tracker.progressInBatch(floorMs)), wallMs);
      }
      if (timeMs < closedUntilMs && !this.#admitClosed(source, closed!, timeMs, batch, index)) {
        // It still moves its partition's clock.
      } else if (timeMs >= dataflow.watermark) dataflow.push(source, record);
      else {
        dataflow.watermarks.noteLateRecord(timeMs);
        dataflow.push(source, record, {
          ...rawRecordOf(name, batch.origin(index)),
          late_by_ms: Math.ceil(dataflow.watermark - timeMs),
          ...timeMs >= ownMs && { partition_was: tracker.repeatsOldTimes ? "stuck" : "idle" },
        });
      }
      ahead.index = index;
      if (floorMs === undefined) clock.observe(timeMs, wallMs, ahead);
    }
  }

  /** Accounts for a record of rows that are out already, and tells whether the stages need it. */
  #admitClosed(
    source: number,
    { neededFromMs = -Infinity, knownUntilMs = -Infinity, skipsKnown }: ClosedInput,
    timeMs: number,
    batch: SourceBatch,
    index: number,
  ): boolean {
    if (timeMs <= knownUntilMs) {
      if (skipsKnown) enter(this.#outputBuffer.bySource[source].skipped, KNOWN_RULE, 1);
      return !skipsKnown;
    }
    // Behind the watermark, a stage would make a second dead letter of it.
    const isNeeded = timeMs >= Math.max(neededFromMs, this.#dataflow.watermark);
    const rawRecord = rawRecordOf(this.#options.plan.sources[source].name, batch.origin(index));
    this.#outputBuffer.addDeadLetter("late", closedError(isNeeded), rawRecord);
    return isNeeded;
  }

  /** @param inMidBatch A partition to leave out, since it already tells of the batch's end. */
  #progress(wallMs: number, inMidBatch?: PartitionTracker): Progress {
    if (!inMidBatch) this.#retireEnded(wallMs);
    let progress = this.#endedProgress;
    for (const tracker of this.#open) {
      if (tracker !== inMidBatch) progress = mergeProgress(progress, tracker.progress(wallMs));
    }
    return progress;
  }

  #retireEnded(wallMs: number): void {
    const ended = this.#open.filter((tracker) => tracker.partition.ended);
    if (ended.length === 0) return;
    this.#open = this.#open.filter((tracker) => !ended.includes(tracker));
    for (const tracker of ended) {
      this.#endedProgress = mergeProgress(this.#endedProgress, tracker.progress(wallMs));
    }
  }

  get #outageHoldMs(): number {
    return this.outages.reduce((lowest, { holdMs }) => Math.min(lowest, holdMs), Infinity);
  }

  #advance(here: Progress, wallMs: number): void {
    const progress = mergeProgress(here, this.progressElsewhere);
    progress.sources.forEach((ofSource, source) => {
      if (!this.outages[source].update(ofSource, wallMs)) return;
      this.#options.warnings?.sourceDown(source, ofSource.silentMs);
    });
    const activeMs = Math.min(progress.activeMs, this.#outageHoldMs);
    const watermarkMs = this.#watermarkRule.watermarkFor({ ...progress, activeMs }, wallMs);
    const limitMs = hasOpenStream(progress)
      ? wallMs - wallMs % WALL_GRAIN_MS - this.#rules.delayMs
      : Infinity;
    this.#dataflow.advance(Math.min(watermarkMs, limitMs));
    for (const tracker of this.#open) tracker.notePassed(this.#dataflow.watermark);
  }

  #tellIfStuck(tracker: PartitionTracker): void {
    const isPassed = tracker.clock.reachedMs < this.#dataflow.watermark;
    if (!isPassed || !tracker.isStuck || this.#toldStuck.has(tracker)) return;
    this.#toldStuck.add(tracker);
    this.#options.warnings?.partitionStuck(tracker);
  }
}
