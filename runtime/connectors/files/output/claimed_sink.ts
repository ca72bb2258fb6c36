import type { Outbox, Sink, SinkOptions } from "../../../model/sink.ts";
import { MarkerRules } from "../../marker_rules.ts";
import { Claim, isSuperseded, type Output } from "./claim.ts";
import { explainingDiskErrors, supersededError } from "./refusals.ts";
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
export type Recover<Item> = (rules: MarkerRules, work: WorkFolder) => Promise<OutputWriter<Item>>;

/**
 * What all file sinks share: one writer at a time, each outbox once, and recovery. A failed
 * publish and an output removed meanwhile take the same path as a restart.
 */
export class ClaimedSink<Item> implements Sink<Item> {
  readonly rules: MarkerRules;
  #claim?: Claim;
  #writer?: OutputWriter<Item>;

  constructor(
    private readonly output: Output,
    private readonly options: SinkOptions,
    private readonly recover: Recover<Item>,
  ) {
    this.rules = new MarkerRules(output, options);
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

  publish(outbox: Outbox<Item>): Promise<void> {
    const { runId } = this.options;
    const load = async () => ({ runId, sequence: (await this.#currentWriter()).sequence });
    return this.#asOwner(() =>
      this.rules.publishOnce(outbox.sequence, load, async () => {
        const writer = this.#writer!;
        this.#writer = undefined;
        await writer.write(outbox);
        this.#writer = writer;
      })
    );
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
        const isInCluster = this.options.generation !== undefined;
        if (isInCluster && isSuperseded(this.output, this.rules)) {
          throw supersededError(this.output);
        }
      });
    });
  }

  async #currentWriter(): Promise<OutputWriter<Item>> {
    if (!this.#claim?.stands()) this.#release();
    this.#claim ??= await Claim.take(this.output, this.rules, this.options);
    if (this.#writer && this.#writer.isCurrent()) return this.#writer;

    this.#writer = undefined;
    const writer = await this.recover(this.rules, this.#claim.work);
    this.rules.claimed(writer.sequence);
    return this.#writer = writer;
  }

  #release(): void {
    this.#claim?.release();
    this.#claim = this.#writer = undefined;
  }
}
