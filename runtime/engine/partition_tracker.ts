import type { Json } from "../util/json.ts";
import type { Partition, WallSpan } from "../model/source.ts";
import { isBusy } from "./activity.ts";
import { EventClock, type SavedClock } from "./event_clock.ts";
import { ENDED, NO_STREAM, type Progress } from "./progress.ts";

/** A {@linkcode PartitionTracker} in a checkpoint. */
export interface SavedPartition {
  readonly cursor: Json;
  readonly clock: SavedClock;
  /** The optional fields that none of its records has had. */
  readonly lacks?: readonly string[];
  /** The latest event time of its records, believed or not. */
  readonly highestMs?: number;
  /** Set if records were deleted before the run came to them: the first event time after them. */
  readonly afterDeletionMs?: number | null;
  /** Since when it has brought no event time, by the wall clock. Only for runs that catch up. */
  readonly silentSinceMs?: number;
}

/** The rules of time for a run. */
export interface TimeRules {
  readonly delayMs: number;
  /** `Infinity` for never. */
  readonly idleAfterMs: number;
  /**
   * How long to wait for a busy source that has fallen silent. Unset, it is idle like any other.
   */
  readonly outageWaitMs?: number;
  /** Whether the run is one of a series of short ones, over which a silence adds up. */
  readonly catchesUp?: boolean;
}

/** A partition that has been dry this long is not just between two batches. */
const PATIENCE_MS = 1000;
/** While the slowest partition has nothing at hand, the others may run this far ahead in all. */
const RECORDS_AHEAD_MAX = 200_000;
/** A backlog would always run to that limit, and only swell the state. */
const BACKLOG_RECORDS_AHEAD_MAX = 30_000;
/** Batches whose watermarks are this close share an entry, which bounds the entries. */
const AHEAD_GRAIN_RECORDS = 256;

/** A run that catches up waits no longer than this for an empty partition to become idle. */
const IDLE_WAIT_MS_MAX = 30_000;

/** Fewer records with old times are late records, and no sign of a clock that has stopped. */
const STUCK_RECORDS_MIN = 3;

/** One partition as the engine reads it: its watermark, and how far it has run ahead. */
export class PartitionTracker {
  readonly source: number;
  readonly partition: Partition;
  readonly clock: EventClock;
  /** The records read from it that the job's watermark has not passed. Actors hold them. */
  recordsAhead = 0;
  /** The optional fields that none of its records has had. */
  lacks: readonly string[] = [];
  readonly #rules: TimeRules;
  readonly #batchesAhead: { watermarkMs: number; records: number }[] = [];
  /** The job's watermark. */
  #passedMs = -Infinity;
  #highestMs: number;
  #afterDeletionMs: SavedPartition["afterDeletionMs"];
  readonly #silentSinceMs: number | undefined;
  /** What is left of the lag that it had at first. */
  #backlog: number | undefined;

  constructor(source: number, partition: Partition, rules: TimeRules, saved?: SavedPartition) {
    this.source = source;
    this.partition = partition;
    this.clock = new EventClock(rules.delayMs, saved?.clock);
    this.#rules = rules;
    this.#highestMs = saved?.highestMs ?? -Infinity;
    this.#afterDeletionMs = partition.startsAfterDeletion ? null : saved?.afterDeletionMs;
    this.#silentSinceMs = rules.catchesUp ? saved?.silentSinceMs : undefined;
  }

  /** The watermark while records are still to be delivered. */
  get watermarkMs(): number {
    return this.partition.floorMs ?? this.clock.trustedMs - this.#rules.delayMs;
  }

  /**
   * How far all partitions together may be ahead, for this one to be read while another holds back.
   */
  get recordsAheadMax(): number {
    const { lag = 0, floorMs } = this.partition;
    const isBacklog = floorMs !== undefined || lag > BACKLOG_RECORDS_AHEAD_MAX;
    return isBacklog ? BACKLOG_RECORDS_AHEAD_MAX : RECORDS_AHEAD_MAX;
  }

  /** The span in which it surely brought no event time. Unset while it has records to take. */
  get silence(): WallSpan | undefined {
    const { caughtUp } = this.partition, { movedWallMs } = this.clock;
    if (!caughtUp || caughtUp.untilMs < movedWallMs) return undefined;
    const earlierMs = movedWallMs === -Infinity ? this.#silentSinceMs : undefined;
    const sinceMs = earlierMs ?? Math.max(caughtUp.sinceMs, movedWallMs);
    return { sinceMs, untilMs: caughtUp.untilMs };
  }

  get isIdle(): boolean {
    const { silence } = this;
    if (silence && this.partition.placeholderFor === "possible") return true;
    return silence !== undefined && silence.untilMs - silence.sinceMs >= this.#rules.idleAfterMs;
  }

  /** Whether it has given all that it held at the start, or in a file all that time has reached. */
  get hasCaughtUp(): boolean {
    const { ended, floorMs, lag } = this.partition;
    if (ended || floorMs !== undefined) return ended || floorMs! > this.#passedMs;
    if (lag === 0) this.#backlog = 0;
    const { idleAfterMs } = this.#rules;
    const holdsAllBack = this.watermarkMs === -Infinity && !this.isIdle;
    return (this.#backlog ?? 1) <= 0 && !(holdsAllBack && idleAfterMs <= IDLE_WAIT_MS_MAX);
  }

  /** Whether its latest records all had times that it had already reached. */
  get repeatsOldTimes(): boolean {
    return this.clock.oldRecords >= STUCK_RECORDS_MIN;
  }

  /** Whether it is idle though records keep coming, all with old times. */
  get isStuck(): boolean {
    if (!this.repeatsOldTimes || !this.isIdle || !this.#hasRecentOldRecord) return false;
    return this.clock.oldWallMs - this.silence!.sinceMs >= this.#rules.idleAfterMs;
  }

  /** Only between batches. */
  progress(wallMs: number): Progress {
    const { partition: { ended, floorMs, caughtUp }, clock } = this;
    if (floorMs !== undefined) return ended ? ENDED : { ...ENDED, activeMs: floorMs };
    if (caughtUp) clock.followAheadRun(caughtUp.untilMs);
    const { silence, isIdle } = this;
    if (silence) {
      const hasPaused = silence.untilMs - silence.sinceMs >= PATIENCE_MS;
      clock.settle(wallMs, isIdle ? "idle" : hasPaused ? "paused" : "between batches");
    }
    return this.#streamProgress(!ended && !isIdle, !ended && isIdle ? silence : undefined);
  }

  /**
   * Within a batch, of whose end the partition already tells.
   * @param floorMs The partition's floor before the batch, if it has one.
   */
  progressInBatch(floorMs: number | undefined): Progress {
    return floorMs === undefined ? this.#streamProgress(true) : { ...ENDED, activeMs: floorMs };
  }

  noteTime(timeMs: number): void {
    if (timeMs <= this.#highestMs) return;
    if (this.#afterDeletionMs === null) this.#afterDeletionMs = timeMs;
    this.#highestMs = timeMs;
  }

  noteLoss(): void {
    this.#afterDeletionMs = null;
  }

  /** @param lagBefore The partition's lag before the batch was taken. */
  noteBatch(records: number, lagBefore?: number): void {
    if (lagBefore !== undefined) {
      this.#backlog = (this.#backlog ?? lagBefore) - (lagBefore - (this.partition.lag ?? 0));
    }
    const last = this.#batchesAhead.at(-1), { watermarkMs } = this;
    this.recordsAhead += records;
    if (last && (last.records < AHEAD_GRAIN_RECORDS || last.watermarkMs === watermarkMs)) {
      last.watermarkMs = watermarkMs;
      last.records += records;
    } else {
      this.#batchesAhead.push({ watermarkMs, records });
    }
  }

  notePassed(watermarkMs: number): void {
    this.#passedMs = watermarkMs;
    while (this.#batchesAhead.length > 0 && this.#batchesAhead[0].watermarkMs <= watermarkMs) {
      this.recordsAhead -= this.#batchesAhead.shift()!.records;
    }
  }

  save(): SavedPartition {
    const { partition, clock, lacks } = this;
    const silence = this.#rules.catchesUp ? this.silence : undefined;
    return {
      cursor: partition.cursor(),
      clock: clock.save(),
      ...lacks.length > 0 && { lacks },
      ...this.#highestMs > -Infinity && { highestMs: this.#highestMs },
      ...this.#afterDeletionMs !== undefined && { afterDeletionMs: this.#afterDeletionMs },
      ...silence && { silentSinceMs: silence.sinceMs },
    };
  }

  /** Only while it is idle. */
  get #hasRecentOldRecord(): boolean {
    const { oldRecords, oldWallMs } = this.clock;
    return oldRecords > 0 && this.silence!.untilMs - oldWallMs < this.#rules.idleAfterMs;
  }

  #streamProgress(hasActive: boolean, idle?: WallSpan): Progress {
    const { watermarkMs, clock: { lagMs, activity, movedReadMs, repeatedWallMs } } = this;
    const silentMs = idle ? idle.untilMs - idle.sinceMs : Infinity;
    const sources = Array(this.source + 1).fill(NO_STREAM);
    // One that fell silent long ago has no part in an outage.
    const isCurrent = watermarkMs >= this.#passedMs && (lagMs !== null || isBusy(activity));
    sources[this.source] = {
      hasActive,
      silentMs,
      lastReadMs: hasActive && !this.silence ? Infinity : movedReadMs,
      highestMs: watermarkMs,
      lowestMs: isCurrent ? watermarkMs : Infinity,
      activity,
    };
    // Times that are cut to the minute or the day repeat too, and the wall clock must not pass
    // them.
    const isRepeating = idle && idle.untilMs - repeatedWallMs < this.#rules.idleAfterMs;
    const isLive = lagMs !== null && !isRepeating;
    return {
      activeMs: hasActive ? watermarkMs : Infinity,
      idleUntilMs: idle?.untilMs ?? Infinity,
      highestMs: watermarkMs,
      liveLagMs: isLive ? lagMs + this.#rules.delayMs : null,
      sources,
    };
  }
}
