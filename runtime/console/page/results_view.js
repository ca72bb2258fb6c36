// @ts-check
/** @import { ResultsView } from "../../model/status.ts" */
/** @import { ViewContext } from "./api.js" */
/** @import { Column } from "./widgets.js" */
import { ChartCard } from "./chart_card.js";
import { element, patch } from "./dom.js";
import { formatTime } from "./format.js";
import { badge, card, table } from "./widgets.js";

/** @typedef {{ values: Record<string, unknown>, isOpen: boolean }} ShownRow */

const ROWS_SHOWN_MAX = 100;
const NUMERIC_KINDS = ["integer", "number", "decimal"];

/**
 * Money and counts keep every digit. Only a floating-point figure is rounded.
 * @param {unknown} value
 * @param {string} kind
 */
function cellOf(value, kind) {
  if (value === null || value === undefined) return element("span", { class: "null" }, "null");
  const text = typeof value === "object" ? JSON.stringify(value) : String(value);
  if (kind === "time") return formatTime(text, { withMs: true });
  if (kind === "decimal") return text.replace(/^-?\d+$/, "$&.0").replace(/\.\d$/, "$&0");
  if (kind !== "number") return text;
  const figure = Number(value), isTiny = figure !== 0 && Math.abs(figure) < 0.01;
  return element("span", { title: text }, isTiny ? figure.toPrecision(3) : figure.toFixed(4));
}

/**
 * @param {ResultsView} results
 * @param {boolean} withOpenRows
 */
function rowsTable({ columns, rows, openRows }, withOpenRows) {
  /** @type {(all: ResultsView["rows"], isOpen: boolean) => ShownRow[]} */
  const newestFirst = (all, isOpen) =>
    all.slice(-ROWS_SHOWN_MAX).reverse().map((values) => ({ values: Object(values), isOpen }));
  /** @type {Column<ShownRow>[]} */
  const valueColumns = columns.map(({ name, kind }) => ({
    heading: name,
    style: NUMERIC_KINDS.includes(kind) ? "figure" : undefined,
    cell: ({ values }) => cellOf(values[name], kind),
  }));
  return table([...newestFirst(withOpenRows ? openRows : [], true), ...newestFirst(rows, false)], {
    label: "Latest rows",
    empty: "No rows yet.",
    keyOf: ({ values, isOpen }) => isOpen ? "open" : JSON.stringify(values),
    classOf: ({ isOpen }) => isOpen ? "open" : "final",
    columns: [
      {
        heading: "State",
        cell: ({ isOpen }) => isOpen ? badge("provisional", "warn") : badge("final", "quiet"),
      },
      ...valueColumns,
    ],
  });
}

/**
 * The job's charts and its latest rows.
 * @param {ViewContext} context
 */
export function resultsView({ root, api, signal }) {
  const chartGrid = element("div", { class: "charts" });
  const rowsHolder = element("div");
  const openRowsBox = element("input", { type: "checkbox", checked: true });
  const openRowsChoice = element("label", { hidden: true }, openRowsBox, "Open windows");
  const download = element(
    "a",
    { class: "button", href: api.csvUrl, download: "" },
    "Download CSV",
  );
  const note = element("div", { class: "tools" }, openRowsChoice, download);
  root.append(chartGrid, card({ title: "Latest rows", note }, rowsHolder));
  /** @type {Map<string, ChartCard>} */
  const cards = new Map();
  signal.addEventListener("abort", () => cards.forEach((shown) => shown.close()));

  return async () => {
    const results = await api.results();
    const charts = new Map(
      results.charts.map((chart, index) => [`${index} ${chart.kind} ${chart.unit}`, chart]),
    );
    for (const [key, shown] of cards) {
      if (charts.has(key)) continue;
      shown.close();
      cards.delete(key);
    }
    for (const [key, chart] of charts) {
      if (!cards.has(key)) cards.set(key, new ChartCard(chartGrid, chart));
    }
    // Only now that all have their place in the grid do they know their size.
    for (const [key, chart] of charts) cards.get(key)?.show(chart);
    if (results.openRows.length > 0) openRowsChoice.hidden = false;
    const showRows = () => patch(rowsHolder, rowsTable(results, openRowsBox.checked));
    openRowsBox.onchange = showRows;
    showRows();
  };
}
