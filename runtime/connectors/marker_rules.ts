/**
 * What makes a sink exactly-once. A connector stores a marker together with each outbox, and loads
 * it while no other writer can change it. These rules decide everything else.
 */
import {
  type IfOccupied,
  LostRunFound,
  type Outbox,
  type SinkJournal,
  type SinkOptions,
  TakeoverPending,
} from "../model/sink.ts";
import { setting } from "../util/setting.ts";
import {
  emptyJournal,
  extendJournal,
  type JournalHead,
  type JournalPage,
  type PageReader,
  readJournal,
} from "./journal.ts";
import {
  aheadError,
  fencedError,
  occupiedError,
  type OutputName,
  overwriteError,
  unreadableError,
} from "./marker_refusals.ts";

const FENCED_RUNS_MAX = 32;

/** Says whose an output is and how far it has come. A connector may store more fields. */
export interface Marker {
  readonly runId: string;
  /** The last outbox in the output, 0 for none. */
  readonly sequence: number;
  /** A connector stores it as JSON, and never looks into it. A marker of version 1 has none. */
  readonly history?: MarkerHistory;
}

interface MarkerHistory {
  /** The latest runs that the output was taken from, which may not take it back. */
  readonly fencedRuns: readonly string[];
  /** The outbox that followed the latest loss of state. */
  readonly resumedAt?: number;
  readonly journal?: JournalHead;
}

/** Stands for a marker that is damaged or of a later version. */
export interface UnreadableMarker {
  /** Such as `its marker is damaged`. */
  readonly fault: string;
}

type Found = Marker | UnreadableMarker | undefined;

/** What an output holds. The rules ask only what they need. */
export interface Contents {
  holdsData(): boolean | Promise<boolean>;
  /** Set if new rows cannot stand beside these, as in `rows with other columns`. */
  readonly misfit?: string;
  /** Why what Eddy wrote cannot be deleted alone, if so. Asked only of a marker with a history. */
  findObstacle?(): Promise<string | undefined>;
  /** Throws if the deletion would fail, and deletes nothing. Asked on trial. */
  checkDeletion?(decision: "delete own" | "delete all"): Promise<void>;
}

/** What a sink must do with the output that it has found. */
export type ClaimDecision =
  /** It is this run's: go on after its marker. */
  | "resume"
  /** It is empty. */
  | "start"
  /** It has others' data, which stays. */
  | "add"
  /** What earlier runs of Eddy wrote goes, and the rest stays. */
  | "delete own"
  | "delete all";

/** The rules for one open sink, and what this process knows of the run's progress. */
export class MarkerRules {
  readonly #options: SinkOptions;
  #committedSequence: number;
  #publishedSequence: number;
  /** Only until the output is this run's, or two runs would take it from each other for ever. */
  #ifOccupied: IfOccupied | undefined;
  #mayBeAhead: boolean;
  #openedAt: number | undefined;
  #journal: JournalHead | undefined;
  #notice: string | undefined;
  #toldBehind = false;

  constructor(private readonly output: OutputName, options: SinkOptions) {
    this.#options = options;
    this.#committedSequence = options.committedSequence;
    this.#publishedSequence = options.publishedSequence;
    this.#ifOccupied = options.ifOccupied;
    this.#mayBeAhead = options.onDataLoss === "continue";
  }

  get mayDeleteAll(): boolean {
    return this.#ifOccupied === "deleteAllOutput";
  }

  /** Only while the sink opens. Later, an output that is ahead has another writer. */
  get mayBeAhead(): boolean {
    return this.#mayBeAhead;
  }

  isOwn<Own extends Marker>(found: Own | UnreadableMarker | undefined): found is Own {
    return found !== undefined && "runId" in found && found.runId === this.#options.runId;
  }

  /**
   * Decides at the start, and after any doubt, whether the run may write the output. It throws the
   * refusal, and changes nothing. A sink that has acted on the decision calls `claimed`.
   */
  async decideClaim(found: Found, contents: Contents): Promise<ClaimDecision> {
    const { output } = this, ifOccupied = this.#ifOccupied;
    this.#notice = undefined;
    if (this.isOwn(found)) {
      if (found.sequence > this.#committedSequence && !this.#mayBeAhead) {
        throw aheadError(output, found.sequence, this.#committedSequence);
      }
      if (!contents.misfit) return "resume";
    }
    if (found && "fault" in found && !ifOccupied) throw unreadableError(output, found.fault);
    if (!await contents.holdsData()) return "start";
    if (!found && output.addsToUnmarked && !this.mayDeleteAll) {
      this.#notice = "has rows that Eddy has no record of writing. Results are added.";
      return "add";
    }
    const decision = await this.#decideTakeover(found, contents);
    if (this.#options.isTrial) {
      if (decision !== "add") await contents.checkDeletion?.(decision);
      throw new TakeoverPending(`${output.place} is to be taken over.`);
    }
    if (decision === "add") this.#notice = this.#noticeOfAdding();
    return decision;
  }

  async #decideTakeover(found: Found, { misfit, findObstacle }: Contents) {
    const { output } = this, ifOccupied = this.#ifOccupied, { runId } = this.#options;
    const marker = found && "runId" in found ? found : undefined, history = marker?.history;
    // Its marker is gone, so its last outbox could repeat. And its flags would undo the takeover.
    if (this.#committedSequence > 0 && history?.fencedRuns.includes(runId)) {
      throw fencedError(output);
    }
    const progress = history?.journal?.progress;
    const mayBeLostRun = !misfit && !!progress && this.#options.mayBeLostRun?.(progress);
    if (mayBeLostRun && this.#mayBeAhead) throw new LostRunFound(output.place, marker!.runId);

    if (ifOccupied && (!output.deletes || (ifOccupied === "append" && !misfit))) return "add";
    if (ifOccupied === "deleteAllOutput") return "delete all";
    const obstacle = history
      ? await findObstacle?.()
      : marker
      ? undefined
      : found && "fault" in found
      ? found.fault
      : `it has ${output.deletes} that Eddy has no record of writing`;
    // A marker of version 1 does not tell what Eddy wrote, and its users were promised a clean sink.
    const overwrites = obstacle ? undefined : history ? "own" : "all";
    const takeovers = { canAppend: !misfit, overwrites, mayBeLostRun } as const;
    if (ifOccupied !== "overwrite") {
      const what = found ? "the output of another run" : "data that Eddy has no record of writing";
      throw occupiedError(output, misfit ?? what, takeovers);
    }
    if (obstacle) throw overwriteError(output, obstacle, takeovers);
    return history ? "delete own" : "delete all";
  }

  #noticeOfAdding(): string {
    if (this.#ifOccupied !== "append") {
      return "is now this run's. The other run's messages stay in it: to be rid of them, delete " +
        "the topic.";
    }
    return this.output.isForDeadLetters
      ? "keeps the dead letters that it has."
      : "keeps what it holds, and new rows are not checked against that. To begin where it ends, " +
        `give a new run ${setting("resultsFrom")}.`;
  }

  /** The marker to store for any decision but `resume`. */
  firstMarker(found: Found): Marker {
    const { runId } = this.#options;
    const earlier = found && "runId" in found
      ? [...found.history?.fencedRuns ?? [], found.runId]
      : [];
    const fencedRuns = earlier.filter((id) => id !== runId).slice(-FENCED_RUNS_MAX);
    return { runId, sequence: 0, history: { fencedRuns, journal: emptyJournal(0) } };
  }

  /** The output is this run's now, and has its outboxes up to `sequence`. */
  claimed(sequence: number): void {
    this.#ifOccupied = undefined;
    this.#mayBeAhead = false;
    this.#openedAt ??= sequence;
    this.#committedSequence = Math.max(this.#committedSequence, sequence);
    if (this.#notice) this.#options.notify(`${this.output.place} ${this.#notice}`);
    this.#notice = undefined;
    this.noticeIfBehind(sequence);
  }

  /** For `Sink.journal`, once the sink is open. */
  journal(openPages: () => PageReader): SinkJournal {
    return {
      place: this.output.place,
      openedAt: this.#openedAt ?? 0,
      readAfter: (sequence) =>
        readJournal(this.#journal!, this.#options.runId, sequence, openPages()),
    };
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
   * @param write Stores the outbox, its marker and its journal's pages: all or, but for pages, none.
   * @returns Whether it wrote.
   */
  async publishOnce(
    outbox: Pick<Outbox, "sequence" | "record" | "followsLoss">,
    load: () => Promise<Marker | undefined>,
    write: (marker: Marker, pages: readonly JournalPage[]) => Promise<void>,
  ): Promise<boolean> {
    const { sequence, followsLoss } = outbox;
    // An outbox is published only once it is committed, and only after the one before.
    this.#committedSequence = Math.max(this.#committedSequence, sequence);
    if (!followsLoss) this.#publishedSequence = Math.max(this.#publishedSequence, sequence - 1);
    this.#mayBeAhead = false;
    const found = await load();
    if (!this.isOwn(found)) throw fencedError(this.output);
    const isNew = found.sequence < sequence, resumedAt = found.history?.resumedAt ?? 0;
    // Two processes with two states would each take the other's outboxes for its own.
    if (resumedAt > this.#committedSequence || (followsLoss && !isNew && resumedAt !== sequence)) {
      throw aheadError(this.output, found.sequence, this.#publishedSequence);
    }
    const { marker, pages } = isNew ? advance(found, outbox) : { marker: found, pages: [] };
    if (isNew) {
      this.noticeIfBehind(found.sequence);
      await write(marker, pages);
    }
    this.#journal = marker.history?.journal;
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

function advance(
  found: Marker,
  { sequence, record, followsLoss }: Pick<Outbox, "sequence" | "record" | "followsLoss">,
): { marker: Marker; pages: JournalPage[] } {
  const { runId, history = { fencedRuns: [] } } = found;
  const journal = history.journal ?? emptyJournal(found.sequence);
  const { head, pages } = record
    ? extendJournal(journal, runId, sequence, record)
    : { head: followsLoss ? journal : undefined, pages: [] };
  const resumedAt = followsLoss ? sequence : history.resumedAt;
  return { marker: { runId, sequence, history: { ...history, resumedAt, journal: head } }, pages };
}
