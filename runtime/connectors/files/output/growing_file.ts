import { dirname } from "node:path";
import {
  appendDurably,
  type Chunks,
  sizeOf,
  syncFolder,
  unlessMissing,
} from "../../../util/disk.ts";
import type { WorkFolder } from "./work_folder.ts";

/** Below this length a fresh copy costs no more than the syncs around it. */
export const SPARE_FROM_BYTES = 1024 * 1024;
/** Released outputs have it under this name. */
const SPARE_NAME = "twin";

/**
 * A file that grows only by being replaced whole. Once it is long, the replaced file is kept as a
 * hidden spare copy and brought up to date next time, so that a step costs what it adds.
 */
export class GrowingFile {
  readonly #spare: string;
  readonly #retired: string;

  constructor(
    private readonly path: string,
    private readonly work: WorkFolder,
    private readonly onStep: (step: string) => void,
  ) {
    this.#spare = work.file(SPARE_NAME);
    this.#retired = work.file("retired");
  }

  /** Removes the hidden copies. A crash may have torn them, and a fenced writer may still add. */
  dropSpareCopy(): Promise<void> {
    return this.work.empty();
  }

  /** Readies the file's next version out of sight, and gives its length. */
  async prepare(chunks: Chunks): Promise<number> {
    const spareBytes = sizeOf(this.#spare);
    if (spareBytes === undefined && sizeOf(this.path) !== undefined) {
      await Deno.copyFile(this.path, this.#spare);
      this.onStep("file copied");
    }
    const lengthBytes = await appendDurably(this.#spare, this.#catchUp(spareBytes, chunks));
    this.onStep("spare copy extended");
    return lengthBytes;
  }

  /** Puts the prepared version in the file's place. */
  async swap(): Promise<void> {
    const retired = await this.#retire();
    await Deno.rename(this.#spare, this.path);
    this.onStep("file replaced");
    if (retired) {
      await Deno.rename(this.#retired, this.#spare);
      this.onStep("spare copy kept");
    }
    await syncFolder(dirname(this.path));
  }

  async *#catchUp(spareBytes: number | undefined, chunks: Chunks) {
    if (spareBytes !== undefined) {
      const file = await Deno.open(this.path);
      await file.seek(spareBytes, Deno.SeekMode.Start);
      yield* file.readable;
    }
    yield* chunks;
  }

  /** Gives the outgoing file a second name, if it is worth keeping and nobody else's. */
  async #retire(): Promise<boolean> {
    const outgoing = await unlessMissing(Deno.stat(this.path));
    if (!outgoing || outgoing.size < SPARE_FROM_BYTES || outgoing.nlink !== 1) return false;
    // Where links are not supported, the next step makes a copy.
    const linked = await Deno.link(this.path, this.#retired).then(() => true, () => false);
    if (linked) this.onStep("file linked");
    return linked;
  }
}
