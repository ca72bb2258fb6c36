// @ts-check
/** @import { JobEntry, ViewContext } from "./api.js" */
/** @import { RunStatus } from "../../model/status.ts" */
/** @import { Tone } from "./widgets.js" */
import { actorView } from "./actor_view.js";
import { ApiError, fetchJobs, JobApi } from "./api.js";
import { deadLettersView } from "./dead_letters_view.js";
import { element, patch, slot } from "./dom.js";
import { pipelineView } from "./pipeline_view.js";
import { poll } from "./poll.js";
import { resultsView } from "./results_view.js";
import { currentRoute, routeTo } from "./route.js";
import { runsView } from "./runs_view.js";
import { summary } from "./summary.js";
import { badge } from "./widgets.js";

/** @typedef {(context: ViewContext) => () => Promise<void>} OpenView Gives its refresh. */

/**
 * Puts the summary above a view, and shares the status with it.
 * @param {(context: ViewContext) => (status: RunStatus) => void | Promise<void>} open
 * @returns {OpenView}
 */
const withSummary = (open) => (context) => {
  const refresh = open(context);
  return async () => {
    const status = await context.api.status();
    patch(slot("summary"), summary(status));
    await refresh(status);
  };
};

/** @type {Record<JobEntry["kind"], { id: string, title: string, open: OpenView }[]>} */
const VIEWS = {
  stream: [
    { id: "results", title: "Results", open: withSummary(resultsView) },
    { id: "pipeline", title: "Pipeline", open: withSummary(pipelineView) },
    { id: "actors", title: "Actors", open: withSummary(actorView) },
    { id: "dead-letters", title: "Dead letters", open: withSummary(deadLettersView) },
  ],
  batch: [{ id: "runs", title: "Runs", open: runsView }],
};

/** @type {JobEntry[]} */
let jobs = [];
let visit = new AbortController();

/**
 * @param {string} state
 * @param {Tone} tone
 * @param {string} [notice] Why what is shown may be out of date.
 */
function showConnection(state, tone, notice) {
  patch(slot("connection"), badge(state, tone));
  patch(slot("notice"), notice && element("p", { class: `notice ${tone}` }, notice));
  document.body.classList.toggle("stale", notice !== undefined);
}

/** @param {unknown} error */
function showFailure(error) {
  if (!(error instanceof ApiError)) {
    reportError(error);
    showConnection("Error", "bad", `The page could not show this: ${error}`);
  } else if (error.status === undefined) {
    showConnection("Offline", "bad", `${error.message} What you see may be old. Trying again…`);
  } else if (error.status === 503) showConnection("Waiting", "warn", error.message);
  else showConnection("Error", "bad", error.message);
}

/**
 * @param {string} text
 * @param {string} href
 * @param {boolean} isCurrent
 */
function tab(text, href, isCurrent) {
  return element("a", { href, "aria-current": isCurrent && "page", "data-key": text }, text);
}

/** The job and view that the address names, or else the first. */
function chosen() {
  const route = currentRoute();
  const job = jobs.find(({ name }) => name === route.job) ??
    jobs.find(({ kind }) => kind === "stream") ?? jobs[0];
  const views = VIEWS[job.kind];
  return { job, views, view: views.find(({ id }) => id === route.view) ?? views[0] };
}

/** Shows the tabs and opens the chosen view. Gives its refresh. */
function openChosenView() {
  const { job, views, view } = chosen();
  document.title = `${job.name} · ${view.title} · Eddy`;
  patch(slot("job-name"), job.name);
  patch(
    slot("jobs"),
    ...jobs.map(({ name }) => tab(name, routeTo(name, view.id), name === job.name)),
  );
  patch(
    slot("views"),
    ...views.map(({ id, title }) => tab(title, routeTo(job.name, id), id === view.id)),
  );
  // The summary stays between the views of one job, so that the page does not jump.
  if (slot("summary").dataset.job !== job.name) patch(slot("summary"));
  slot("summary").dataset.job = job.name;
  const root = element("div", { class: "cards" });
  slot("view").replaceChildren(root);
  const { signal } = visit;
  return view.open({ root, api: new JobApi(job.name, signal), signal });
}

function beginVisit() {
  visit.abort();
  const { signal } = visit = new AbortController();
  const refresh = jobs.length > 0 ? openChosenView() : undefined;
  let isInDoubt = refresh === undefined;
  poll(async () => {
    try {
      // A server that comes back may run other jobs.
      if (isInDoubt) {
        const listed = await fetchJobs(signal);
        if (listed.length === 0) return showConnection("Waiting", "warn", "No job runs yet.");
        const hasChanged = JSON.stringify(listed) !== JSON.stringify(jobs);
        jobs = listed;
        if (hasChanged) return beginVisit();
      }
      await refresh?.();
      isInDoubt = false;
      showConnection("Live", "good");
    } catch (error) {
      isInDoubt = true;
      if (!signal.aborted) showFailure(error);
    }
  }, signal);
}

addEventListener("hashchange", beginVisit);
beginVisit();
