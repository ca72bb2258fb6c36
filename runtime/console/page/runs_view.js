// @ts-check
/** @import { Progress, RunRecord } from "../../model/batch_history.ts" */
/** @import { ViewContext } from "./api.js" */
import { element, patch } from "./dom.js";
import { formatDuration, formatNumber, formatTime } from "./format.js";
import { badge, card, emptyState, table } from "./widgets.js";

const RUNS_SHOWN_MAX = 30;
const TONES = /** @type {const} */ ({
  running: "busy",
  succeeded: "good",
  warning: "warn",
  failed: "bad",
  interrupted: "bad",
});

/** @param {Progress} progress */
const statusBadge = ({ status }) => badge(status, TONES[status]);

/** @param {RunRecord} run */
function runCard(run) {
  const { date, isScheduled, startedMs, durationMs, steps } = run;
  const note = `${isScheduled ? "Scheduled" : "On request"}, started ${formatTime(startedMs)}` +
    (durationMs === null ? "" : `, took ${formatDuration(durationMs)}`);
  // A run repeats the messages of its steps, which are shown where they arose.
  const stepMessages = steps.flatMap(({ messages }) => messages);
  const ownMessages = run.messages.filter((own) =>
    !stepMessages.some((told) => told.endsWith(own))
  );
  const shown = card(
    { title: `Run for ${date}`, note },
    ...ownMessages.map((message) => element("p", { class: "remark" }, message)),
    table(steps, {
      label: `Steps of the run for ${date}`,
      empty: "No step has begun.",
      columns: [
        { heading: "Step", cell: ({ name }) => name },
        { heading: "Status", cell: statusBadge },
        { heading: "Took", style: "figure", cell: (step) => formatDuration(step.durationMs) },
        { heading: "Rows", style: "figure", cell: ({ rowCount }) => formatNumber(rowCount) },
        { heading: "Messages", style: "prose", cell: ({ messages }) => messages.join(" ") },
      ],
    }),
  );
  shown.querySelector("h2")?.append(" ", statusBadge(run));
  shown.classList.add("run");
  shown.dataset.key = `${date} ${startedMs}`;
  return shown;
}

/**
 * The runs of a batch job with their steps, newest first.
 * @param {ViewContext} context
 */
export function runsView({ root, api }) {
  return async () => {
    const { runs, faults = [] } = await api.history();
    patch(
      root,
      ...faults.map((fault) =>
        element("p", { class: "notice warn" }, `A run is left out: ${fault}.`)
      ),
      ...runs.slice(-RUNS_SHOWN_MAX).reverse().map(runCard),
      runs.length === 0 &&
        card({ title: "Runs" }, emptyState("No run yet. Each appears here with its steps.")),
      runs.length > RUNS_SHOWN_MAX &&
        emptyState(`These are the latest of ${runs.length} runs. eddy history lists them all.`),
    );
  };
}
