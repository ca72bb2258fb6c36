import * as is from "../runtime/model/options.ts";

/** Windows whose bounds do not depend on the events. */
export interface FixedWindows {
  readonly kind: "sliding";
  readonly sizeMs: number;
  readonly slideMs: number;
  readonly zone?: string;
  readonly offsetMs?: number;
}

/** How events are cut into windows. Windows are `[start, end)` and aligned to the Unix epoch. */
export type WindowShape = FixedWindows | { readonly kind: "session"; readonly gapMs: number };

/** Options of {@linkcode tumbling}. */
export interface TumblingOptions {
  /**
   * A zone such as `Europe/Paris`, whose clock the windows follow: a day may have 23 or 25 hours.
   */
  readonly zone?: string;
  /**
   * Starts each window this much later on that clock, as for a business day from 04:00. Default 0.
   */
  readonly offsetMs?: number;
}

/** Each window that an event falls in costs a message. */
const WINDOWS_PER_EVENT_MAX = 1000;

const NO_OPTIONS = "takes no options. Only tumbling windows have a zone or an offset.";

/** A product such as 1.1 hours is whole but for the last bit. */
function wholeMs(what: string, durationMs: number): number {
  const isNearlyWhole = Math.abs(durationMs - Math.round(durationMs)) < 1e-6;
  const whole = isNearlyWhole && typeof durationMs === "number"
    ? Math.round(durationMs)
    : durationMs;
  is.check(what, whole, is.whole(1));
  return whole;
}

/** The latest multiple of `sizeMs` that is not after `time`. */
export function windowStart(time: number, sizeMs: number): number {
  return Math.floor(time / sizeMs) * sizeMs;
}

/** Windows of one size, back to back. */
export function tumbling(sizeMs: number, options: TumblingOptions = {}): WindowShape {
  sizeMs = wholeMs("the size of tumbling windows", sizeMs);
  is.checkOptions("tumbling", options, {
    zone: is.optional(is.must('a time zone such as "Europe/Paris"', isZone)),
    offsetMs: is.optional(is.whole()),
  });
  return { kind: "sliding", sizeMs, slideMs: sizeMs, ...options };
}

function isZone(zone: unknown): boolean {
  try {
    return Boolean(new Temporal.ZonedDateTime(0n, zone as string));
  } catch {
    return false;
  }
}

/** Windows of one size, of which one starts every `slideMs`. */
export function sliding(sizeMs: number, slideMs: number): WindowShape {
  if (typeof arguments[2] === "object") throw new Error(`sliding ${NO_OPTIONS}`);
  if (!(slideMs > 0 && sizeMs >= slideMs)) {
    throw new Error("a window's slide must be above zero, and no longer than the window.");
  }
  sizeMs = wholeMs("the size of sliding windows", sizeMs);
  slideMs = wholeMs("the slide of sliding windows", slideMs);
  if (sizeMs / slideMs > WINDOWS_PER_EVENT_MAX) {
    throw new Error(
      `an event would fall in ${Math.ceil(sizeMs / slideMs)} windows, and the limit is ` +
        `${WINDOWS_PER_EVENT_MAX}. Use a longer slide.`,
    );
  }
  return { kind: "sliding", sizeMs, slideMs };
}

/** A window for each burst of a group's events, which ends `gapMs` after its last. */
export function session(gapMs: number): WindowShape {
  if (typeof arguments[1] === "object") throw new Error(`session ${NO_OPTIONS}`);
  if (!(gapMs > 0)) throw new Error("a session's gap must be above zero.");
  gapMs = wholeMs("a session's gap", gapMs);
  return { kind: "session", gapMs };
}
