import { Cron } from "croner";
import { DAY_MS } from "../formats/values/calendar.ts";
import { messageOf } from "../util/errors.ts";
import type { Param } from "../model/param.ts";
import type { Clock } from "../util/system_clock.ts";

// Timers stand still while a machine sleeps, so a long wait looks at the wall clock now and then.
const NAP_MS_MAX = 60_000;

/** The times of a cron pattern, in UTC. */
export interface Schedule {
  readonly pattern: string;
  /** The first time after the given one; nothing once there are no more. */
  nextMs(afterMs: number): number | undefined;
}

function parseSchedule(pattern: string): Schedule {
  try {
    // The library takes a text with a colon for a single instant.
    if (pattern.includes(":")) throw new Error("it holds a colon");
    const cron = new Cron(pattern.trim(), { utcOffset: 0 });
    return { pattern, nextMs: (afterMs) => cron.nextRun(new Date(afterMs))?.getTime() };
  } catch (thrown) {
    const cause = messageOf(thrown).replace(/^CronPattern: |\.$/g, "");
    throw new Error(`a schedule is a cron pattern such as "30 2 * * *", or @daily (${cause})`);
  }
}

function parseDate(text: string): number | undefined {
  if (text === "") return undefined;
  const dateMs = /^\d{4}-\d\d-\d\d$/.test(text) ? Date.parse(text) : NaN;
  if (Number.isNaN(dateMs) || formatDay(dateMs) !== text) {
    throw new Error("a date is a day of the calendar, as in 2025-11-24");
  }
  return dateMs;
}

/** A day, as in `2025-11-24`. */
export function formatDay(dateMs: number): string {
  return new Date(dateMs).toISOString().slice(0, 10);
}

/** The start of the last UTC day that is over. */
export function dayJustEndedMs(nowMs: number): number {
  return (Math.floor(nowMs / DAY_MS) - 1) * DAY_MS;
}

/** The parameters that every batch job has. */
export function timingParams(
  defaultPattern = "@daily",
): { date: Param<number | undefined>; schedule: Param<Schedule> } {
  return {
    date: {
      defaultText: "",
      mayChange: true,
      parse: parseDate,
      format: (dateMs) => dateMs === undefined ? "" : formatDay(dateMs),
    },
    schedule: {
      defaultText: defaultPattern,
      mayChange: true,
      parse: parseSchedule,
      format: ({ pattern }) => pattern,
    },
  };
}

/** Waits until the wall clock shows a time, or the signal aborts. */
export async function sleepUntil(clock: Clock, timeMs: number, signal: AbortSignal): Promise<void> {
  while (!signal.aborted && clock.now() < timeMs) {
    const { promise, resolve } = Promise.withResolvers<void>();
    const wake = () => resolve();
    signal.addEventListener("abort", wake);
    const cancel = clock.after(Math.min(timeMs - clock.now(), NAP_MS_MAX), wake);
    await promise;
    cancel();
    signal.removeEventListener("abort", wake);
  }
}
