import { UsageError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";
import type { RepeatedTime } from "../../model/repeated_time.ts";
import { DAY_MS, MINUTE_MS } from "./calendar.ts";

/** Turns a clock reading, counted as if it were UTC, into an instant. NaN if the clock skips it. */
export type LocalClock = (localMs: number) => number;

const CACHED_SPANS_MAX = 20_000;

/**
 * The clock of a zone. Temporal takes microseconds a call, so offsets are kept by day, and by
 * minute near a change of the clocks. `onRepeated` gives the instant of a reading that occurs
 * twice.
 */
export function localClock(zone: string, onRepeated: (time: RepeatedTime) => number): LocalClock {
  if (zone === "UTC") return (localMs) => localMs;
  try {
    new Temporal.ZonedDateTime(0n, zone);
  } catch {
    throw new UsageError(`${setting("timezone")} ${zone} is not a time zone.`, {
      remedy: "Use a name such as Europe/Paris.",
    });
  }

  const steadyOffsetMs = cached((day) => {
    const before = Temporal.Instant.fromEpochMilliseconds((day - 1) * DAY_MS)
      .toZonedDateTimeISO(zone);
    const changeMs = before.getTimeZoneTransition("next")?.epochMilliseconds ?? Infinity;
    return changeMs > (day + 2) * DAY_MS ? before.offsetNanoseconds / 1e6 : NaN;
  });
  const minuteOffsets = cached((minute) => {
    const reading = Temporal.Instant.fromEpochMilliseconds(minute * MINUTE_MS)
      .toZonedDateTimeISO("UTC").toPlainDateTime();
    const earlier = reading.toZonedDateTime(zone, { disambiguation: "earlier" });
    if (!earlier.toPlainDateTime().equals(reading)) return [NaN, NaN];
    const later = reading.toZonedDateTime(zone, { disambiguation: "later" });
    return [earlier.offsetNanoseconds / 1e6, later.offsetNanoseconds / 1e6];
  });
  return (localMs) => {
    const offsetMs = steadyOffsetMs(Math.floor(localMs / DAY_MS));
    if (!Number.isNaN(offsetMs)) return localMs - offsetMs;
    const [firstMs, secondMs] = minuteOffsets(Math.floor(localMs / MINUTE_MS));
    const earlierMs = localMs - firstMs, laterMs = localMs - secondMs;
    return laterMs > earlierMs ? onRepeated({ earlierMs, laterMs }) : earlierMs;
  };
}

function cached<Value>(compute: (span: number) => Value): (span: number) => Value {
  const known = new Map<number, Value>();
  return (span) => {
    let value = known.get(span);
    if (value === undefined) {
      if (known.size === CACHED_SPANS_MAX) known.clear();
      known.set(span, value = compute(span));
    }
    return value;
  };
}
