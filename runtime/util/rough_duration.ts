const UNITS = [["d", 86_400_000], ["h", 3_600_000], ["min", 60_000]] as const;

/** A measured span for a message, in the largest unit of which it has two or nearly so. */
export function roughly(durationMs: number): string {
  const [unit, unitMs] = UNITS.find(([, ms]) => durationMs >= 1.9 * ms) ?? ["s", 1000];
  return `${Math.max(1, Math.round(durationMs / unitMs))} ${unit}`;
}
