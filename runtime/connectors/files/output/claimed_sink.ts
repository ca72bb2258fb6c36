import type { Outbox, Sink, SinkOptions } from "../../../model/sink.ts";
import { Claim, isSuperseded, type Output } from "./claim.ts";
import { aheadError, behindNotice, explainingDiskErrors, supersededError } from "./refusals.ts";
import type { WorkFolder } from "./work_folder.ts";

/** Adds outboxes to a claimed output. It is thrown away after any failure. */
export interface OutputWriter<Item> {
  /** The last outbox in the output. */
  readonly sequence: number;
  /** False when the output is no longer as this writer left it. */
  isCurrent(): boolean;
  write(outbox: Outbox<Item>): Promise<void>;
  /** Removes what only speeds up a running sink. */
  cleanUp(): Promise<void>;
}

/** Finds out from the disk alone where an output stands, and fixes what a crash left. */
export type Recover<Item> = (options: SinkOptions, work: WorkFolder) => Promise<OutputWriter<Item>>;

/**
 * What all file sinks share: one writer at a time, each outbox once, and recovery. A failed
 * publish and an output removed meanwhile take the same path as a restart.
 */
export class ClaimedSink<Item> implements Sink<Item> {
  #options: SinkOptions;
  #claim?: Claim;
  #writer?: OutputWriter<Item>;
  #toldBehind = false;

  constructor(
    private readonly output: Output,
    options: SinkOptions,
    private readonly recover: Recover<Item>,
  ) {
    this.#options = options;
  }

  /** Claims the output now. Without this call the first publish does. */
  async open(): Promise<void> {
    try {
      await this.#asOwner(() => this.#currentWriter());
    } catch (error) {
      this.#release();
      throw error;
    }
  }

  /** Tells the user, once, if an output that ends at `sequence` lacks published rows. */
  noticeIfBehind(sequence: number): void {
    if (sequence >= this.#options.publishedSequence || this.#toldBehind) return;
    this.#toldBehind = true;
    this.#options.notify(behindNotice(this.output));
  }

  publish(outbox: Outbox<Item>): Promise<void> {
    const committedSequence = Math.max(this.#options.committedSequence, outbox.sequence);
    this.#options = { ...this.#options, committedSequence };
    return this.#asOwner(async () => {
      const writer = await this.#currentWriter();
      this.#writer = undefined;
      if (outbox.sequence > writer.sequence) await writer.write(outbox);
      this.#writer = writer;
      this.#options = { ...this.#options, publishedSequence: writer.sequence };
      this.#toldBehind = false;
    });
  }

  async close(): Promise<void> {
    try {
      await explainingDiskErrors(this.output, async () => {
        if (this.#claim?.stands()) await this.#writer?.cleanUp();
      });
    } finally {
      this.#release();
    }
  }

  /** Whatever came of a fenced writer's work, the cause to report is that it was fenced. */
  #asOwner(work: () => Promise<unknown>): Promise<void> {
    return explainingDiskErrors(this.output, async () => {
      await work().finally(() => {
        if (isSuperseded(this.output, this.#options)) throw supersededError(this.output);
      });
    });
  }

  async #currentWriter(): Promise<OutputWriter<Item>> {
    if (!this.#claim?.stands()) this.#release();
    this.#claim ??= await Claim.take(this.output, this.#options);
    if (this.#writer && this.#writer.isCurrent()) return this.#writer;

    this.#writer = undefined;
    const writer = await this.recover(this.#options, this.#claim.work);
    const { committedSequence } = this.#options;
    if (writer.sequence > committedSequence) {
      throw aheadError(this.output, writer.sequence, committedSequence);
    }
    this.noticeIfBehind(writer.sequence);
    // The leave to overwrite is for what was there at the start, not for what turns up later.
    this.#options = { ...this.#options, overwrite: false };
    return this.#writer = writer;
  }

  #release(): void {
    this.#claim?.release();
    this.#claim = this.#writer = undefined;
  }
}
