// @ts-check
/** @import { RunStatus } from "../../model/status.ts" */
/** @import { ViewContext } from "./api.js" */
import { patch } from "./dom.js";
import { formatNumber } from "./format.js";
import { sourceCounts } from "./totals.js";
import { badge, card, table } from "./widgets.js";

/** @typedef {Record<string, string | number | undefined>} DeadLetter */

/** @param {Record<string, number>} countsByRule */
function describeSkipped(countsByRule) {
  const parts = Object.entries(countsByRule).filter(([, count]) => count > 0);
  return parts.map(([rule, count]) => `${formatNumber(count)} (${rule})`).join(", ") || "0";
}

/** @param {RunStatus} status */
function countsCard(status) {
  return card(
    { title: "Record counts", note: "Where every record went, as of the last checkpoint" },
    table(sourceCounts(status), {
      label: "Record counts",
      empty: "No checkpoint yet.",
      columns: [
        { heading: "Source", cell: ({ source }) => source },
        { heading: "Read", style: "figure", cell: ({ read }) => formatNumber(read) },
        { heading: "Counted", style: "figure", cell: ({ counted }) => formatNumber(counted) },
        { heading: "Skipped", style: "figure", cell: ({ skipped }) => describeSkipped(skipped) },
        { heading: "Bad", style: "figure", cell: ({ setAside }) => formatNumber(setAside.bad) },
        { heading: "Late", style: "figure", cell: ({ setAside }) => formatNumber(setAside.late) },
        { heading: "Future", style: "figure", cell: (row) => formatNumber(row.setAside.future) },
      ],
    }),
  );
}

/** @param {RunStatus} status */
function stageCards(status) {
  const rows = sourceCounts(status).flatMap(({ source, stages = {} }) =>
    Object.entries(stages).map(([stage, counts]) => ({ source, stage, ...counts }))
  );
  if (rows.length === 0) return [];
  return [card(
    { title: "By stage", note: "Where a stream feeds two stages, or holds rows and not records" },
    table(rows, {
      label: "Counts by stage",
      empty: "",
      columns: [
        { heading: "Source", cell: ({ source }) => source },
        { heading: "Stage", cell: ({ stage }) => stage },
        { heading: "Skipped", style: "figure", cell: ({ skipped }) => describeSkipped(skipped) },
        { heading: "Late", style: "figure", cell: ({ late }) => formatNumber(late) },
      ],
    }),
  )];
}

/** @param {DeadLetter} letter */
function positionOf({ file, line, topic, partition, offset }) {
  return file === undefined
    ? `topic ${topic}, partition ${partition}, offset ${offset}`
    : `${file}, line ${line}`;
}

/** @param {DeadLetter} letter */
function recordOf({ raw, raw_base64 }) {
  return raw_base64 === undefined ? String(raw ?? "") : `base64: ${raw_base64}`;
}

/** @param {DeadLetter[]} letters */
function lettersCard(letters) {
  return card(
    { title: "Dead letters", note: letters.length > 0 && "The latest, newest first" },
    table(letters.toReversed(), {
      label: "Dead letters",
      empty: "None to show. Records that are bad, late or from the future appear here.",
      keyOf: (letter) => `${letter.source} ${positionOf(letter)}`,
      columns: [
        {
          heading: "Reason",
          cell: ({ reason }) => badge(String(reason), reason === "bad" ? "bad" : "warn"),
        },
        { heading: "Source", cell: ({ source }) => String(source) },
        { heading: "Position", style: "prose", cell: positionOf },
        { heading: "Error", style: "prose", cell: ({ error }) => String(error) },
        { heading: "Record", style: "code", cell: recordOf },
      ],
    }),
  );
}

/**
 * The record counts, and the dead letters.
 * @param {ViewContext} context
 */
export function deadLettersView({ root, api }) {
  return async (/** @type {RunStatus} */ status) => {
    const { deadLetters } = await api.results();
    patch(
      root,
      countsCard(status),
      ...stageCards(status),
      lettersCard(/** @type {DeadLetter[]} */ (deadLetters)),
    );
  };
}
