import type { AheadRun, SavedClock } from "../engine/event_clock.ts";
import { HOUR_MS, MINUTE_MS } from "../formats/values/calendar.ts";
import type { Manifest } from "../checkpoint/checkpoint.ts";
import { roughly } from "../util/rough_duration.ts";
import { setting } from "../util/setting.ts";
import type { RunSpec } from "./spec.ts";

/** Less is the usual error of a clock, and results are hardly slower for it. */
const AHEAD_MS_MIN = MINUTE_MS;
/** Less than this is no other time zone. */
const ZONE_AHEAD_MS_MIN = 20 * MINUTE_MS;
/** A burst from one wrong clock is over sooner. */
const LASTING_MS = 30_000;
/** A stream that passes the wall clock with no longer gap than this has one clock throughout. */
const GAP_MS_MAX = 5 * MINUTE_MS;
const CLOCK_ERROR_MS = 2 * MINUTE_MS;
/** The offsets from UTC that are in use, in hours. */
const ZONE_HOURS = [
  ...Array.from({ length: 27 }, (_, index) => index - 12),
  ...[-9.5, -3.5, -2.5, 3.5, 4.5, 5.5, 5.75, 6.5, 8.75, 9.5, 10.5, 12.75, 13.75],
].sort((a, b) => a - b);

/**
 * Warns, once for a source, that it is ahead of the wall clock as a whole. It judges by
 * checkpoints, which cover all workers.
 */
export class AheadWarner {
  readonly #warned = new Set<string>();

  /** @param timezone That of the times which name none. */
  constructor(private readonly notify: RunSpec["notify"], private readonly timezone = "UTC") {}

  check({ partitions, wallMs }: Pick<Manifest, "partitions" | "wallMs">): void {
    for (const [source, ofSource] of Object.entries(partitions)) {
      if (this.#warned.has(source)) continue;
      const aheadMs = aheadAsWholeMs(Object.values(ofSource).map(({ clock }) => clock));
      if (aheadMs < AHEAD_MS_MIN) continue;
      this.#warned.add(source);
      const zone = this.#likelyZone(aheadMs, wallMs);
      this.notify(
        `Source ${source} is ${
          roughly(aheadMs)
        } ahead of the wall clock, so its results come that much ` +
          (zone === undefined
            ? "later. Check the clocks of its producer and of this machine."
            : `later. If it has local times with no zone, they need ${setting("timezone")} ` +
              `${zone}, or better the name of their zone. That makes it a new run: give it ` +
              `another ${setting("name")} and ${setting("sink")}.`),
      );
    }
  }

  /** Records are a little old when they are read, so it is the next offset up. */
  #likelyZone(aheadMs: number, wallMs: number): string | undefined {
    if (aheadMs < ZONE_AHEAD_MS_MIN) return undefined;
    const now = Temporal.Instant.fromEpochMilliseconds(Math.floor(wallMs));
    const offsetMs = now.toZonedDateTimeISO(this.timezone).offsetNanoseconds / 1e6 + aheadMs;
    const hours = ZONE_HOURS.find((hours) => hours * HOUR_MS >= offsetMs - CLOCK_ERROR_MS);
    if (hours === undefined) return undefined;
    const digits = new Date(Math.abs(hours) * HOUR_MS).toISOString().slice(11, 16);
    return `${hours < 0 ? "-" : "+"}${digits}`;
  }
}

/** How far the partitions of a source are ahead; 0 unless all that have recent records are. */
function aheadAsWholeMs(clocks: readonly SavedClock[]): number {
  const runs = clocks.flatMap(({ aheadRun }) => aheadRun ?? []);
  if (runs.length === 0) return 0;
  const highest = (pick: (run: AheadRun) => number): number => Math.max(...runs.map(pick));
  const recentMs = highest((run) => run.lastReadMs) - LASTING_MS;
  if (clocks.some((clock) => !clock.aheadRun && lastReadMs(clock) > recentMs)) return 0;

  const reachedMs = Math.max(...clocks.map(lastTimeMs));
  const isLasting = runs.some(({ firstReadMs }) => firstReadMs <= recentMs);
  const hasNoGap = runs.some(({ lowestMs }) => lowestMs - reachedMs <= GAP_MS_MAX);
  const byMs = highest((run) => run.byMs);
  return reachedMs === -Infinity || isLasting || (hasNoGap && byMs >= ZONE_AHEAD_MS_MIN) ? byMs : 0;
}

function lastTimeMs({ trustedMs, jumps }: SavedClock): number {
  return Math.max(trustedMs ?? -Infinity, ...jumps);
}

/** When a live partition last had an event that was not ahead. */
function lastReadMs({ trustedMs, lagMs }: SavedClock): number {
  return trustedMs === null || lagMs === null ? -Infinity : trustedMs + lagMs;
}
