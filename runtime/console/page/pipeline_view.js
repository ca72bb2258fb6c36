// @ts-check
/** @import { PartitionStatus, RunStatus, StageStatus } from "../../model/status.ts" */
/** @import { ViewContext } from "./api.js" */
import { element, patch } from "./dom.js";
import {
  formatBytes,
  formatDuration,
  formatNumber,
  formatRanges,
  formatRate,
  formatRecentTime,
  formatShare,
  NONE,
} from "./format.js";
import { RateMeter } from "./rates.js";
import { stageTotals } from "./totals.js";
import { badge, card, emptyState, figureList, table } from "./widgets.js";

const PARTITION_TONES = /** @type {const} */ ({ reading: "good", idle: "warn", ended: "quiet" });
/** Every write takes a moment. One that takes longer is worth a warning. */
const SLOW_SINK_MS = 1000;
const CHECKPOINTS_SHOWN_MAX = 8;

/**
 * @param {RunStatus} status
 * @param {StageStatus[]} stages
 * @param {Map<string, number>} rates
 */
function stagesCard({ workers, keys }, stages, rates) {
  const heldCount = workers.filter(({ heldBack }) => heldBack).length;
  const note = heldCount === 0
    ? badge("no back-pressure", "good")
    : badge(`back-pressure on ${heldCount} of ${workers.length} workers`, "warn");
  const items = stages.map(({ id, actors, stateBytes, messages, watermark, nextTimer }) => {
    const rate = rates.get(id);
    const key = Object.hasOwn(keys, id) ? keys[id] : undefined;
    return element(
      "li",
      { "data-key": id },
      element("h3", {}, id),
      element("p", { class: "note" }, key ? `by ${key.join(", ") || "one key"}` : "no state"),
      element(
        "p",
        { class: "rate" },
        element("b", {}, rate === undefined ? NONE : formatRate(rate)),
        " messages/s",
      ),
      figureList("facts", {
        "Live actors": key ? formatNumber(actors) : NONE,
        "State": key ? formatBytes(stateBytes) : NONE,
        "Messages": formatNumber(messages),
        "Watermark": formatRecentTime(watermark),
        "Next timer": formatRecentTime(nextTimer),
      }),
    );
  });
  return card(
    { title: "Stages", note },
    items.length > 0
      ? element("ol", { class: "stages" }, ...items)
      : emptyState("The workers are restoring their state."),
  );
}

/**
 * How far a partition is read, in the unit of its connector.
 * @param {PartitionStatus} partition
 */
function offsetOf({ cursor }) {
  const { line, offset, nextTick } = Object(cursor);
  if (typeof line === "number") return `line ${formatNumber(line)}`;
  if (typeof nextTick === "number") return `tick ${formatNumber(nextTick)}`;
  return typeof offset === "number" ? formatNumber(offset) : NONE;
}

/** @param {RunStatus} status */
function partitionsCard({ workers }) {
  /** @type {(partition: PartitionStatus) => string} */
  const keyOf = ({ source, partition }) => `${source} ${partition}`;
  const partitions = workers.flatMap((worker) => worker.partitions)
    .sort((a, b) => keyOf(a).localeCompare(keyOf(b), "en", { numeric: true }));
  return card(
    { title: "Partitions" },
    table(partitions, {
      label: "Partitions",
      empty: "No partition is being read.",
      keyOf,
      columns: [
        { heading: "Source", cell: ({ source }) => source },
        { heading: "Partition", cell: ({ partition }) => partition },
        { heading: "State", cell: ({ state }) => badge(state, PARTITION_TONES[state]) },
        { heading: "Offset", style: "figure", cell: offsetOf },
        {
          heading: "Lag",
          style: "figure",
          cell: ({ lag }) => lag === null ? NONE : formatNumber(lag),
        },
        { heading: "Watermark", style: "figure", cell: (row) => formatRecentTime(row.watermark) },
        { heading: "Quiet for", style: "figure", cell: ({ quietMs }) => formatDuration(quietMs) },
      ],
    }),
  );
}

/** @param {RunStatus} status */
function sinksCard({ sinks }) {
  return card(
    { title: "Sinks", isHalf: true },
    table(sinks, {
      label: "Sinks",
      empty: "This run has no sink.",
      columns: [
        { heading: "Place", style: "code", cell: ({ place }) => place },
        {
          heading: "State",
          style: "figure",
          cell: ({ waitingMs }) =>
            waitingMs < SLOW_SINK_MS
              ? badge("keeping up", "good")
              : badge(`writing for ${formatDuration(waitingMs)}`, "warn"),
        },
      ],
    }),
  );
}

/** @param {RunStatus} status */
function checkpointsCard({ checkpoints }) {
  return card(
    { title: "Checkpoints", isHalf: true },
    table(checkpoints.slice(-CHECKPOINTS_SHOWN_MAX).reverse(), {
      label: "Checkpoints",
      empty: "No checkpoint yet.",
      keyOf: ({ checkpoint }) => String(checkpoint),
      columns: [
        { heading: "No.", cell: ({ checkpoint }) => formatNumber(checkpoint) },
        { heading: "At", cell: ({ at }) => formatRecentTime(at) },
        { heading: "Took", style: "figure", cell: ({ tookMs }) => formatDuration(tookMs) },
        { heading: "Rows", style: "figure", cell: ({ rows }) => formatNumber(rows) },
        { heading: "Dead letters", style: "figure", cell: (row) => formatNumber(row.deadLetters) },
        { heading: "State", style: "figure", cell: ({ stateBytes }) => formatBytes(stateBytes) },
      ],
    }),
  );
}

/** @param {RunStatus} status */
function nodesCard({ nodes, workers, coordinator, generation, runId }) {
  const rows = nodes.flatMap((node) => {
    const own = workers.filter((worker) => worker.node === node.id);
    // A node whose workers have not reported yet still gets a line.
    return (own.length > 0 ? own : [undefined]).map((worker) => ({ node, worker }));
  });
  /** @type {(busy: number) => HTMLElement} */
  const load = (busy) =>
    element(
      "span",
      { class: "load" },
      element("progress", { value: busy, "aria-hidden": "true" }),
      formatShare(busy),
    );
  return card(
    { title: "Nodes and shards", note: `Run ${runId}, generation ${generation}` },
    table(rows, {
      label: "Nodes and shards",
      empty: "No node has joined.",
      keyOf: ({ node, worker }) => `${node.id} ${worker?.thread}`,
      columns: [
        { heading: "Node", cell: ({ node }) => node.label || node.id },
        {
          heading: "Role",
          cell: ({ node }) =>
            (node.id === coordinator ? "coordinator" : "member") +
            (node.leaving ? ", leaving" : ""),
        },
        { heading: "Thread", cell: ({ worker }) => String(worker?.thread ?? NONE) },
        { heading: "Busy", cell: ({ worker }) => worker ? load(worker.busy) : NONE },
        {
          heading: "Sources",
          cell: ({ worker }) =>
            worker && (worker.heldBack ? badge("held back", "warn") : badge("flowing", "good")),
        },
        {
          heading: "Shards",
          style: "prose",
          cell: ({ worker }) => formatRanges(worker?.shards ?? []) || NONE,
        },
      ],
    }),
  );
}

/**
 * How the job runs, from its partitions to its sinks.
 * @param {ViewContext} context
 */
export function pipelineView({ root }) {
  const meter = new RateMeter();
  return (/** @type {RunStatus} */ status) => {
    const stages = stageTotals(status);
    patch(
      root,
      stagesCard(status, stages, meter.measure(stages, status.generation, performance.now())),
      partitionsCard(status),
      nodesCard(status),
      checkpointsCard(status),
      sinksCard(status),
    );
  };
}
