import type { DeadReason, RawRecord } from "../engine/dead_letter.ts";
import { formatDuration } from "../util/duration.ts";
import type { Plan } from "../model/plan.ts";
import { describePosition, type Position } from "../model/source.ts";
import { roughly } from "../util/rough_duration.ts";
import { setting } from "../util/setting.ts";
import type { RunSpec } from "./spec.ts";

const WARN_EVERY_MS = 60_000;
/** A record that is later than this is more likely wrong than delayed. */
const PLAUSIBLE_LATENESS_MS = 86_400_000;

/** The dead letters of one reason that no warning has covered yet. */
interface Untold {
  count: number;
  /** The one that was furthest behind, or else the first. */
  worst?: RawRecord;
  toldAtMs: number;
}

/**
 * Warns of the first record that is lost to its time, and then once a minute. It judges by the dead
 * letters of checkpoints, which cover all workers.
 */
export class LateWarner {
  readonly #untold = new Map<DeadReason, Untold>([
    ["late", { count: 0, toldAtMs: -Infinity }],
    ["future", { count: 0, toldAtMs: -Infinity }],
  ]);

  constructor(private readonly spec: Pick<RunSpec, "plan" | "notify">) {}

  /** @param nowMs By any clock that only goes forward. */
  check(deadLetters: readonly string[], nowMs: number): void {
    for (const [reason, untold] of this.#untold) {
      const start = `{"reason":"${reason}"`;
      for (const line of deadLetters) {
        if (!line.startsWith(start)) continue;
        const letter: RawRecord = JSON.parse(line);
        untold.count++;
        if (!untold.worst || latenessMs(letter) > latenessMs(untold.worst)) untold.worst = letter;
      }
      const { count, worst, toldAtMs } = untold;
      if (!worst || nowMs - toldAtMs < WARN_EVERY_MS) continue;
      const records = `${count} ${toldAtMs === -Infinity ? "" : "more "}` +
        (count === 1 ? "record was" : "records were");
      this.spec.notify(
        reason === "late"
          ? `${records} late, and went to the dead letters. ${lateAdvice(worst, this.spec.plan)}`
          : `${records} more than a day ahead of the wall clock, and went to the dead letters. ` +
            `Check the clock of the producer of ${recordName(worst)}.`,
      );
      this.#untold.set(reason, { count: 0, toldAtMs: nowMs });
    }
  }
}

function latenessMs({ late_by_ms = 0 }: RawRecord): number {
  return late_by_ms;
}

function recordName(letter: RawRecord): string {
  const place = "topic" in letter || "file" in letter
    ? `in ${describePosition(letter as RawRecord & Position)}`
    : `at stage ${letter.stage}`;
  return `the record of ${letter.source} ${place}`;
}

function lateAdvice(letter: RawRecord, { delayMs, params }: Plan): string {
  const lateMs = latenessMs(letter);
  if (lateMs === 0) return `See ${recordName(letter)}.`;
  const behind = `Furthest behind the watermark was ${recordName(letter)}, by ${roughly(lateMs)}.`;
  if (lateMs > PLAUSIBLE_LATENESS_MS || letter.partition_was === "stuck") {
    return `${behind} Check the clock of its producer.`;
  }
  const needed = formatDuration(Math.ceil((delayMs + lateMs) / 1000) * 1000);
  const delay = params.delay === delayMs
    ? `${setting("params")} delay=${needed}`
    : `a delay of ${needed}`;
  return letter.partition_was === "idle"
    ? `${behind} Its partition had been idle: a longer ${setting("idleAfter")} would have kept ` +
      `it, as would ${delay}.`
    : `${behind} It would have counted with ${delay}.`;
}
