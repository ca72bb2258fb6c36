import { type Answers, Conventions } from "../../../formats/values/conventions.ts";
import type { RowShape } from "../../../formats/values/row_shape.ts";
import { RunError } from "../../../util/errors.ts";
import { setting } from "../../../util/setting.ts";
import {
  BadRecord,
  badRecordError,
  type Partition,
  SkippedRecord,
  type SourceBatch,
  type SourceOptions,
} from "../../../model/source.ts";
import { changedWhileReadError } from "../input/file_reader.ts";
import type { FoundFile } from "../input/find_files.ts";
import { lowestTimeMs } from "../input/first_pass.ts";
import { Floors } from "../input/floors.ts";
import { InputFile, type LoadedBlock } from "./input_file.ts";

/** How many rows were read, of which file, and what they showed of its conventions. */
type BinaryCursor = {
  readonly offset: number;
  readonly checksum: number;
  readonly conventions: Answers;
};

const NO_ROWS: SourceBatch = {
  records: [],
  blanks: 0,
  origin() {
    throw new RangeError("The batch is empty");
  },
};

/** One binary file of a source. It holds at most one block, and none before its first take. */
export class BinaryPartition implements Partition {
  readonly id: string;
  ended = false;
  floorMs = -Infinity;
  #floors = new Floors();
  #block: LoadedBlock | undefined;
  #loading = false;
  #failure: unknown;

  private constructor(
    private readonly file: InputFile,
    private readonly shape: RowShape,
    private readonly options: SourceOptions,
    private readonly conventions: Conventions,
    private offset: number,
  ) {
    this.id = file.found.id;
  }

  /** Makes the first pass, from the file's cursor on. */
  static async open(
    found: FoundFile,
    shape: RowShape,
    options: SourceOptions,
  ): Promise<BinaryPartition> {
    const file = await InputFile.open(found, shape);
    const cursor = options.cursors[found.id] as BinaryCursor | undefined;
    const offset = cursor?.offset ?? 0;
    if (offset > 0 && cursor?.checksum !== file.checksum) {
      throw new RunError(`${found.path} has changed since it was read up to row ${offset}.`, {
        place: found.path,
        remedy: `Put it back as it was, or start afresh with another ${setting("state")}.`,
      });
    }
    const conventions = new Conventions(offset > 0 ? cursor?.conventions : undefined);
    const partition = new BinaryPartition(file, shape, options, conventions, offset);
    await partition.#survey();
    return partition;
  }

  take(): SourceBatch | undefined {
    if (this.#failure !== undefined) throw this.#failure;
    if (this.ended) return undefined;
    if (this.offset >= this.file.rowCount) {
      this.ended = true;
      return NO_ROWS;
    }
    if (this.#block === undefined) return void this.#load();
    const batch = this.#block.batchAt(this.offset, this.conventions);
    if (lowestTimeMs(batch.records, this.options.layout.timeField) < this.floorMs) {
      throw changedWhileReadError(this.file.found);
    }
    this.offset += batch.records.length;
    this.options.onRead?.(this.file.found.path, "second", this.offset / this.file.rowCount);
    if (this.offset === this.#block.end) this.#block = undefined;
    this.floorMs = this.#floors.floorMs(this.offset);
    return batch;
  }

  cursor(): BinaryCursor {
    return {
      offset: this.offset,
      checksum: this.file.checksum,
      conventions: this.conventions.agreed(),
    };
  }

  close(): void {
    this.#block = undefined;
  }

  async #load(): Promise<void> {
    if (this.#loading) return;
    this.#loading = true;
    try {
      this.#block = await this.file.loadBlock(this.offset, this.shape);
    } catch (error) {
      this.#failure = error;
    }
    this.#loading = false;
    this.options.wake();
  }

  async #survey(): Promise<void> {
    const { conventions } = this, skimmed = this.shape.skimmed();
    conventions.learn();
    let refusal = await this.#pass(skimmed);
    const { guessed } = conventions;
    conventions.settle();
    if (guessed) refusal = await this.#pass(skimmed);
    // An earlier row may be bad in a field that was not skimmed.
    if (refusal) throw await this.#pass(this.shape) ?? refusal;
    this.#floors.seal();
    this.floorMs = this.#floors.floorMs(this.offset);
  }

  /** Finds the floors anew, unless it gives the error for a bad row that stops the run. */
  async #pass(shape: RowShape): Promise<RunError | undefined> {
    const { conventions, options: { layout, signal, failOnBadRecord } } = this;
    this.#floors = new Floors();
    let { offset } = this;
    for await (const { records, origin } of this.file.batches(offset, shape, conventions, signal)) {
      this.#floors.add(offset += records.length, lowestTimeMs(records, layout.timeField));
      this.options.onRead?.(this.file.found.path, "first", offset / this.file.rowCount);
      if (!failOnBadRecord || conventions.guessed) continue;
      const bad = records.findIndex((record) =>
        record instanceof BadRecord && !(record instanceof SkippedRecord)
      );
      if (bad < 0) continue;
      return badRecordError(origin(bad).position, (records[bad] as BadRecord).error);
    }
  }
}
