import attribution from "../../jobs/attribution.ts";
import ctr from "../../jobs/ctr.ts";
import orders from "../../jobs/orders.ts";
import { createJsonDecoder } from "../../runtime/formats/json/decoder.ts";
import { createRowFormatter } from "../../runtime/formats/json/row_writer.ts";
import { type Plan, planJob } from "../../runtime/model/plan.ts";
import type { Row } from "../../runtime/model/schema.ts";
import type { RecordDecoder } from "../../runtime/model/source.ts";
import { casesOf, recordsOver } from "../graphs/arbitraries.ts";
import { expectedRows } from "../graphs/expected.ts";
import type { Graph } from "../graphs/graph.ts";
import { jobOf } from "../graphs/job.ts";
import { batchCtr, T0 } from "../support/ctr_batch.ts";
import { batchAttribution, batchOrders, unstamped } from "../support/job_batches.ts";
import type { Dice } from "./dice.ts";

/** By source. */
export type Records = Record<string, Record<string, unknown>[]>;

/** A job, input for it, and the batch query that says what must come out. */
export interface Workload {
  readonly plan: Plan;
  /** For the log. */
  readonly description: string;
  readonly decoders: readonly RecordDecoder[];
  /** Whether the batch query still holds when late records are left out of it. */
  readonly takesLateRecords: boolean;
  draw(dice: Dice): Records;
  /** One more record of a source. */
  fresh(source: string, id: string, timeMs: number): Record<string, unknown>;
  /** The rows that must be out at a watermark. At `Infinity`, that is all. */
  batch(records: Records, watermarkMs: number): object[];
  /** The engine's rows, in the form of the batch query's. */
  plain(rows: readonly Row[]): object[];
  /** By source: how many records the rows stand for, where they tell. */
  counted(rows): Record<string, number>;
}

const DELAY_MS = 5000;
export const SPAN_MS = 60_000;
const WINDOW_MS = 5000;
const WITHIN_MS = 4000;

function compiled(job, params: Record<string, string> = {}) {
  const plan = planJob(job, job.params ? { ...params, delay: `${DELAY_MS}ms` } : {});
  const format = createRowFormatter(plan.result.fields);
  const layout = { columns: {}, timezone: "UTC", notify() {}, defersIds: true };
  for (const table of plan.tables) table.rows = () => new Map();
  return {
    plan,
    description: job.name,
    decoders: plan.sources.map(({ name: source, fields, time: timeField, only }) =>
      createJsonDecoder({ ...layout, source, fields, timeField, only })
    ),
    plain: (rows) => unstamped(rows.map((row) => JSON.parse(format(row)))),
  };
}

/** Records at times spread over the span, a tenth of them twice. */
function spread(dice: Dice, make: (index: number, timeMs: number) => Record<string, unknown>) {
  const count = dice.between(40, 120);
  return Array.from({ length: count }, (_, at) => make(at, T0 + Math.floor(at * SPAN_MS / count)))
    .flatMap((record) => dice.chance(0.1) ? [record, record] : [record]);
}

const sumOf = (rows, column: string): number => rows.reduce((sum, row) => sum + row[column], 0);

/** The rows whose time in a column is before `untilMs`. */
const before = (untilMs: number, column: string, rows): object[] =>
  rows.filter((row) => Date.parse(row[column]) < untilMs);

export const CTR: Workload = {
  ...compiled(ctr, { window: `${WINDOW_MS}ms`, within: `${WITHIN_MS}ms` }),
  takesLateRecords: true,
  draw(dice) {
    const impressions = spread(dice, (index, ts) => {
      return { impr_id: `i${index}`, campaign_id: dice.pick(["a", "b", "c", null]), ts };
    });
    const clicks = spread(dice, (index) => {
      const { impr_id, ts } = dice.pick(impressions);
      return { click_id: `c${index}`, impr_id, ts: Number(ts) + dice.between(-500, 5000) };
    });
    return { impressions, clicks };
  },
  fresh: (_, id, ts) => ({ impr_id: id, click_id: id, campaign_id: "a", ts }),
  batch: ({ impressions, clicks }, watermarkMs) =>
    before(
      watermarkMs - WITHIN_MS,
      "window_end",
      batchCtr(impressions, clicks, { window: WINDOW_MS, within: WITHIN_MS }),
    ),
  counted: (rows) => ({ impressions: sumOf(rows, "impressions"), clicks: sumOf(rows, "clicks") }),
};

export const ATTRIBUTION: Workload = {
  ...compiled(attribution, { lookback: "10s" }),
  takesLateRecords: false,
  draw: (dice) => ({
    clicks: spread(dice, (index, click_timestamp) => {
      const user_id = `u${dice.between(0, 9)}`;
      return { click_id: `c${index}`, user_id, source: `s${index}`, click_timestamp };
    }),
    checkouts: spread(dice, (index, checkout_timestamp) => {
      return { checkout_id: `k${index}`, user_id: `u${dice.between(0, 11)}`, checkout_timestamp };
    }),
  }),
  fresh: (source, id, timeMs) =>
    source === "clicks"
      ? { click_id: id, user_id: "u0", source: id, click_timestamp: timeMs }
      : { checkout_id: id, user_id: "u0", checkout_timestamp: timeMs },
  batch: ({ clicks, checkouts }, watermarkMs) =>
    before(
      watermarkMs,
      "checkout_timestamp",
      batchAttribution({ clicks, checkouts }, { users: [], products: [] }, { lookback: 10_000 }),
    ),
  counted: (rows) => ({ checkouts: rows.length }),
};

export const ORDERS: Workload = {
  ...compiled(orders, { window: `${WINDOW_MS}ms` }),
  takesLateRecords: false,
  draw: (dice) => ({
    orders: spread(dice, (index, created_at) => ({
      order_id: `o${index}`,
      user_id: `u${dice.between(0, 9)}`,
      total_amount: dice.between(1, 9999) / 100,
      event_type: dice.chance(0.1) ? "order.paid" : "order.created",
      created_at,
    })),
  }),
  fresh: (_, order_id, created_at) => ({ order_id, user_id: "u0", total_amount: 1, created_at }),
  batch: ({ orders }, watermarkMs) =>
    before(watermarkMs, "window_end", batchOrders({ orders }, {}, { window: WINDOW_MS })),
  counted: (rows) => ({ orders: sumOf(rows, "total_orders") }),
};

export function graphWorkload(graph: Graph, records: Records): Workload {
  return {
    ...compiled(jobOf(graph)),
    description: JSON.stringify(graph),
    takesLateRecords: false,
    draw: () => records,
    fresh: (_, key, ts) => ({ key, tag: key, n: 1, ts }),
    batch: (records, watermarkMs) => expectedRows(graph, records)(watermarkMs),
    counted: () => ({}),
  };
}

const GRAPH_CASES = casesOf(recordsOver(SPAN_MS / 1000, { minLength: 40, maxLength: 100 }));

export async function drawGraphWorkload(dice: Dice): Promise<Workload> {
  const { graph, records } = await dice.draw(GRAPH_CASES);
  return graphWorkload({ ...graph, delayMs: DELAY_MS }, records);
}
