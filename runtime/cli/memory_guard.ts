import { totalmem } from "node:os";
import process from "node:process";
import { RunError } from "../util/errors.ts";
import type { WorkerStatus } from "../model/status.ts";
import { isNearHeapLimit, isNearMemoryLimit } from "../execution/memory_use.ts";
import { formatSize } from "./sizes.ts";

const CHECK_EVERY_MS = 50;
/** While the process does not grow. Each waking counts in what an idle run costs. */
const CALM_CHECK_EVERY_MS = 200;
/** Workers tell of themselves no more often than this. */
const ASK_WORKERS_EVERY_MS = 500;
/** Less state than this is not what filled the memory. */
const BLAMED_BYTES_MIN = 1 << 20;

/** A job of this process. */
export interface Watched {
  readonly name: string;
  readonly ownWorkers: readonly WorkerStatus[];
}

/** Asks for an orderly stop while there is still memory for one, and says what grew. */
export class MemoryGuard implements Disposable {
  #shortage: { cause: string; room: string; largest: string | undefined } | undefined;
  #limitBytes: number | undefined;
  #askedWorkersAtMs = performance.now();
  #lastRss = 0;
  #timer = setTimeout(() => this.#watch(), CHECK_EVERY_MS);

  /** @param limitBytes Unset, that of the container or else the machine. */
  constructor(
    limitBytes: number | undefined,
    private readonly jobs: readonly Watched[],
    private readonly stop: AbortController,
  ) {
    this.#limitBytes = limitBytes;
  }

  [Symbol.dispose](): void {
    clearTimeout(this.#timer);
  }

  #watch(): void {
    const { rss } = Deno.memoryUsage(), isCalm = rss <= this.#lastRss;
    this.#lastRss = rss;
    this.#timer = setTimeout(() => this.#watch(), isCalm ? CALM_CHECK_EVERY_MS : CHECK_EVERY_MS);
    this.#check();
  }

  #check(): void {
    if (this.stop.signal.aborted) return;
    const limitBytes = this.#limitBytes ??= Math.min(
      process.constrainedMemory() || Infinity,
      totalmem(),
    );
    if (isNearMemoryLimit(limitBytes)) {
      const { rss } = Deno.memoryUsage();
      this.#fail(
        `The process holds ${formatSize(rss)}, near its memory limit of ${formatSize(limitBytes)}`,
        "more memory and a --memory-limit to match",
      );
    } else if (isNearHeapLimit() || this.#isThreadNearHeapLimit()) {
      this.#fail(
        "The JavaScript heap is near its memory limit",
        "a larger heap (DENO_V8_FLAGS=--max-old-space-size=MEGABYTES) or more --workers",
      );
    }
  }

  #isThreadNearHeapLimit(): boolean {
    if (performance.now() - this.#askedWorkersAtMs < ASK_WORKERS_EVERY_MS) return false;
    this.#askedWorkersAtMs = performance.now();
    const workers = this.jobs.flatMap(({ ownWorkers }) => ownWorkers);
    return workers.some(({ nearHeapLimit }) => nearHeapLimit);
  }

  #fail(cause: string, room: string): void {
    this.#shortage = { cause, room, largest: largestStage(this.jobs) };
    this.stop.abort();
  }

  /** Set once it has asked for a stop. */
  get failure(): RunError | undefined {
    if (!this.#shortage) return undefined;
    // Workers that filled the memory at once may have told of their stages only since.
    const { cause, room, largest = largestStage(this.jobs) } = this.#shortage;
    return new RunError(
      largest
        ? `${cause}, so the run was stopped at a checkpoint. The stage that grew is ${largest}. ` +
          `Run again with ${room}; with --state it goes on from here. To need less, shorten ` +
          "the job's windows or delay, or sort files by time."
        : `${cause}, so the run was stopped. No stage holds much: the memory is in Eddy itself, ` +
          `lookup tables or input such as Parquet row groups. Run again with ${room}.`,
    );
  }
}

/** In words; unset if none is large. */
function largestStage(jobs: readonly Watched[]): string | undefined {
  const stages = jobs.flatMap(({ name, ownWorkers }) => {
    const byId = Map.groupBy(ownWorkers.flatMap(({ stages }) => stages), ({ id }) => id);
    return [...byId].map(([id, parts]) => ({
      label: `${id} of job ${name}`,
      actors: parts.reduce((sum, { actors }) => sum + actors, 0),
      bytes: parts.reduce((sum, { stateBytes }) => sum + stateBytes, 0),
    }));
  });
  const largest = stages.sort((a, b) => b.bytes - a.bytes).at(0);
  if (!largest || largest.bytes < BLAMED_BYTES_MIN) return undefined;
  const { label, actors } = largest;
  return `${label}, with ${actors} actor${actors === 1 ? "" : "s"}`;
}
