// The figures of a race, and the tables that show them.
import { type Cost, median, type Time } from "./measure.ts";

/** One run of one contender. */
export interface Lap extends Cost {
  readonly events: number;
  readonly startUp: Time;
  readonly brokerCpuSeconds?: number;
}

/** Rates leave start-up out. Totals include it. */
const FIGURES = {
  "k events/CPU s": (lap) => lap.events / 1000 / (lap.cpuSeconds - lap.startUp.cpuSeconds),
  "k events/s": (lap) => lap.events / 1000 / (lap.seconds - lap.startUp.seconds),
  "Peak MB": (lap) => lap.peakMegabytes,
  "First row s": (lap) => lap.firstRowSeconds,
  "Total s": (lap) => lap.seconds,
  "Total CPU s": (lap) => lap.cpuSeconds,
  "Start-up s": (lap) => lap.startUp.seconds,
  "Start-up CPU s": (lap) => lap.startUp.cpuSeconds,
  "Broker CPU s": (lap) => lap.brokerCpuSeconds,
} satisfies Record<string, (lap: Lap) => number | undefined>;

export type FigureName = keyof typeof FIGURES;

const RATES: readonly FigureName[] = ["k events/CPU s", "k events/s"];
const COMPARED: readonly FigureName[] = [...RATES, "Peak MB", "First row s"];

function valuesOf(figure: FigureName, laps: readonly Lap[]): number[] {
  return laps.map((lap) => FIGURES[figure](lap)).filter((value) => value !== undefined);
}

function formatNumber(value: number): string {
  return value.toFixed(value >= 100 ? 0 : value >= 10 ? 1 : 2);
}

export function medianAndRange(values: readonly number[], unit = ""): string {
  if (values.length === 0) return "";
  const range = `${formatNumber(Math.min(...values))} to ${formatNumber(Math.max(...values))}`;
  return formatNumber(median(values)) + unit + (values.length > 1 ? ` (${range})` : "");
}

export function markdownTable(rows: readonly string[][]): string {
  const widths = rows[0].map((_, at) => Math.max(...rows.map((cells) => cells[at].length)));
  return rows.toSpliced(1, 0, widths.map((width) => "-".repeat(width)))
    .map((cells) => `| ${cells.map((cell, at) => cell.padEnd(widths[at])).join(" | ")} |`)
    .join("\n");
}

/** @param laps By the contender's name. */
export function figuresTable(laps: ReadonlyMap<string, readonly Lap[]>): string {
  const rows = (Object.keys(FIGURES) as FigureName[]).map((figure) => [
    figure,
    ...laps.values().map((own) => medianAndRange(valuesOf(figure, own))),
  ]);
  return markdownTable([
    ["Median (range)", ...laps.keys()],
    ...rows.filter((cells) => cells.slice(1).some(Boolean)),
  ]);
}

/** Ratios are taken within each round, since a machine's speed drifts. */
export function ratiosTable(
  laps: ReadonlyMap<string, readonly Lap[]>,
  pairs: readonly (readonly [own: string, peer: string])[],
  targets: Readonly<Partial<Record<FigureName, number>>>,
): string {
  const rows = COMPARED.map((figure) => {
    const target = targets[figure], isRate = RATES.includes(figure);
    const cells = pairs.map((names) => {
      const [own, peer] = names.map((name) => valuesOf(figure, laps.get(name)!));
      const ratios = own.map((value, round) => value / peer[round]);
      if (target === undefined) return medianAndRange(ratios, "×");
      const isMet = isRate ? median(ratios) >= target : median(ratios) <= target;
      return `${medianAndRange(ratios, "×")}, ${isMet ? "met" : "missed"}`;
    });
    const aim = target === undefined ? "" : `${isRate ? "at least" : "at most"} ${target}×`;
    return [figure, aim, ...cells];
  });
  return markdownTable([["Ratio", "Target", ...pairs.map((names) => names.join(" ÷ "))], ...rows]);
}
