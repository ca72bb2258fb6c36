import { statSync } from "node:fs";
import { findFiles } from "../connectors/files/input/find_files.ts";
import {
  bytesRead,
  createReadMeter,
  type ReadMeter,
} from "../connectors/files/input/read_meter.ts";
import { hasTerminalToItself, StatusLines } from "../connectors/terminal/status_lines.ts";
import { EddyError } from "../util/errors.ts";
import type { RunSettings } from "./settings.ts";
import { formatSize } from "./sizes.ts";
import { locateSource } from "./wire_sources.ts";

/** A shorter run shows no bar. */
const QUIET_MS = 500;
const DRAW_EVERY_MS = 100;
const BAR_CELLS = 24;

/** Shows on the terminal how far a run's files are read. */
export class ProgressBar implements AsyncDisposable {
  readonly #lines = new StatusLines();
  readonly #startedMs = performance.now();
  readonly #timer = setInterval(() => this.#draw(), DRAW_EVERY_MS);

  private constructor(readonly meter: ReadMeter) {}

  /** Unset unless a person watches a run that reads nothing but files, all in this process. */
  static open(settings: RunSettings): ProgressBar | undefined {
    const { sources, kafka, nats, logFormat } = settings;
    if (kafka !== undefined || nats || logFormat !== "text" || !hasTerminalToItself()) return;
    try {
      const paths = Object.keys(sources)
        .map((source) => [source, locateSource(source, settings).disk?.path] as const);
      if (paths.length === 0 || paths.some(([, path]) => !path || isStream(path))) return;
      return new ProgressBar(
        createReadMeter(paths.map(([source, path]) => [source, findFiles(path!)])),
      );
    } catch (thrown) {
      // The run finds the same fault, and tells of it in its place.
      if (!(thrown instanceof EddyError)) throw thrown;
    }
  }

  [Symbol.asyncDispose](): Promise<void> {
    clearInterval(this.#timer);
    return this.#lines[Symbol.asyncDispose]();
  }

  #draw(): void {
    if (performance.now() - this.#startedMs < QUIET_MS) return;
    const first = bytesRead(this.meter, "first"), second = bytesRead(this.meter, "second");
    const isSurveying = second.doneBytes === 0;
    const { doneBytes, totalBytes } = isSurveying ? first : second;
    const share = doneBytes / Math.max(totalBytes, 1);
    const cells = "#".repeat(Math.floor(share * BAR_CELLS)).padEnd(BAR_CELLS, ".");
    const percent = String(Math.floor(share * 100)).padStart(3);
    const text = `${isSurveying ? "Checking" : "Running "} ${percent}% [${cells}] of ${
      formatSize(totalBytes)
    }`;
    this.#lines.show([text]);
  }
}

function isStream(where: string): boolean {
  try {
    const info = statSync(where);
    return !info.isFile() && !info.isDirectory();
  } catch {
    return false;
  }
}
