/**
 * The history of a batch job: a file for each run, which only that run's process writes, and always
 * whole. Beside it is a lock that the process holds, so a reader can tell whether it still lives.
 */
import { join } from "node:path";
import { crc32 } from "node:zlib";
import { makeFolder, systemCodeOf, unlessMissing } from "../util/disk.ts";
import { replaceFile } from "../connectors/files/output/replace_file.ts";
import type { History, RunRecord } from "../model/batch_history.ts";
import { messageOf, RunError } from "../util/errors.ts";
import { setting } from "../util/setting.ts";

const HISTORY_VERSION = 1;
/** The runs that a history keeps. */
export const RUNS_KEPT_MAX = 1000;
const RUN_FILE = /^(\d{10}-[0-9a-f]{8})\.(?:json|lock)$/;

function historyFolder(stateFolder: string, name: string): string {
  const escape = (character: string) => `%${character.charCodeAt(0).toString(16)}%`;
  return join(stateFolder, "history", name.replace(/[^\w-]/g, escape));
}

/** Oldest first: an id starts with a number that counts up, whatever the clock does. */
async function listRunIds(folder: string): Promise<string[]> {
  const entries = await unlessMissing(Array.fromAsync(Deno.readDir(folder))) ?? [];
  return [...new Set(entries.flatMap(({ name }) => RUN_FILE.exec(name)?.[1] ?? []))].sort();
}

async function isAlive(stem: string): Promise<boolean> {
  using lock = await unlessMissing(Deno.open(`${stem}.lock`));
  return lock !== undefined && !await lock.tryLock(false);
}

async function explaining<Value>(folder: string, work: () => Promise<Value>): Promise<Value> {
  try {
    return await work();
  } catch (error) {
    if (systemCodeOf(error) === undefined) throw error;
    throw new RunError(`Cannot use the history in ${folder}: ${messageOf(error)}.`, {
      place: folder,
      remedy: `Fix that, or choose another folder with ${setting("state")}.`,
      cause: error,
    });
  }
}

/** Makes sure that a history can be kept. */
export function prepareHistory(stateFolder: string, name: string): Promise<void> {
  const folder = historyFolder(stateFolder, name);
  return explaining(folder, () => makeFolder(folder));
}

/** The place of one run in a history. */
export class HistoryEntry implements AsyncDisposable {
  #lastSave: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly folder: string,
    private readonly stem: string,
    private readonly lock: Deno.FsFile,
  ) {}

  /** Makes a place after the newest run, and drops the oldest runs that no longer fit. */
  static open(stateFolder: string, name: string): Promise<HistoryEntry> {
    const folder = historyFolder(stateFolder, name);
    return explaining(folder, async () => {
      await makeFolder(folder);
      const ids = await listRunIds(folder);
      for (const old of ids.slice(0, 1 - RUNS_KEPT_MAX).map((id) => join(folder, id))) {
        if (await isAlive(old)) continue;
        for (const suffix of [".json", ".lock"]) await unlessMissing(Deno.remove(old + suffix));
      }
      const number = String(parseInt(ids.at(-1) ?? "0") + 1).padStart(10, "0");
      const stem = join(folder, `${number}-${crypto.randomUUID().slice(0, 8)}`);
      const lock = await Deno.open(`${stem}.lock`, { write: true, createNew: true });
      await lock.lock(true);
      return new HistoryEntry(folder, stem, lock);
    });
  }

  /** Stores the run as it stands. Calls take turns, since steps may overlap. */
  save(run: RunRecord): Promise<void> {
    const checksum = crc32(JSON.stringify(run));
    const text = JSON.stringify({ version: HISTORY_VERSION, checksum, run }) + "\n";
    const write = () => replaceFile(`${this.stem}.json`, new TextEncoder().encode(text));
    const save = this.#lastSave.then(() => explaining(this.folder, write));
    this.#lastSave = save.catch(() => {});
    return save;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#lastSave;
    this.lock.close();
    await unlessMissing(Deno.remove(`${this.stem}.lock`));
  }
}

/** Gives the run, or what is wrong with its file. */
function parseRun(path: string, text: string): RunRecord | string {
  try {
    const { version, checksum, run } = JSON.parse(text);
    if (version > HISTORY_VERSION) {
      return `${path} has format version ${Number(version)}, which needs a newer Eddy`;
    }
    if (version === HISTORY_VERSION && checksum === crc32(JSON.stringify(run))) return run;
  } catch {
    // Text that is not JSON is as damaged as a wrong checksum.
  }
  return `${path} is damaged`;
}

async function readRun(stem: string): Promise<RunRecord | string | undefined> {
  const read = async () => {
    const text = await unlessMissing(Deno.readTextFile(`${stem}.json`));
    return text === undefined ? undefined : parseRun(`${stem}.json`, text);
  };
  const first = await read();
  if (typeof first !== "object" || first.status !== "running" || await isAlive(stem)) return first;
  // It may have ended in good order since the first look.
  const run = await read();
  for (const progress of typeof run === "object" ? [run, ...run.steps] : []) {
    if (progress.status === "running") progress.status = "interrupted";
  }
  return run;
}

/** Reads a history without changing it. Runs may be going on. */
export function readHistory(stateFolder: string, name: string): Promise<History> {
  const folder = historyFolder(stateFolder, name);
  return explaining(folder, async () => {
    const history: History = { runs: [], faults: [] };
    for (const id of await listRunIds(folder)) {
      const run = await readRun(join(folder, id));
      if (typeof run === "string") history.faults.push(run);
      else if (run) history.runs.push(run);
    }
    return history;
  });
}
