const UNIT_MS: Readonly<Record<string, number>> = {
  d: 86_400_000,
  h: 3_600_000,
  m: 60_000,
  s: 1000,
  ms: 1,
};

/** Ten years. Sums of a few durations and a time then stay exact. */
const DURATION_MS_MAX = 3650 * UNIT_MS.d;

/** Reads a duration such as `15s` as whole milliseconds, or throws the reason why not. */
export function parseDuration(text: string): number {
  const parts = /^(\d+(?:\.\d+)?)\s*(ms|s|m|h|d)$/.exec(text.trim());
  if (!parts && text.trim() === "0") return 0;
  if (!parts) throw new Error("a duration is a number and a unit, as in 500ms, 15s, 10m, 1h or 1d");
  const exactMs = Number(parts[1]) * UNIT_MS[parts[2]];
  const durationMs = Math.round(exactMs);
  if (Math.abs(durationMs - exactMs) > 1e-4) throw new Error("durations are whole milliseconds");
  if (durationMs > DURATION_MS_MAX) throw new Error("the longest duration is 3650d");
  return durationMs;
}

/** Writes a duration in the largest unit that keeps it whole. */
export function formatDuration(durationMs: number): string {
  if (durationMs === 0) return "0s";
  const [unit, unitMs] = Object.entries(UNIT_MS).find(([, ms]) => durationMs % ms === 0) ??
    ["ms", 1];
  return `${durationMs / unitMs}${unit}`;
}
