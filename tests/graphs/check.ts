// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { T0 } from "../support/ctr_batch.ts";
import { deliver } from "../support/deliveries.ts";
import { assertSameRows, missingRows } from "../support/rows.ts";
import { expectedRows } from "./expected.ts";
import { jobOf } from "./job.ts";

const STEP_MS = 500;

export const eventsOf = (records) =>
  Object.entries(records).flatMap(([source, records]) =>
    records.map((record) => ({ source, record, timeMs: record.ts }))
  );

/**
 * Runs a graph in the test kit. All rows must come before the input ends, each by its deadline.
 * With `checksEachBurst`, the watermark is also pushed as far as it may go between the records.
 */
export function assertMatchesBatch({ graph, records }, delivery, { checksEachBurst }) {
  const dueBy = expectedRows(graph, records), all = dueBy(Infinity);
  const events = eventsOf(records);
  let watermarkMs = T0;

  function checkAt(driver, toMs) {
    driver.advanceEventTime((watermarkMs = toMs) + graph.delayMs);
    assert.deepEqual(driver.deadLetters, []);
    const due = dueBy(watermarkMs), overdue = missingRows(driver.rows, due);
    assert.deepEqual(overdue, [], `rows are missing at the watermark T0 + ${watermarkMs - T0} ms`);
    return due.length;
  }

  function afterBurst(driver, atMs) {
    if (atMs === Infinity) {
      const lastMs = Math.max(...events.map(({ timeMs }) => timeMs));
      for (let toMs = Math.max(watermarkMs, lastMs); checkAt(driver, toMs) < all.length;) {
        toMs += STEP_MS;
      }
    } else if (checksEachBurst) checkAt(driver, atMs - graph.delayMs);
  }

  const driver = deliver(jobOf(graph), events, graph.delayMs, delivery, { afterBurst });
  assertSameRows(driver.rows, all);
  assert.deepEqual(driver.deadLetters, []);
  assert.equal(driver.liveActors, 0);
}

/** What holds however late the records come: only `late` letters, and no window twice. */
export function assertSoundDespiteLateness({ stages }, rows, deadLetters) {
  assert.deepEqual(deadLetters.filter(({ reason }) => reason !== "late"), []);
  const { kind, groupBy } = stages.at(-1);
  if (kind !== "window") return;
  const groups = Map.groupBy(rows, (row) => JSON.stringify(groupBy.map((name) => row[name])));
  for (const rows of groups.values()) {
    const starts = new Set(rows.map((row) => row.window_start));
    assert.equal(starts.size, rows.length, `a window came twice: ${JSON.stringify(rows)}`);
  }
}
