// @ts-check
/** @import { RecordCounts } from "../../engine/record_counts.ts" */
/** @import { RunStatus, StageStatus } from "../../model/status.ts" */

/** @param {readonly number[]} numbers */
export function sum(numbers) {
  return numbers.reduce((total, number) => total + number, 0);
}

/** @param {readonly (string | null)[]} times */
export function earliest(times) {
  const known = times.filter((time) => time !== null);
  return known.sort((a, b) => Date.parse(a) - Date.parse(b))[0] ?? null;
}

/**
 * Each stage over all workers.
 * @param {RunStatus} status
 * @returns {StageStatus[]}
 */
export function stageTotals({ workers }) {
  const byId = Map.groupBy(workers.flatMap(({ stages }) => stages), ({ id }) => id);
  return [...byId].map(([id, parts]) => ({
    id,
    actors: sum(parts.map(({ actors }) => actors)),
    messages: sum(parts.map(({ messages }) => messages)),
    stateBytes: sum(parts.map(({ stateBytes }) => stateBytes)),
    nextTimer: earliest(parts.map(({ nextTimer }) => nextTimer)),
    // A worker that has no watermark yet holds the whole stage.
    watermark: parts.every(({ watermark }) => watermark !== null)
      ? earliest(parts.map(({ watermark }) => watermark))
      : null,
  }));
}

/** @param {RunStatus} status */
export function sourceCounts({ accounts }) {
  /** @type {Record<string, RecordCounts>} */
  const bySource = Object(accounts);
  return Object.entries(bySource).map(([source, counts]) => ({ source, ...counts }));
}
