/**
 * What makes a sink exactly-once. A connector stores a marker together with each outbox, and loads
 * it while no other writer can change it. These rules decide everything else.
 */
import type { SinkOptions } from "../model/sink.ts";
import { RunError, UsageError } from "../util/errors.ts";
import { setting } from "../util/setting.ts";

/** Says whose an output is and how far it has come. A connector may store more fields. */
export interface Marker {
  readonly runId: string;
  /** The last outbox in the output, 0 for none. */
  readonly sequence: number;
}

/** Stands for a marker that is damaged or of a later version. */
export interface UnreadableMarker {
  /** Such as `its marker is damaged`. */
  readonly fault: string;
}

/** A file, folder, topic or table that one run writes. */
export interface OutputName {
  /** Without secrets. */
  readonly place: string;
  /** Default: it takes results. */
  readonly isForDeadLetters?: boolean;
  /** What overwriting does to it, for a remedy. Default: `Replace it`. */
  readonly overwriting?: string;
  /** Whether data with no marker stays, and is added to. Default: it is refused or overwritten. */
  readonly addsToUnmarked?: boolean;
}

/** What a sink must do with the output that it has found. */
export type ClaimDecision =
  /** It is this run's: go on after its marker. */
  | "resume"
  /** It is empty. */
  | "start"
  /** It has data with no marker, which stays. */
  | "add"
  /** It has others' data, which the user lets it replace. */
  | "take over";

/** The rules for one open sink, and what this process knows of the run's progress. */
export class MarkerRules {
  readonly #options: SinkOptions;
  #committedSequence: number;
  #publishedSequence: number;
  #mayOverwrite: boolean;
  #toldBehind = false;

  constructor(private readonly output: OutputName, options: SinkOptions) {
    this.#options = options;
    this.#committedSequence = options.committedSequence;
    this.#publishedSequence = options.publishedSequence;
    this.#mayOverwrite = options.overwrite;
  }

  /** Only until the output is this run's, or two runs would take it from each other for ever. */
  get mayOverwrite(): boolean {
    return this.#mayOverwrite;
  }

  isOwn<Found extends Marker>(found: Found | UnreadableMarker | undefined): found is Found {
    return found !== undefined && "runId" in found && found.runId === this.#options.runId;
  }

  /**
   * Decides at the start, and after any doubt, whether the run may write the output. It throws the
   * refusal, and changes nothing. A sink that has acted on the decision calls `claimed`.
   */
  async decideClaim(
    found: Marker | UnreadableMarker | undefined,
    holdsData: () => boolean | Promise<boolean>,
  ): Promise<ClaimDecision> {
    const { output } = this, { place } = output;
    if (this.isOwn(found)) {
      if (found.sequence <= this.#committedSequence) return "resume";
      throw aheadError(output, found.sequence, this.#committedSequence);
    }
    if (found && "fault" in found && !this.#mayOverwrite) {
      const remedy = overwriteOrMove(output);
      throw new RunError(`Cannot go on in ${place}: ${found.fault}.`, {
        code: "outputOccupied",
        place,
        remedy,
      });
    }
    if (!await holdsData()) return "start";
    if (!found && output.addsToUnmarked) return "add";
    if (this.#mayOverwrite) return "take over";
    throw occupiedError(
      output,
      found ? "the output of another run" : "data that Eddy has no record of writing",
    );
  }

  /** The output is this run's now, and has its outboxes up to `sequence`. */
  claimed(sequence: number): void {
    this.#mayOverwrite = false;
    this.noticeIfBehind(sequence);
  }

  /** Tells the user, once, if an output that ends at `sequence` lacks published rows. */
  noticeIfBehind(sequence: number): void {
    if (sequence >= this.#publishedSequence || this.#toldBehind) return;
    this.#toldBehind = true;
    const { place } = this.output;
    const finding = sequence === 0
      ? `The earlier rows of this run are not in ${place}: it is new or was removed.`
      : `${place} lacks some earlier rows of this run: it has lost writes, or the run went on ` +
        "without this sink.";
    this.#options.notify(`${finding} Rows from here on are written to it.`);
  }

  /**
   * Writes an outbox unless the output has it. It may be called again after any failure.
   * @param load Gives the marker as it stands. It may claim the output anew.
   * @param write Stores the outbox and its marker, both or neither.
   * @returns Whether it wrote.
   */
  async publishOnce(
    sequence: number,
    load: () => Promise<Marker | undefined>,
    write: (marker: Marker) => Promise<void>,
  ): Promise<boolean> {
    // An outbox is published only once it is committed, and only after the one before.
    this.#committedSequence = Math.max(this.#committedSequence, sequence);
    this.#publishedSequence = Math.max(this.#publishedSequence, sequence - 1);
    const found = await load();
    if (!this.isOwn(found)) throw lostError(this.output);
    const isNew = found.sequence < sequence;
    if (isNew) {
      this.noticeIfBehind(found.sequence);
      await write({ runId: this.#options.runId, sequence });
    }
    this.#publishedSequence = Math.max(this.#publishedSequence, sequence);
    this.#toldBehind = false;
    return isNew;
  }

  /**
   * Ranks another writer, for an output that cannot fence by transactions. Of two coordinators of
   * one run, the higher generation takes over at once. Any other writer is a rival while it lives.
   */
  rank(other: { runId?: string; generation?: number }): "earlier" | "same" | "later" | "rival" {
    const { runId, generation } = this.#options;
    if (other.runId !== runId || other.generation === undefined || generation === undefined) {
      return "rival";
    }
    if (other.generation === generation) return "same";
    return other.generation < generation ? "earlier" : "later";
  }
}

/** The setting that chooses another place, as the user spells it. */
export function placeSettingOf({ isForDeadLetters }: OutputName): string {
  return setting(isForDeadLetters ? "deadLetters" : "sink");
}

function overwriteOrMove(output: OutputName): string {
  return `${output.overwriting ?? "Replace it"} with ${setting("overwrite")}, or write elsewhere ` +
    `with ${placeSettingOf(output)}.`;
}

/** The output holds `what`, which new rows must not be mixed with. */
export function occupiedError(output: OutputName, what: string): UsageError {
  const { place } = output;
  return new UsageError(`${place} holds ${what}.`, {
    code: "outputOccupied",
    place,
    remedy: overwriteOrMove(output),
  });
}

function lostError(output: OutputName): RunError {
  const { place } = output;
  return new RunError(
    `${place} is no longer this run's: another run has taken it, or its marker was removed.`,
    { place, remedy: `Write elsewhere with ${placeSettingOf(output)}.` },
  );
}

function aheadError(output: OutputName, sequence: number, committed: number): RunError {
  const { place } = output;
  return new RunError(
    `${place} is ahead of the run's state: it has batch ${sequence} of the results, but the ` +
      `state ends at batch ${committed}, so going on would repeat rows. The state is an old copy ` +
      "or has lost commits, or another process has taken the run over.",
    {
      place,
      remedy: `Restore the newer state, write elsewhere with ${placeSettingOf(output)}, or start ` +
        `again with a new ${setting("state")} and ${setting("overwrite")}.`,
    },
  );
}
