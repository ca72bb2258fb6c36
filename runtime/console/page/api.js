// @ts-check
/** @import { ActorStatus, ResultsView, RunStatus } from "../../model/status.ts" */
/** @import { RunRecord } from "../../model/batch_history.ts" */

/** @typedef {{ name: string, kind: "stream" | "batch" }} JobEntry */

/**
 * What a view is opened with. The signal is aborted when the user leaves it.
 * @typedef {{ root: HTMLElement, api: JobApi, signal: AbortSignal }} ViewContext
 */

const ANSWER_WAIT_MS = 10_000;

/** The server answered with an error, or with no `status`, did not answer. */
export class ApiError extends Error {
  /**
   * @param {string} message
   * @param {number} [status]
   */
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/**
 * Keeps as text a number with more digits than a double holds, as an exact sum of money may have.
 * @param {string} _name
 * @param {unknown} value
 * @param {{ source?: string }} [context]
 */
function keepDigits(_name, value, { source = "" } = {}) {
  const isCut = typeof value === "number" && source.length > 15 && source !== String(value);
  return isCut ? source : value;
}

/**
 * @param {string} path
 * @param {AbortSignal} signal
 */
async function get(path, signal) {
  let response, body;
  try {
    response = await fetch(path, {
      cache: "no-store",
      signal: AbortSignal.any([signal, AbortSignal.timeout(ANSWER_WAIT_MS)]),
    });
    body = JSON.parse(await response.text(), keepDigits);
  } catch {
    signal.throwIfAborted();
    // A proxy's error page is not JSON either.
    throw new ApiError("The server does not answer.");
  }
  signal.throwIfAborted();
  if (!response.ok) throw new ApiError(body.error ?? response.statusText, response.status);
  return body;
}

/**
 * @param {AbortSignal} signal
 * @returns {Promise<JobEntry[]>}
 */
export async function fetchJobs(signal) {
  return (await get("api/jobs", signal)).jobs;
}

/** The API of one job. Once its signal is aborted, no call gives an answer. */
export class JobApi {
  #path;
  #signal;

  /**
   * @param {string} name
   * @param {AbortSignal} signal
   */
  constructor(name, signal) {
    this.#path = `api/jobs/${encodeURIComponent(name)}`;
    this.#signal = signal;
  }

  get csvUrl() {
    return `${this.#path}/results.csv`;
  }

  /** @returns {Promise<RunStatus>} */
  status() {
    return get(`${this.#path}/status`, this.#signal);
  }

  /** @returns {Promise<ResultsView>} */
  results() {
    return get(`${this.#path}/results`, this.#signal);
  }

  /** @returns {Promise<{ runs: RunRecord[], faults?: string[] }>} */
  history() {
    return get(`${this.#path}/history`, this.#signal);
  }

  /**
   * @param {string} stage
   * @param {Record<string, string | null>} key
   * @returns {Promise<ActorStatus | null>}
   */
  async actor(stage, key) {
    const query = new URLSearchParams({ stage, key: JSON.stringify(key) });
    return (await get(`${this.#path}/actor?${query}`, this.#signal)).actor;
  }
}
