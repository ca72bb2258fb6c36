// @ts-check
/** @import { ActorStatus, ResultsView, RunStatus } from "../../model/status.ts" */
/** @import { ViewContext } from "./api.js" */
import { ApiError } from "./api.js";
import { element, patch } from "./dom.js";
import { formatTime } from "./format.js";
import { card, emptyState } from "./widgets.js";

const SUGGESTIONS_MAX = 20;

/**
 * The values that a field has in the newest rows. Those of open rows are likely to be live keys.
 * @param {string} field
 * @param {ResultsView} results
 */
function suggestionsFor(field, { rows, openRows }) {
  const values = [...rows, ...openRows].reverse().map((row) => Object(row)[field] ?? "");
  return [...new Set(values.map(String))].filter(Boolean).slice(0, SUGGESTIONS_MAX);
}

/**
 * @param {string} field
 * @param {string[]} suggestions
 */
function keyInput(field, suggestions) {
  const [id, list] = [`key-${field}`, `suggestions-${field}`];
  return element(
    "div",
    { class: "field", "data-key": field },
    element("label", { for: id }, field),
    element("input", { id, name: field, list, autocomplete: "off", spellcheck: "false" }),
    element("datalist", { id: list }, ...suggestions.map((value) => element("option", { value }))),
  );
}

/** @param {ActorStatus} actor */
function actorCards({ shard, state, timers }) {
  const times = timers.map((timer) => element("li", {}, formatTime(timer, { withMs: true })));
  return [
    card(
      { title: "State", note: `In shard ${shard}`, isHalf: true },
      element("pre", { class: "scroller", tabindex: 0 }, JSON.stringify(state, null, 2)),
    ),
    card(
      { title: "Timers", note: "Each fires when the watermark passes it", isHalf: true },
      times.length > 0 ? element("ul", { class: "timers" }, ...times) : emptyState("None is set."),
    ),
  ];
}

/**
 * A form that finds one actor, which is then followed as it changes.
 * @param {ViewContext} context
 */
export function actorView({ root, api, signal }) {
  const stageChoice = element("select", { id: "stage" });
  const inputs = element("div", { class: "key-fields" });
  const form = element(
    "form",
    {},
    element("div", { class: "field" }, element("label", { for: "stage" }, "Stage"), stageChoice),
    inputs,
    element("button", { class: "button primary" }, "Look up"),
  );
  const verdict = element("p", { class: "remark", role: "status" });
  const found = element("div", { class: "cards" });
  const note = "Times read 2025-11-24T10:50:00Z. An empty field is null.";
  root.append(card({ title: "Look up an actor", note }, form, verdict), found);

  /** @type {{ keys: RunStatus["keys"], results: ResultsView } | undefined} */
  let known;
  /** @type {{ stage: string, key: Record<string, string | null>, wasFound?: true } | undefined} */
  let query;

  function showInputs() {
    if (!known) return;
    const { keys, results } = known;
    const fields = keys[stageChoice.value] ?? [];
    patch(inputs, ...fields.map((field) => keyInput(field, suggestionsFor(field, results))));
  }

  async function lookUp() {
    const asked = query;
    if (!asked) return;
    try {
      const actor = await api.actor(asked.stage, asked.key);
      if (asked !== query) return;
      if (actor) {
        asked.wasFound = true;
        patch(verdict, `Following ${actor.stage} ${JSON.stringify(actor.key)} as it changes.`);
        patch(found, ...actorCards(actor));
      } else if (asked.wasFound) {
        patch(
          verdict,
          "This actor has finished its work and is gone. Below is the last look at it.",
        );
      } else {
        patch(verdict, "No live actor has this key. It has finished its work, or has not begun.");
        patch(found);
      }
    } catch (error) {
      if (asked !== query || signal.aborted) return;
      if (!(error instanceof ApiError)) throw error;
      patch(verdict, error.message);
      if (!asked.wasFound) patch(found);
      // An unfit key does not get better by asking again.
      if (error.status === 400) query = undefined;
    }
  }

  stageChoice.addEventListener("change", showInputs);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const entries = [...new FormData(form)].map(([field, text]) => [field, text || null]);
    query = { stage: stageChoice.value, key: Object.fromEntries(entries) };
    lookUp();
  });

  return async (/** @type {RunStatus} */ { keys }) => {
    known = { keys, results: await api.results() };
    const stages = Object.keys(keys);
    patch(stageChoice, ...stages.map((stage) => element("option", { "data-key": stage }, stage)));
    form.hidden = stages.length === 0;
    if (form.hidden) patch(verdict, "No stage of this job keeps actors.");
    // Suggestions must not move while the user picks one.
    if (!inputs.contains(document.activeElement)) showInputs();
    await lookUp();
  };
}
