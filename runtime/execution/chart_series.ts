import { formatTime } from "../formats/values/time_output.ts";
import { Decimal } from "../model/decimal.ts";
import type { Chart } from "../model/job.ts";
import type { Row } from "../model/schema.ts";
import type { ChartView, Point } from "../model/status.ts";

const LINE_STEPS = 120;
const TOTAL_STEPS = 60;
const GROUPS_MAX = 100;
const GROUPS_SHOWN = 10;
const NAME_CHARS_MAX = 80;
const OTHERS = "(others)";

/** The sums of the chart's columns, and last that of its divisor. */
type Sums = number[];
type Step = Map<string, Sums>;

/** A {@linkcode ChartSeries} as JSON. */
export type SavedBook = [startMs: number, groups: [string, Sums][]][];

function numberOf(value: unknown): number {
  return value instanceof Decimal ? value.toNumber() : Number(value ?? 0);
}

function addTo(step: Step, group: string, sums: Sums): void {
  const name = step.has(group) || step.size < GROUPS_MAX ? group : OTHERS, old = step.get(name);
  step.set(name, sums.map((value, index) => value + (old?.[index] ?? 0)));
}

/** The figures of one chart, for its latest steps of time. They are for looking at, not billing. */
export class ChartSeries {
  readonly #steps: Map<number, Step>;

  constructor(private readonly chart: Chart, saved: SavedBook = []) {
    this.#steps = new Map(saved.map(([startMs, groups]) => [startMs, new Map(groups)]));
  }

  add(row: Row): void {
    const { time, stepMs = 60_000, by, per, sum = [] } = this.chart, steps = this.#steps;
    if (row[time] === null || this.chart.where?.(row) === false) return;
    const startMs = Math.floor(numberOf(row[time]) / stepMs) * stepMs;
    const isNewStep = !steps.has(startMs);
    if (isNewStep) steps.set(startMs, new Map());
    const values = sum.length === 0 ? [1] : sum.map((column) => numberOf(row[column]));
    const group = by === undefined ? "" : String(row[by] ?? "(none)").slice(0, NAME_CHARS_MAX);
    addTo(steps.get(startMs)!, group, [...values, per === undefined ? 0 : numberOf(row[per])]);
    if (isNewStep && steps.size > LINE_STEPS) steps.delete(Math.min(...steps.keys()));
  }

  save(): SavedBook {
    return [...this.#steps].map(([startMs, step]) => [startMs, [...step]]);
  }

  view(openRows: readonly Row[]): ChartView {
    const { title, kind, unit = "number", by, sum = [] } = this.chart;
    const columns = sum.length === 0 ? ["count"] : sum;
    if (kind !== "line") {
      const totals = this.#totals(TOTAL_STEPS), groups = largest(totals);
      const series = columns.map((name, column) => ({
        name,
        points: groups.map((group): Point => [group, this.#figure(totals.get(group)!, column)]),
        provisional: [],
      }));
      return { title, kind, unit, series };
    }
    const withOpen = new ChartSeries(this.chart, this.save()), open = new ChartSeries(this.chart);
    for (const row of openRows) {
      withOpen.add(row);
      open.add(row);
    }
    const closed = new ChartSeries(this.chart, this.save()), lastMs = this.#starts().at(-1);
    if (this.chart.lastStepIsOpen && lastMs !== undefined) {
      closed.#steps.delete(lastMs);
      open.#steps.set(lastMs, withOpen.#steps.get(lastMs) ?? new Map());
    }
    const series = largest(withOpen.#totals(Infinity)).sort().flatMap((group) =>
      columns.map((name, column) => ({
        name: by === undefined ? name : columns.length === 1 ? group : `${group} ${name}`,
        points: this.#points(group, column, closed),
        provisional: withOpen.#points(group, column, open),
      }))
    );
    return { title, kind, unit, series };
  }

  #starts(): number[] {
    return [...this.#steps.keys()].sort((a, b) => a - b);
  }

  #totals(stepCount: number): Step {
    const starts = this.#starts(), totals: Step = new Map();
    const fromMs = starts[starts.length - 1] - stepCount * (this.chart.stepMs ?? 60_000);
    for (const startMs of starts.filter((startMs) => startMs > fromMs)) {
      for (const [group, sums] of this.#steps.get(startMs)!) addTo(totals, group, sums);
    }
    return totals;
  }

  /** A group's points, at the steps where `among` has it. */
  #points(group: string, column: number, among: ChartSeries): Point[] {
    return this.#starts().flatMap((startMs): Point[] => {
      const sums = this.#steps.get(startMs)!.get(group);
      return sums && among.#steps.get(startMs)?.has(group)
        ? [[formatTime(startMs), this.#figure(sums, column)]]
        : [];
    });
  }

  #figure(sums: Sums, column: number): number {
    if (this.chart.per !== undefined) return sums[column] / (sums[sums.length - 1] || Infinity);
    return Math.round(sums[column] * 1e6) / 1e6;
  }
}

function largest(totals: Step): string[] {
  return [...totals].sort(([, a], [, b]) => b[0] - a[0]).slice(0, GROUPS_SHOWN).map(([group]) =>
    group
  );
}
