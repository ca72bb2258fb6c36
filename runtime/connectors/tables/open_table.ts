import { setTimeout as sleep } from "node:timers/promises";
import { EddyError, messageOf, RunError, UsageError } from "../../util/errors.ts";
import type { OpenTable, TableOptions } from "../../model/table.ts";
import type { PlaceFor } from "../connector.ts";
import { MissingKeys } from "./missing_keys.ts";
import { SharedRows } from "./shared_rows.ts";
import type { TableImage } from "./table_image.ts";
import { type KeyFetcher, type TableLoader, TableRows } from "./table_rows.ts";

const TIMER_MS_MAX = 2 ** 31 - 1;
const FETCH_EVERY_MS = 1000;
/** A table with no index on its key is scanned for a twentieth of the time at most. */
const PAUSE_PER_FETCH_TIME = 20;

type Publish = (images: readonly TableImage[], wantsMisses: boolean) => void;

/**
 * Loads a lookup table from its place, and keeps it fresh.
 * @param publish Gets the table's images after each change, and whether it asks for missing keys.
 */
export async function openTable(
  place: PlaceFor<"table">,
  options: TableOptions,
  publish?: Publish,
): Promise<OpenTable> {
  const table = new RefreshedTable(options, publish);
  await table.open(place);
  return table;
}

class RefreshedTable implements OpenTable {
  rows: SharedRows;
  readonly #noRows: SharedRows;
  /** The rows that were fetched since the last load. */
  #fetched: TableRows | undefined;
  #missing: MissingKeys | undefined;
  #refreshing: Promise<unknown> | undefined;
  #lastRemark: string | undefined;
  readonly #closing = new AbortController();
  readonly #options: TableOptions;

  constructor(options: TableOptions, private readonly publish?: Publish) {
    this.rows = this.#noRows = SharedRows.of(options.layout);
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
      const refreshes = refreshEveryMs < Infinity;
      if (fetcher && refreshes && refreshEveryMs > FETCH_EVERY_MS) {
        this.#missing = new MissingKeys(refreshEveryMs);
      }
      await this.#replaceRows(load);
      if (!refreshes) return;
      const fetching = this.#missing && this.#fetchMissing(fetcher!, this.#missing);
      this.#refreshing = Promise.all([this.#keepFresh(load), fetching]);
    } catch (cause) {
      signal.throwIfAborted();
      if (!(cause instanceof EddyError)) throw cause;
      const Failure = cause instanceof UsageError ? UsageError : RunError;
      const { place, reason, remedy } = cause;
      throw new Failure(`Cannot load table ${layout.source}. ${reason}`, { place, remedy, cause });
    }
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
    if (loaded.size === 0 && this.rows.size > 0) throw new RunError("It has no rows now.");
    this.#fetched = undefined;
    this.#show([loaded.image()]);
    const remark = loaded.remark();
    if (remark !== undefined && remark !== this.#lastRemark) this.#options.layout.notify(remark);
    this.#lastRemark = remark;
  }

  #show(images: readonly TableImage[]): void {
    this.rows = this.rows.replacedBy(images);
    this.publish?.(images, this.#missing !== undefined);
  }

  #addFetched(found: TableRows): void {
    const rows = this.#noRows.replacedBy([found.image()]);
    const keys = [...rows.keys()].filter((key) => !this.rows.has(key));
    if (keys.length === 0) return;
    const fetched = this.#fetched ??= new TableRows(this.#options.layout);
    for (const key of keys) fetched.add(rows.get(key)!);
    this.#show([this.rows.images[0], fetched.image()]);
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

  /**
   * A key is asked for until a refresh has had its turn, since its row may follow its first event.
   */
  async #fetchMissing(fetcher: KeyFetcher, missing: MissingKeys): Promise<void> {
    const { refreshEveryMs, signal } = this.#options;
    for (let tookMs = 0; !signal.aborted;) {
      const pauseMs = Math.max(FETCH_EVERY_MS, tookMs * PAUSE_PER_FETCH_TIME);
      await sleep(Math.min(pauseMs, refreshEveryMs), undefined, { signal }).catch(() => {});
      const { rows } = this, startMs = performance.now(), keys = missing.wanted(rows, startMs);
      if (keys.length === 0 || signal.aborted) await fetcher.rest();
      else {
        // What is wrong with the server or a row is for the next refresh to report.
        const found = await fetcher.fetch(keys).catch(() => undefined);
        // A refresh in the meantime knows better.
        if (found && rows === this.rows) this.#addFetched(found);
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
