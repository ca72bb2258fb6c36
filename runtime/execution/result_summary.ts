import { createRowFormatter } from "../formats/json/row_writer.ts";
import { messageOf } from "../util/errors.ts";
import type { Chart } from "../model/job.ts";
import type { Json } from "../util/json.ts";
import type { Row } from "../model/schema.ts";
import type { Items } from "../model/sink.ts";
import type { ResultsView } from "../model/status.ts";
import { ChartSeries, type SavedBook } from "./chart_series.ts";
import type { RunSpec } from "./spec.ts";

const ROWS_MAX = 500;
const DEAD_LETTERS_MAX = 50;
const TEXT_CHARS_MAX = 500;
const ELEMENTS_MAX = 100;

/** A summary as JSON. A chart is found by its declaration, so a changed one starts anew. */
export interface SavedResultSummary {
  readonly charts: Readonly<Record<string, SavedBook>>;
  readonly rows: readonly Json[];
  readonly deadLetters: readonly Json[];
}

function shorten(key: string, value: unknown): unknown {
  if (typeof value === "string" && value.length > TEXT_CHARS_MAX) {
    return `${value.slice(0, TEXT_CHARS_MAX)}…`;
  }
  if (key === "" || typeof value !== "object" || value === null) return value;
  const entries = Object.entries(value), more = `${entries.length - ELEMENTS_MAX} more`;
  if (entries.length <= ELEMENTS_MAX) return value;
  return Array.isArray(value)
    ? [...value.slice(0, ELEMENTS_MAX), `… ${more}`]
    : Object.fromEntries([...entries.slice(0, ELEMENTS_MAX), ["…", more]]);
}

function parseShortened(line: string): Json {
  return JSON.parse(line, shorten);
}

/** What the console shows of a run's output: its charts, and its latest rows and dead letters. */
export class ResultSummary {
  readonly #books: Map<string, ChartSeries>;
  readonly #format: (row: Row) => string;
  #rows: readonly Json[];
  #deadLetters: readonly Json[];

  constructor(private readonly spec: Pick<RunSpec, "plan" | "notify">, saved?: SavedResultSummary) {
    const { plan } = spec;
    this.#books = new Map((plan.job.charts ?? []).map((chart) => {
      const key = JSON.stringify(chart);
      return [key, new ChartSeries(this.#guarded(chart), saved?.charts[key])];
    }));
    this.#format = createRowFormatter(plan.result.fields);
    this.#rows = saved?.rows ?? [];
    this.#deadLetters = saved?.deadLetters ?? [];
  }

  get newestRow(): Json {
    return this.#rows.at(-1) ?? null;
  }

  /** Keeps few rows at a time: once many survive a collection, V8 makes all later ones old. */
  addRows(rows: Items<Row>): void {
    const newest: Row[] = [];
    let left = rows.length;
    for (const row of rows) {
      for (const book of this.#books.values()) book.add(row);
      if (left-- <= ROWS_MAX) newest.push(row);
    }
    this.#rows = [...this.#rows, ...this.#asJson(newest)].slice(-ROWS_MAX);
  }

  addDeadLetters(deadLetters: readonly string[]): void {
    const letters = deadLetters.slice(-DEAD_LETTERS_MAX).map(parseShortened);
    this.#deadLetters = [...this.#deadLetters, ...letters].slice(-DEAD_LETTERS_MAX);
  }

  save(): SavedResultSummary {
    const charts = Object.fromEntries([...this.#books].map(([key, book]) => [key, book.save()]));
    return { charts, rows: this.#rows, deadLetters: this.#deadLetters };
  }

  view(openRows: readonly Row[]): ResultsView {
    return {
      columns: Object.entries(this.spec.plan.result.fields).map(([name, { kind }]) => ({
        name,
        kind,
      })),
      charts: [...this.#books.values()].map((book) => book.view(openRows)),
      rows: this.#rows,
      openRows: this.#asJson(openRows),
      deadLetters: this.#deadLetters,
    };
  }

  /** The job's own test runs while rows are published, where a failure would stop every restart. */
  #guarded(chart: Chart): Chart {
    if (!chart.where) return chart;
    let hasWarned = false;
    const where = (row: Row): boolean => {
      try {
        return chart.where!({ ...row });
      } catch (thrown) {
        if (!hasWarned) {
          this.spec.notify(
            `The chart ${chart.title} leaves out the rows that its where fails on, and the run ` +
              `goes on. ${messageOf(thrown)}`,
          );
        }
        hasWarned = true;
        return false;
      }
    };
    return { ...chart, where };
  }

  #asJson(rows: readonly Row[]): Json[] {
    return rows.slice(-ROWS_MAX).map((row) => parseShortened(this.#format(row)));
  }
}
