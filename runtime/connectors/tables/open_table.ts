import { setTimeout as sleep } from "node:timers/promises";
import { EddyError, messageOf, RunError, UsageError } from "../../util/errors.ts";
import type { Row } from "../../model/schema.ts";
import type { OpenTable, TableOptions } from "../../model/table.ts";
import type { PlaceFor } from "../connector.ts";
import { MissingKeys } from "./missing_keys.ts";
import type { KeyFetcher, TableLoader } from "./table_rows.ts";

const TIMER_MS_MAX = 2 ** 31 - 1;
const FETCH_EVERY_MS = 1000;
/** A table with no index on its key is scanned for a twentieth of the time at most. */
const PAUSE_PER_FETCH_TIME = 20;

/** Loads a lookup table from its place, and keeps it fresh. */
export async function openTable(
  place: PlaceFor<"table">,
  options: TableOptions,
): Promise<OpenTable> {
  const table = new RefreshedTable(options);
  await table.open(place);
  return table;
}

class RefreshedTable implements OpenTable {
  #rows = new Map<string, Row>();
  #missing: MissingKeys | undefined;
  #refreshing: Promise<unknown> | undefined;
  #lastRemark: string | undefined;
  readonly #closing = new AbortController();
  readonly #options: TableOptions;

  constructor(options: TableOptions) {
    this.#options = { ...options, signal: AbortSignal.any([options.signal, this.#closing.signal]) };
  }

  async open(place: PlaceFor<"table">): Promise<void> {
    const { layout, refreshEveryMs, signal } = this.#options;
    try {
      const notify = withoutRepeats(layout.notify);
      const { load, fetcher } = await place.openTable({
        ...this.#options,
        layout: { ...layout, notify },
      });
      await this.#replaceRows(load);
      if (refreshEveryMs === Infinity) return;
      const fetching = fetcher && refreshEveryMs > FETCH_EVERY_MS && this.#fetchMissing(fetcher);
      this.#refreshing = Promise.all([this.#keepFresh(load), fetching]);
    } catch (cause) {
      signal.throwIfAborted();
      if (!(cause instanceof EddyError)) throw cause;
      const Failure = cause instanceof UsageError ? UsageError : RunError;
      throw new Failure(`Cannot load table ${layout.source}. ${cause.message}`, { cause });
    }
  }

  get rows(): ReadonlyMap<string, Row> {
    return this.#rows;
  }

  noteMissing(key: string): void {
    this.#missing?.add(key);
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#refreshing;
  }

  async #replaceRows(load: TableLoader): Promise<void> {
    const loaded = await load();
    if (loaded === undefined) return;
    if (loaded.byKey.size === 0 && this.#rows.size > 0) throw new RunError("It has no rows now.");
    this.#rows = loaded.byKey;
    const remark = loaded.remark();
    if (remark !== undefined && remark !== this.#lastRemark) this.#options.layout.notify(remark);
    this.#lastRemark = remark;
  }

  async #keepFresh(load: TableLoader): Promise<void> {
    const { layout: { source, notify }, refreshEveryMs, signal } = this.#options;
    let failing = false;
    while (!signal.aborted) {
      try {
        await sleep(Math.min(refreshEveryMs, TIMER_MS_MAX), undefined, { signal });
        await this.#replaceRows(load);
        if (failing) notify(`Table ${source} is up to date again.`);
        failing = false;
      } catch (thrown) {
        if (failing || signal.aborted) continue;
        failing = true;
        notify(`Table ${source} was not refreshed, and keeps its last rows. ${messageOf(thrown)}`);
      }
    }
  }

  /** A key is asked for until a refresh has had its turn, since its row may follow its first event. */
  async #fetchMissing(fetcher: KeyFetcher): Promise<void> {
    const { refreshEveryMs, signal } = this.#options;
    const missing = this.#missing = new MissingKeys(refreshEveryMs);
    for (let tookMs = 0; !signal.aborted;) {
      const pauseMs = Math.max(FETCH_EVERY_MS, tookMs * PAUSE_PER_FETCH_TIME);
      await sleep(Math.min(pauseMs, refreshEveryMs), undefined, { signal }).catch(() => {});
      const rows = this.#rows, startMs = performance.now(), keys = missing.wanted(rows, startMs);
      if (keys.length === 0 || signal.aborted) await fetcher.rest();
      else {
        // What is wrong with the server or a row is for the next refresh to report.
        const found = await fetcher.fetch(keys).catch(() => undefined);
        for (const [key, row] of found?.byKey ?? []) if (!rows.has(key)) rows.set(key, row);
        tookMs = found ? performance.now() - startMs : 0;
      }
    }
    await fetcher.rest();
  }
}

/** Each load would else say the same again. */
function withoutRepeats(notify: (message: string) => void): (message: string) => void {
  const told = new Set<string>();
  return (message) => {
    if (!told.has(message)) notify(message);
    told.add(message);
  };
}
