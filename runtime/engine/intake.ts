import { collectTickets } from "../codec/id_tickets.ts";
import { RunError } from "../model/errors.ts";
import type { Plan } from "../model/plan.ts";
import { readRepeatedTime } from "../model/repeated_time.ts";
import {
  BadRecord,
  badRecordMessage,
  type Partition,
  SKIPPED,
  type SourceBatch,
} from "../model/source.ts";
import { enter } from "./accounts.ts";
import { BatchLookahead } from "./batch_lookahead.ts";
import type { Dataflow } from "./dataflow.ts";
import { receiptOf } from "./dead_letter.ts";
import { nullableFields, stillLacking } from "./lacking_fields.ts";
import { Lane, type SavedLane, type TimeRules } from "./lane.ts";
import type { Ledger } from "./ledger.ts";
import { OutageRule } from "./outage.ts";
import { ENDED, hasOpenStream, mergeProgress, type Progress, WatermarkRule } from "./progress.ts";
import { settleRepeatedTime } from "./repeated_hour.ts";

/** The lanes in a checkpoint, by source and then by partition. */
export type SavedLanes = Readonly<Record<string, Readonly<Record<string, SavedLane>>>>;

/** Is told of the mishaps that change how event time moves. */
export interface MishapObserver {
  /** A busy source has fallen silent. Every worker finds that. */
  sourceDown(source: number, silentMs: number): void;
  /** The watermark has passed a partition that sends only old times. Called once for each. */
  partitionStuck(lane: Lane): void;
}

export interface IntakeOptions extends Omit<TimeRules, "delayMs"> {
  readonly plan: Plan;
  /** By the number of the source. Partitions may be appended at any time. */
  readonly partitions: readonly (readonly Partition[])[];
  readonly saved: SavedLanes;
  readonly mishaps?: MishapObserver;
  readonly failOnBadRecord: boolean;
  /** By the number of the source: the fields that its reader has already named as absent. */
  readonly toldAbsent?: readonly ReadonlySet<string>[];
}

const FUTURE_MS = 86_400_000;
/** A watermark that the wall clock holds moves in such steps, since workers tell each other of each. */
const WALL_GRAIN_MS = 50;

/** Reads the partitions in step, feeds their records to the dataflow and moves its watermark. */
export class Intake {
  readonly lanes: Lane[] = [];
  /** By the number of the source. */
  readonly outages: readonly OutageRule[];
  /** What the partitions of other workers last said, and these at the last step. */
  progressElsewhere: Progress = ENDED;
  progressHere: Progress = { ...ENDED, activeMs: -Infinity };
  readonly #options: IntakeOptions;
  readonly #rules: TimeRules;
  readonly #dataflow: Dataflow;
  readonly #ledger: Ledger;
  readonly #watermarkRule = new WatermarkRule();
  /** By source: how many of its partitions have a lane. */
  readonly #laneCounts: number[];
  /** The lanes that have not ended, lowest watermark first. */
  #open: Lane[] = [];
  #endedProgress = ENDED;
  readonly #toldStuck = new Set<Lane>();

  constructor(options: IntakeOptions, dataflow: Dataflow, ledger: Ledger) {
    this.#options = options;
    const { plan: { delayMs, sources }, idleAfterMs, outageWaitMs } = options;
    this.#rules = { delayMs, idleAfterMs, outageWaitMs };
    this.outages = sources.map(() => new OutageRule(this.#rules));
    this.#dataflow = dataflow;
    this.#ledger = ledger;
    this.#laneCounts = options.partitions.map(() => 0);
    this.#addLanes();
  }

  /** Feeds at most one batch, and tells whether there was one. */
  step(wallMs: number): boolean {
    this.#addLanes();
    this.#dataflow.wallMs = wallMs;
    const fed = this.#feedLowest(wallMs);
    this.progressHere = this.#progress(wallMs);
    this.#advance(this.progressHere, wallMs);
    this.#dataflow.tidy();
    return fed;
  }

  save(): SavedLanes {
    return Object.fromEntries(this.#options.plan.sources.map(({ name }, source) => {
      const lanes = this.lanes.filter((lane) => lane.source === source);
      return [name, Object.fromEntries(lanes.map((lane) => [lane.partition.id, lane.save()]))];
    }));
  }

  #addLanes(): void {
    const { partitions, plan, saved } = this.#options, counts = this.#laneCounts;
    for (let source = 0; source < partitions.length; source++) {
      while (counts[source] < partitions[source].length) {
        const partition = partitions[source][counts[source]++];
        const savedLane = saved[plan.sources[source].name]?.[partition.id];
        const lane = new Lane(source, partition, this.#rules, savedLane);
        lane.lacks = savedLane ? savedLane.lacks ?? [] : nullableFields(plan.sources[source]);
        this.lanes.push(lane);
        this.#open.push(lane);
      }
    }
  }

  #feedLowest(wallMs: number): boolean {
    this.#open.sort((a, b) => a.watermarkMs === b.watermarkMs ? 0 : a.watermarkMs - b.watermarkMs);
    const recordsAhead = this.#open.reduce((sum, lane) => sum + lane.recordsAhead, 0);
    let holderMs = Math.min(this.progressElsewhere.activeMs, this.#outageHoldMs);
    for (const lane of this.#open) {
      const { partition, watermarkMs } = lane;
      if (watermarkMs > holderMs && recordsAhead >= lane.recordsAheadMax) continue;
      collectTickets();
      const floorMs = partition.floorMs, batch = partition.take();
      if (batch) {
        this.#feed(lane, batch, floorMs, wallMs);
        lane.noteBatch(batch.records.length);
        this.#tellIfStuck(lane);
        return true;
      }
      if (!partition.ended && !lane.isIdle) holderMs = Math.min(holderMs, watermarkMs);
    }
    return false;
  }

  /** @param floorMs The partition's floor before the batch, if it has one. */
  #feed(lane: Lane, batch: SourceBatch, floorMs: number | undefined, wallMs: number): void {
    const { source, clock } = lane, { records } = batch, dataflow = this.#dataflow;
    const { name, time: timeField, only } = this.#options.plan.sources[source];
    const ledger = this.#ledger, account = ledger.bySource[source], { delayMs } = this.#rules;
    dataflow.ids.redeemTickets();
    account.read += records.length + batch.blanks;
    if (batch.blanks > 0) enter(account.skipped, "empty", batch.blanks);
    if (lane.lacks.length > 0) {
      const told = this.#options.toldAbsent?.[source];
      lane.lacks = stillLacking(lane.lacks.filter((field) => !told?.has(field)), records);
    }
    const ahead = new BatchLookahead(records, timeField, !!lane.partition.lag);

    for (let index = 0; index < records.length; index++) {
      const record = records[index];
      if (record instanceof BadRecord) {
        if (record === SKIPPED) {
          enter(account.skipped, `other ${only?.field}`, 1);
          continue;
        }
        const origin = batch.origin(index);
        if (this.#options.failOnBadRecord) {
          throw new RunError(badRecordMessage(origin.position, record.error));
        }
        ledger.setAside("bad", record.error, receiptOf(name, origin));
        continue;
      }
      let timeMs = record[timeField] as number;
      if (timeMs !== Math.floor(timeMs)) {
        const place = { clock, watermarkMs: dataflow.watermark, wallMs, delayMs };
        record[timeField] = timeMs = settleRepeatedTime(readRepeatedTime(timeMs), place);
      }
      if (floorMs === undefined && timeMs > wallMs + FUTURE_MS) {
        const error = `${timeField} is more than a day ahead of the wall clock`;
        ledger.setAside("future", error, receiptOf(name, batch.origin(index)));
        continue;
      }
      const ownMs = floorMs ?? clock.trustedMs - delayMs;
      // Whether it is late must not depend on where the batch began, so time catches up first.
      if (timeMs < ownMs || timeMs < dataflow.watermark) {
        const others = this.#progress(wallMs, lane);
        this.#advance(mergeProgress(others, lane.progressInBatch(floorMs)), wallMs);
      }
      dataflow.push(source, record);
      if (timeMs < dataflow.watermark) {
        dataflow.deliverAsStraggler({
          ...receiptOf(name, batch.origin(index)),
          late_by_ms: Math.ceil(dataflow.watermark - timeMs),
          ...timeMs >= ownMs && { partition_was: lane.repeatsOldTimes ? "stuck" : "idle" },
        });
      }
      ahead.index = index;
      if (floorMs === undefined) clock.observe(timeMs, wallMs, ahead);
    }
  }

  /** @param inMidBatch A lane to leave out, since its partition already tells of the batch's end. */
  #progress(wallMs: number, inMidBatch?: Lane): Progress {
    if (!inMidBatch) this.#retireEnded(wallMs);
    let progress = this.#endedProgress;
    for (const lane of this.#open) {
      if (lane !== inMidBatch) progress = mergeProgress(progress, lane.progress(wallMs));
    }
    return progress;
  }

  #retireEnded(wallMs: number): void {
    const ended = this.#open.filter((lane) => lane.partition.ended);
    if (ended.length === 0) return;
    this.#open = this.#open.filter((lane) => !ended.includes(lane));
    for (const lane of ended) {
      this.#endedProgress = mergeProgress(this.#endedProgress, lane.progress(wallMs));
    }
  }

  get #outageHoldMs(): number {
    return this.outages.reduce((lowest, { holdMs }) => Math.min(lowest, holdMs), Infinity);
  }

  #advance(here: Progress, wallMs: number): void {
    const progress = mergeProgress(here, this.progressElsewhere);
    progress.sources.forEach((ofSource, source) => {
      if (!this.outages[source].update(ofSource, wallMs)) return;
      this.#options.mishaps?.sourceDown(source, ofSource.silentMs);
    });
    const activeMs = Math.min(progress.activeMs, this.#outageHoldMs);
    const watermarkMs = this.#watermarkRule.watermarkFor({ ...progress, activeMs }, wallMs);
    const limitMs = hasOpenStream(progress)
      ? wallMs - wallMs % WALL_GRAIN_MS - this.#rules.delayMs
      : Infinity;
    this.#dataflow.advance(Math.min(watermarkMs, limitMs));
    for (const lane of this.#open) lane.notePassed(this.#dataflow.watermark);
  }

  #tellIfStuck(lane: Lane): void {
    const isPassed = lane.clock.reachedMs < this.#dataflow.watermark;
    if (!isPassed || !lane.isStuck || this.#toldStuck.has(lane)) return;
    this.#toldStuck.add(lane);
    this.#options.mishaps?.partitionStuck(lane);
  }
}
