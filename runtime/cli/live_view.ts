import { hasTerminalToItself, StatusLines } from "../connectors/terminal/status_lines.ts";
import { Table } from "../connectors/terminal/table.ts";
import type { JobHandle } from "../execution/job_handle.ts";
import type { BatchHandle } from "../console/routes.ts";
import type { Plan } from "../model/plan.ts";
import { batchCells, StreamCells } from "./live_cells.ts";
import type { RunSettings } from "./settings.ts";
import { readsStandardInput } from "./wire_sources.ts";

const DRAW_EVERY_MS = 1000;
const COLUMNS = ["job", "records/s", "lag", "newest result"];

/** What one process runs. */
export interface Shown {
  readonly streams: readonly { readonly handle: JobHandle; readonly plan: Plan }[];
  readonly batches: readonly BatchHandle[];
  readonly consoleUrl: string | undefined;
}

/** Keeps the console's address and a line for each job at the foot of the terminal. */
export class LiveView implements AsyncDisposable {
  readonly #lines = new StatusLines();
  readonly #table = new Table(COLUMNS);
  readonly #jobs: readonly { readonly name: string; cells(): Promise<string[]> }[];
  readonly #timer = setInterval(() => this.#draw(), DRAW_EVERY_MS);
  #isAsking = false;

  private constructor(private readonly shown: Shown) {
    this.#jobs = [
      ...shown.streams.map(({ handle, plan }) => new StreamCells(handle, plan)),
      ...shown.batches.map((batch) => ({ name: batch.name, cells: () => batchCells(batch) })),
    ];
    this.#draw();
  }

  /** Unset unless a person watches, and is not typing the input. */
  static open(shown: Shown, settings: RunSettings): LiveView | undefined {
    const isTyping = readsStandardInput(settings) && Deno.stdin.isTerminal();
    if (settings.logFormat === "text" && hasTerminalToItself() && !isTyping) {
      return new LiveView(shown);
    }
  }

  [Symbol.asyncDispose](): Promise<void> {
    clearInterval(this.#timer);
    return this.#lines[Symbol.asyncDispose]();
  }

  async #draw(): Promise<void> {
    if (this.#isAsking) return;
    this.#isAsking = true;
    const rows = await Promise.all(this.#jobs.map(async (job) => [
      job.name,
      ...await job.cells().catch(() => ["", "", "not running"]),
    ]));
    this.#isAsking = false;
    const { consoleUrl } = this.shown, { heading: [names], body } = this.#table.layOut(rows);
    const address = consoleUrl === undefined ? "" : `Console: ${consoleUrl}    `;
    this.#lines.show(["", `${address}Ctrl-C stops the run.`, names, ...body]);
  }
}
