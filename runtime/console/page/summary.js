// @ts-check
/** @import { RunStatus } from "../../model/status.ts" */
import { element } from "./dom.js";
import { formatNumber, formatRecentTime } from "./format.js";
import { sourceCounts, stageTotals, sum } from "./totals.js";
import { figureList } from "./widgets.js";

const ISO_TIME = /(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?Z)/;

/**
 * Writes a sentence's times as the rest of the page does.
 * @param {string} sentence
 */
function withTimesMarked(sentence) {
  return sentence.split(ISO_TIME).map((part, index) =>
    index % 2 === 0
      ? part
      : element("time", { datetime: part, title: part }, formatRecentTime(part))
  );
}

/**
 * What stands above every view of a stream job: what holds the next result, and a few figures.
 * @param {RunStatus} status
 */
export function summary(status) {
  const counts = sourceCounts(status);
  return element(
    "div",
    { class: "summary" },
    element(
      "section",
      { class: "why" },
      element("h2", {}, "Why is this window not out yet?"),
      element("p", {}, ...withTimesMarked(status.why)),
    ),
    figureList("vitals", {
      "Records read": formatNumber(sum(counts.map(({ read }) => read))),
      "Dead letters": formatNumber(sum(counts.flatMap(({ setAside, stages = {} }) => [
        ...Object.values(setAside),
        ...Object.values(stages).map(({ late }) => late),
      ]))),
      "Live actors": formatNumber(sum(stageTotals(status).map(({ actors }) => actors))),
      "Checkpoint": formatRecentTime(status.checkpoints.at(-1)?.at ?? null),
    }),
  );
}
