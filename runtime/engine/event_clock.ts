import { type Activity, activityAt, mergeActivity, NO_ACTIVITY, SLOT_MS } from "./activity.ts";

/** An event that is at most this old when it is read shows that its stream is live. */
const LIVE_LAG_MS = 3_600_000;
/** A jump to within this of the wall clock needs no confirmation. */
const NEAR_WALL_MS = 120_000;
/** A step of up to the job's delay, or this if it is more, is no jump. */
const STEP_MS_MIN = 1000;
/** A longer jump must also be borne out by the records at hand. */
const SHORT_JUMP_MS = 60_000;
/** A lone jump up to here is believed once its partition has paused. */
const PAUSED_JUMP_MS = 20_000;
/** And one up to here once it is idle: a gap of a few minutes is usual in a sparse stream. */
const IDLE_JUMP_MS = 300_000;
/** Records that stay ahead of the wall clock for this long are no burst from one wrong clock. */
const LASTING_RUN_MS = 10_000;
/** In a backlog, a long jump waits for this many records to have their say. */
const EVIDENCE_RECORDS_MIN = { sparse: 128, steady: 1024 };
/** A partition shows its producer's lag once it has run dry after so many reads, this far apart. */
const LAG_SAMPLES_MIN = 3;
const LAG_SAMPLE_GAP_MS = 1000;
const CONFIRMATIONS_MIN = 3;
const CONFIRMATIONS_MAX = 256;
/** A stream that has been steady needs one more confirmation for this many of its records. */
const STEADY_RECORDS_PER_CONFIRMATION = 16;

/** What is known of the records after the one that is observed. */
export interface Lookahead {
  /**
   * Whether they speak against a jump: by going on from `fromMs`, or by being fewer than needed.
   */
  doubts(fromMs: number, jumpMs: number, recordsNeeded: number): boolean;
}

/** Records in a row whose times were ahead of the wall clock when they were read. */
export interface AheadRun {
  lowestMs: number;
  highestMs: number;
  /** How far ahead the latest of them was. */
  byMs: number;
  /** When the first and the latest were read. */
  readonly firstReadMs: number;
  lastReadMs: number;
}

/** An {@linkcode EventClock} in a checkpoint. */
export interface SavedClock {
  readonly trustedMs: number | null;
  readonly lagMs: number | null;
  readonly steadyRecords: number;
  readonly jumps: readonly number[];
  readonly jumpReadMs?: number;
  readonly aheadRun?: Readonly<AheadRun>;
  readonly activity?: Activity;
  readonly lagSamples?: number;
}

/**
 * How far event time has come in one partition of a stream.
 *
 * It follows the highest event time, except that a jump counts only once enough records in a row
 * have made it too, and those at hand do not come back from it. So a wrong clock cannot make the
 * records around it late, and a sparse stream, which is all jumps, trails by two records. A time
 * ahead of the wall clock counts only once the wall clock gets there with no other record between.
 */
export class EventClock {
  /** The highest event time that is believed. */
  trustedMs = -Infinity;
  /** How far `trustedMs` was behind the wall clock when it was read, or null if not live. */
  lagMs: number | null = null;
  /** When a record last brought event time: one that was new, or the present. */
  movedWallMs = -Infinity;
  /** When that record was read, which is earlier if its time was ahead of the wall clock. */
  movedReadMs = -Infinity;
  /**
   * The records since then whose times the partition had already reached, and when the last came.
   */
  oldRecords = 0;
  oldWallMs = -Infinity;
  /** When a record last repeated the very time that the partition had reached. */
  repeatedWallMs = -Infinity;
  /** Unset once a record has brought event time. */
  aheadRun: AheadRun | undefined;
  /** Of the records that are believed. */
  activity = NO_ACTIVITY;
  readonly #stepMs: number;
  #steadyRecords = 0;
  /** The times of the unconfirmed jumps, in the order they came. */
  #jumps: number[] = [];
  /** When the last of them was read. */
  #jumpReadMs: number | undefined;
  /** The jumps in a row, with those for which `#jumps` had no room. */
  #jumpCount = 0;
  /** The time of the latest jump, be it confirmed or not. */
  #latestJumpMs = Infinity;
  /** The lag of the jump before it, if that had an earlier time and the two were read apart. */
  #earlierJumpLagMs = Infinity;
  /** When `trustedMs` was read. */
  #trustedReadMs = -Infinity;
  #lagSamples = 0;
  #sampledReadMs = -Infinity;
  /** The start of the slot that was last noted in `activity`. */
  #slotMs = -Infinity;

  constructor(delayMs: number, saved?: SavedClock) {
    this.#stepMs = Math.max(delayMs, STEP_MS_MIN);
    if (!saved) return;
    this.trustedMs = saved.trustedMs ?? -Infinity;
    this.lagMs = saved.lagMs;
    this.#steadyRecords = saved.steadyRecords;
    this.#jumps = [...saved.jumps];
    this.#jumpReadMs = saved.jumpReadMs;
    this.aheadRun = saved.aheadRun && { ...saved.aheadRun };
    this.activity = saved.activity ?? NO_ACTIVITY;
    this.#lagSamples = saved.lagSamples ?? 0;
  }

  /** `-Infinity` if no jump waits to be confirmed. */
  get lastJumpMs(): number {
    return this.#jumps.at(-1) ?? -Infinity;
  }

  /** The highest event time that is believed, or the last jump. */
  get reachedMs(): number {
    return Math.max(this.trustedMs, this.lastJumpMs);
  }

  /** Whether its records are mostly jumps. */
  get isSparse(): boolean {
    return this.#steadyRecords < STEADY_RECORDS_PER_CONFIRMATION;
  }

  observe(timeMs: number, wallMs: number, ahead: Lookahead): void {
    if (timeMs > wallMs + this.#stepMs) return this.#observeAhead(timeMs, wallMs);
    const isNew = timeMs > this.trustedMs &&
      (this.#jumps.length === 0 || timeMs !== this.lastJumpMs);
    if (isNew || timeMs >= wallMs - this.#stepMs) {
      this.movedWallMs = this.movedReadMs = wallMs;
      this.oldRecords = 0;
      this.aheadRun = undefined;
    } else {
      this.oldRecords++;
      this.oldWallMs = wallMs;
      if (timeMs >= this.trustedMs) this.repeatedWallMs = wallMs;
    }
    if (timeMs - this.trustedMs > this.#stepMs) this.#noteJumpLag(timeMs, wallMs);
    this.#follow(timeMs, wallMs, ahead);
  }

  /** Judges the open jumps of a partition that has run dry, where no more confirmations may come. */
  settle(wallMs: number, dry: "between batches" | "paused" | "idle"): void {
    this.#sampleLag();
    if (this.#jumps.length === 0) return;
    const jumps = this.#jumps, isIdle = dry === "idle", readMs = this.#jumpReadMs ?? wallMs;
    // A steady live stream needs no guess: at the wall clock's pace it gets to the jump anyway.
    const mayBeLast = isIdle && (this.lagMs === null || this.isSparse);
    // Where time would stand still for good, an idle partition's jump is judged by its length.
    const latestMs = isIdle && this.lagMs === null ? Infinity : this.#latestLikelyMs(readMs);
    jumps.forEach((timeMs, index) => {
      if (timeMs <= this.trustedMs || timeMs > wallMs + this.#stepMs) return;
      const isLive = readMs - timeMs <= (mayBeLast ? LIVE_LAG_MS : NEAR_WALL_MS);
      const isShort = timeMs - this.trustedMs <= (isIdle ? IDLE_JUMP_MS : PAUSED_JUMP_MS);
      const confirmations = jumps.slice(index + 1, index + (isIdle ? 2 : CONFIRMATIONS_MIN));
      const isConfirmed = confirmations.length === (isIdle ? 1 : CONFIRMATIONS_MIN - 1) &&
        confirmations.every((laterMs) => laterMs >= timeMs - this.#stepMs);
      const hasPaused = dry !== "between batches";
      const isLikely = timeMs <= latestMs && (isLive || (hasPaused && isShort));
      if (isLikely || (hasPaused && isConfirmed)) this.#trust(timeMs, readMs);
    });
    this.#jumps = jumps.filter((timeMs) => timeMs > this.trustedMs);
  }

  /** Follows the wall clock through the times that were ahead of it, once it has reached them. */
  followAheadRun(caughtUpMs: number): void {
    const run = this.aheadRun;
    if (!run || caughtUpMs < run.lowestMs) return;
    // A live partition's last few records may be wrong, and its producer's backlog still to come.
    const isBurst = run.lastReadMs - run.firstReadMs < LASTING_RUN_MS &&
      run.lowestMs - this.trustedMs > 2 * this.#stepMs;
    if (isBurst && this.lagMs !== null) return;
    const timeMs = Math.min(run.highestMs, caughtUpMs);
    if (timeMs === run.highestMs) this.aheadRun = undefined;
    if (timeMs <= this.trustedMs) return;
    this.#trust(timeMs, timeMs);
    this.#jumps = [];
    this.movedWallMs = caughtUpMs;
    this.movedReadMs = run.lastReadMs;
  }

  save(): SavedClock {
    const { lagMs, aheadRun, activity } = this;
    return {
      trustedMs: this.trustedMs === -Infinity ? null : this.trustedMs,
      lagMs,
      steadyRecords: this.#steadyRecords,
      jumps: [...this.#jumps],
      ...this.#jumps.length > 0 && { jumpReadMs: this.#jumpReadMs },
      ...aheadRun && { aheadRun: { ...aheadRun } },
      ...activity.slots !== 0 && { activity },
      ...this.#lagSamples > 0 && { lagSamples: this.#lagSamples },
    };
  }

  #sampleLag(): void {
    if (this.#lagSamples === LAG_SAMPLES_MIN) return;
    if (!(this.#trustedReadMs - this.#sampledReadMs >= LAG_SAMPLE_GAP_MS)) return;
    this.#lagSamples++;
    this.#sampledReadMs = this.#trustedReadMs;
  }

  /** The latest time that a record read at `readMs` can have, if its producer keeps its lag. */
  #latestLikelyMs(readMs: number): number {
    if (this.#lagSamples < LAG_SAMPLES_MIN) return Infinity;
    const lagMs = this.lagMs ??
      (this.#trustedReadMs === -Infinity ? LIVE_LAG_MS : this.#trustedReadMs - this.trustedMs);
    // A sparse stream's believed time trails by two records, which overstates its lag.
    return readMs - Math.min(lagMs, this.isSparse ? this.#earlierJumpLagMs : lagMs) + this.#stepMs;
  }

  #noteJumpLag(timeMs: number, wallMs: number): void {
    const readMs = this.#jumpReadMs ?? wallMs;
    const isApart = wallMs - readMs >= LAG_SAMPLE_GAP_MS && timeMs > this.#latestJumpMs;
    this.#earlierJumpLagMs = isApart ? readMs - this.#latestJumpMs : Infinity;
    this.#latestJumpMs = timeMs;
  }

  #follow(timeMs: number, wallMs: number, ahead: Lookahead): void {
    const aheadMs = timeMs - this.trustedMs;
    if (aheadMs > this.#stepMs) return this.#observeJump(timeMs, wallMs, ahead);
    if (aheadMs > 0) this.#trust(timeMs, wallMs);
    else this.#noteActivity(timeMs);
    // A clock that is far behind is no confirmation either way.
    if (aheadMs < -this.#stepMs) return;
    this.#steadyRecords++;
    if (this.#jumps.length === 0) return;
    if (aheadMs > 0) this.#jumps = [];
    else this.#jumps.shift();
  }

  #trust(timeMs: number, readMs: number): void {
    this.trustedMs = timeMs;
    this.#trustedReadMs = readMs;
    this.lagMs = readMs - timeMs <= LIVE_LAG_MS ? Math.max(readMs - timeMs, 0) : null;
    this.#noteActivity(timeMs);
  }

  #noteActivity(timeMs: number): void {
    if (timeMs >= this.#slotMs && timeMs < this.#slotMs + SLOT_MS) return;
    const activity = activityAt(timeMs);
    this.#slotMs = activity.lastSlot * SLOT_MS;
    this.activity = mergeActivity(this.activity, activity);
  }

  #observeAhead(timeMs: number, wallMs: number): void {
    const run = this.aheadRun ??= {
      lowestMs: timeMs,
      highestMs: timeMs,
      byMs: 0,
      firstReadMs: wallMs,
      lastReadMs: wallMs,
    };
    run.lowestMs = Math.min(run.lowestMs, timeMs);
    run.highestMs = Math.max(run.highestMs, timeMs);
    run.byMs = timeMs - wallMs;
    run.lastReadMs = wallMs;
  }

  #observeJump(timeMs: number, wallMs: number, ahead: Lookahead): void {
    const jumps = this.#jumps;
    this.#jumpCount = jumps.push(timeMs) === 1 ? 1 : this.#jumpCount + 1;
    this.#jumpReadMs = wallMs;
    const confirmations = Math.max(
      CONFIRMATIONS_MIN,
      this.#steadyRecords / STEADY_RECORDS_PER_CONFIRMATION,
    );
    if (jumps.length < Math.min(confirmations, CONFIRMATIONS_MAX)) return;
    const lowestMs = Math.min(...jumps);
    const isLong = lowestMs - this.trustedMs > Math.max(SHORT_JUMP_MS, this.#stepMs);
    const needed = EVIDENCE_RECORDS_MIN[this.isSparse ? "sparse" : "steady"] - this.#jumpCount;
    if (isLong && ahead.doubts(this.trustedMs, lowestMs - this.#stepMs, needed)) {
      if (jumps.length > CONFIRMATIONS_MAX) jumps.shift();
      return;
    }

    this.#trust(lowestMs, wallMs);
    this.#steadyRecords = 0;
    this.#jumps = [];
    // The jumps before the lowest were followed by an earlier time, so they are no confirmations.
    for (const jumpMs of jumps.slice(jumps.indexOf(lowestMs) + 1)) {
      this.#follow(jumpMs, wallMs, ahead);
    }
  }
}
