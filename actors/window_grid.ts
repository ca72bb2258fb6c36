import { type FixedWindows, windowStart } from "./window_shapes.ts";

/** Where windows of a fixed shape lie. */
export interface WindowGrid {
  /** The starts of the first and the last window that hold a time. */
  firstStart(time: number): number;
  lastStart(time: number): number;
  endOf(start: number): number;
}

/** A stretch of time in which a zone's clocks do not change. */
interface Span {
  readonly fromMs: number;
  readonly untilMs: number;
  readonly utcOffsetMs: number;
}

/** Temporal takes microseconds a call, and events out of order touch a few windows at a time. */
const CACHED_WINDOWS = 8;

export function gridOf({ sizeMs, slideMs, offsetMs = 0, zone }: FixedWindows): WindowGrid {
  if (zone !== undefined) return localGrid(sizeMs, offsetMs, zone);
  const lastStart = (time: number): number => windowStart(time - offsetMs, slideMs) + offsetMs;
  return {
    firstStart: (time) => lastStart(time - sizeMs) + slideMs,
    lastStart,
    endOf: (start) => start + sizeMs,
  };
}

/**
 * A window starts whenever the local clock shows a multiple of the size, or jumps over one. Where
 * the clock goes back by less than the size, the second time that it shows one starts no window.
 */
function localGrid(sizeMs: number, offsetMs: number, zone: string): WindowGrid {
  function spanAt(time: number): Span {
    const at = (time: number): Temporal.ZonedDateTime =>
      Temporal.Instant.fromEpochMilliseconds(time).toZonedDateTimeISO(zone);
    return {
      fromMs: at(time + 1).getTimeZoneTransition("previous")?.epochMilliseconds ?? -Infinity,
      untilMs: at(time).getTimeZoneTransition("next")?.epochMilliseconds ?? Infinity,
      utcOffsetMs: at(time).offsetNanoseconds / 1e6,
    };
  }

  function multipleBefore(time: number, { utcOffsetMs }: Span): number {
    return windowStart(time + utcOffsetMs - offsetMs, sizeMs) + offsetMs - utcOffsetMs;
  }

  function jumpInto({ fromMs, utcOffsetMs }: Span): number {
    return fromMs === -Infinity ? 0 : utcOffsetMs - spanAt(fromMs - 1).utcOffsetMs;
  }

  function findStart(time: number): number {
    const span = spanAt(time), start = multipleBefore(time, span), jumpMs = jumpInto(span);
    const repeatedMs = -jumpMs < sizeMs ? Math.max(-jumpMs, 0) : 0;
    if (start >= span.fromMs + repeatedMs) return start;
    return jumpMs > 0 && start >= span.fromMs - jumpMs ? span.fromMs : findStart(span.fromMs - 1);
  }

  function findEnd(time: number): number {
    const span = spanAt(time), end = Math.min(multipleBefore(time, span) + sizeMs, span.untilMs);
    return findStart(end) === end ? end : findEnd(end);
  }

  const recent: { readonly start: number; readonly end: number }[] = [];
  function windowAt(time: number): (typeof recent)[number] {
    for (const window of recent) if (time >= window.start && time < window.end) return window;
    recent.unshift({ start: findStart(time), end: findEnd(time) });
    if (recent.length > CACHED_WINDOWS) recent.pop();
    return recent[0];
  }

  const startOf = (time: number): number => windowAt(time).start;
  return { firstStart: startOf, lastStart: startOf, endOf: (start) => windowAt(start).end };
}
