import type { Outbox, Sink, SinkJournal, SinkOptions } from "../../../model/sink.ts";
import { type Marker, MarkerRules } from "../../marker_rules.ts";
import { Claim, isSuperseded, type Output } from "./claim.ts";
import { pageReader, writePages } from "./marker.ts";
import { explainingDiskErrors, supersededError } from "./refusals.ts";
import type { WorkFolder } from "./work_folder.ts";

/** Adds outboxes to a claimed output. It is thrown away after any failure. */
export interface OutputWriter<Item> {
  /** Where the output stands. */
  readonly marker: Marker;
  /** False when the output is no longer as this writer left it. */
  isCurrent(): boolean;
  write(outbox: Outbox<Item>, marker: Marker): Promise<void>;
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

  get journal(): SinkJournal {
    return this.rules.journal(() => pageReader(this.output.controlFolder));
  }

  publish(outbox: Outbox<Item>): Promise<void> {
    const load = async () => (await this.#currentWriter()).marker;
    return this.#asOwner(() =>
      this.rules.publishOnce(outbox, load, async (marker, pages) => {
        const writer = this.#writer!;
        this.#writer = undefined;
        writePages(this.#claim!.work, pages);
        await writer.write(outbox, marker);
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
    this.rules.claimed(writer.marker.sequence);
    return this.#writer = writer;
  }

  #release(): void {
    this.#claim?.release();
    this.#claim = this.#writer = undefined;
  }
}
