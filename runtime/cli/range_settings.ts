import type { RunSpec } from "../execution/spec.ts";
import { UsageError } from "../util/errors.ts";
import type { Flag, FlagValues } from "./flags.ts";
import { parseInstant } from "./instant.ts";

export const RANGE_FLAGS: readonly Flag[] = [
  {
    usage: "--results-from <TIME>",
    about: "publish only the rows from this event time on; a window goes by its start",
  },
  { usage: "--results-until <TIME>", about: "publish only the rows before this one, or never" },
  {
    usage: "--results-time <COLUMN>",
    about: "the column that those two go by (default: the window's start or the event's time)",
  },
];

/** Which rows a run publishes. */
export type RangeSettings = Pick<RunSpec, "resultRange">;

export function readRangeSettings(flags: FlagValues): RangeSettings {
  const instant = (text: string): number => parseInstant(text, flags.text("timezone") ?? "UTC");
  const fromMs = flags.parsed("results-from", instant), column = flags.text("results-time");
  const untilMs = flags.parsed(
    "results-until",
    (text) => text === "never" ? Infinity : instant(text),
  );
  if ((fromMs ?? -Infinity) >= (untilMs ?? Infinity)) {
    throw new UsageError("--results-from must be before --results-until.");
  }
  return (fromMs ?? untilMs ?? column) === undefined
    ? {}
    : { resultRange: { column, fromMs, untilMs } };
}
