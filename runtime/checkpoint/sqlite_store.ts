import { createHash } from "node:crypto";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { makeFolder } from "../util/disk.ts";
import { EddyError, messageOf, RunError } from "../util/errors.ts";
import { setting } from "../util/setting.ts";
import type { StateStore, StoreChanges, StoreOptions } from "./store.ts";
import { yieldToIo } from "../util/system_clock.ts";

const SCHEMA_VERSION = 1;
const PAGE_BYTES = 32 * 1024;
// Free pages are reused by the next commits, so only those beyond this many are given back.
const SPARE_PAGES_MIN = 64 * 1024 * 1024 / PAGE_BYTES;
const RETURNED_PAGES_MAX = 16 * 1024 * 1024 / PAGE_BYTES;
const LARGE_COMMIT_BYTES = 4 * 1024 * 1024;
const TURN_MS = 40;

// A rollback journal holds only the pages that are overwritten, so new blobs are written once,
// where a write-ahead log would write them twice. The exclusive lock is kept until the file is
// closed, and the system drops it when the process dies.
const SETTINGS = `
  PRAGMA busy_timeout = 0;
  PRAGMA locking_mode = EXCLUSIVE;
  PRAGMA page_size = ${PAGE_BYTES};
  PRAGMA auto_vacuum = INCREMENTAL;
  PRAGMA journal_mode = TRUNCATE;
  PRAGMA synchronous = FULL;
  PRAGMA fullfsync = ON;
  PRAGMA secure_delete = OFF;
  PRAGMA cache_size = -2048;
`;

/**
 * A plain name stands as it is. Any other gets a hash, as file systems fold case and limit length.
 */
function fileNameOf(runName: string): string {
  if (/^[a-z0-9][a-z0-9_-]{0,63}$/.test(runName)) return `${runName}.sqlite`;
  const hash = createHash("sha256").update(JSON.stringify(runName)).digest("hex").slice(0, 24);
  return `${runName.slice(0, 40).replace(/[^\w]/g, "_")}.${hash}.sqlite`;
}

function damagedError(place: string, cause: string): RunError {
  return new RunError(`The state in ${place} is damaged: ${cause}.`, {
    place,
    remedy: "Restore the file from a backup, or remove it to start the run again.",
  });
}

/** Deno's SQLite errors carry no result code, so their text has to tell. */
function explain(place: string, error: unknown): EddyError {
  if (error instanceof EddyError) return error;
  const cause = messageOf(error);
  if (/database is locked/.test(cause)) {
    return new RunError(`The state in ${place} is in use by another running process.`, {
      place,
      remedy: `Stop it, or give this run its own ${setting("state")} or ${setting("name")}.`,
    });
  }
  if (/malformed|not a database|no such (table|column)|unsupported file format/.test(cause)) {
    return damagedError(place, cause);
  }
  const [reason, remedy] = /disk is full|No space left/.test(cause)
    ? ["the disk is full", "Free some space and run again: the last checkpoint stands."]
    : [cause, `Make the path writable, or choose another with ${setting("state")}.`];
  return new RunError(`Cannot keep the state in ${place}: ${reason}.`, {
    place,
    remedy,
    cause: error,
  });
}

class SqliteStore implements StateStore {
  #queue: Promise<unknown> = Promise.resolve();
  /** Stays open as long as the database: closing any handle of a file drops the process's lock. */
  #file: Deno.FsFile | undefined;

  constructor(readonly place: string, private readonly database: DatabaseSync) {}

  /** Takes the lock, and checks or makes the table. */
  prepare(): Promise<void> {
    this.database.exec(SETTINGS);
    return this.#transaction(() => {
      const version = Number(this.#pragma("user_version"));
      if (version > SCHEMA_VERSION) {
        throw new RunError(
          `The state in ${this.place} has format version ${version}, but this Eddy reads version ` +
            `${SCHEMA_VERSION}.`,
          { place: this.place, remedy: `Run a newer Eddy, or choose another ${setting("state")}.` },
        );
      }
      if (this.#pragma("quick_check(1)") !== "ok") {
        throw damagedError(this.place, "it fails SQLite's integrity check");
      }
      if (version === 0) {
        this.database.exec(`
          CREATE TABLE blobs (name TEXT PRIMARY KEY, bytes BLOB NOT NULL) STRICT;
          PRAGMA user_version = ${SCHEMA_VERSION};
        `);
      }
    });
  }

  names(): Promise<string[]> {
    return this.#attempt(() =>
      this.database.prepare("SELECT name FROM blobs").all().map((row) => row.name as string)
    );
  }

  read(name: string): Promise<Uint8Array | undefined> {
    return this.#attempt(() => {
      const row = this.database.prepare("SELECT bytes FROM blobs WHERE name = ?").get(name);
      return row?.bytes as Uint8Array | undefined;
    });
  }

  commit(changes: StoreChanges): Promise<void> {
    return this.#attempt(async () => {
      await this.#transaction(() => this.#apply(changes));
      // In the transaction that freed them, the pages would first be copied to the journal.
      await this.#giveBackSpace();
    });
  }

  close(): Promise<void> {
    return this.#attempt(() => {
      if (!this.database.isOpen) return;
      this.database.close();
      this.#file?.close();
    });
  }

  /**
   * SQLite blocks the thread, so a large commit gives the stream turns and waits for the disk here.
   */
  async #apply({ put, remove }: StoreChanges): Promise<void> {
    const insert = this.database.prepare("INSERT OR REPLACE INTO blobs VALUES (?, ?)");
    const erase = this.database.prepare("DELETE FROM blobs WHERE name = ?");
    // Puts go first: a page that is freed and reused in one transaction has to be journalled.
    const steps = [
      ...put.entries().map(([name, bytes]) => () => insert.run(name, bytes)),
      ...remove.map((name) => () => erase.run(name)),
    ];
    let turnEndMs = performance.now() + TURN_MS;
    for (const step of steps) {
      step();
      if (performance.now() < turnEndMs) continue;
      await yieldToIo();
      turnEndMs = performance.now() + TURN_MS;
    }
    if (put.values().reduce((sum, bytes) => sum + bytes.length, 0) < LARGE_COMMIT_BYTES) return;
    await (this.#file ??= await Deno.open(this.place, { write: true })).syncData();
  }

  async #giveBackSpace(): Promise<void> {
    const freePages = Number(this.#pragma("freelist_count"));
    const usedPages = Number(this.#pragma("page_count")) - freePages;
    const surplusPages = freePages - Math.max(SPARE_PAGES_MIN, 2 * usedPages);
    for (let left = surplusPages; left > 0; left -= RETURNED_PAGES_MAX) {
      // Each step of the statement frees one page, and only `all` takes every step.
      this.database.prepare(`PRAGMA incremental_vacuum(${Math.min(left, RETURNED_PAGES_MAX)})`)
        .all();
      await yieldToIo();
    }
  }

  #pragma(query: string): unknown {
    return Object.values(this.database.prepare(`PRAGMA ${query}`).get() ?? {})[0];
  }

  async #transaction(work: () => void | Promise<void>): Promise<void> {
    this.database.exec("BEGIN EXCLUSIVE");
    try {
      await work();
      this.database.exec("COMMIT");
    } finally {
      if (this.database.isTransaction) this.database.exec("ROLLBACK");
    }
  }

  /** One at a time, so that nothing sees or joins an open transaction. */
  #attempt<Value>(work: () => Value | Promise<Value>): Promise<Value> {
    const result = this.#queue.then(work).catch((error) => {
      throw explain(this.place, error);
    });
    this.#queue = result.catch(() => {});
    return result;
  }
}

/** Opens the state of a run in its own SQLite file in `folder`. Both are made if need be. */
export async function openSqliteStore(folder: string, options: StoreOptions): Promise<StateStore> {
  options.signal.throwIfAborted();
  const path = join(folder, fileNameOf(options.runName));
  let database: DatabaseSync | undefined;
  try {
    await makeFolder(folder);
    database = new DatabaseSync(path);
    const store = new SqliteStore(path, database);
    await store.prepare();
    return store;
  } catch (error) {
    database?.close();
    throw explain(path, error);
  }
}
