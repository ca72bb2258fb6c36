import { RunError } from "../util/errors.ts";
import type { Json } from "../util/json.ts";
import type { Row, Schema } from "./schema.ts";

/** The shape of a job's result rows. */
export interface ResultLayout {
  /** The columns, in order. */
  readonly fields: Schema;
  /** The column whose value names a folder, in sinks that have folders. */
  readonly partitionBy?: string;
  /** The column whose value is a message's key, in sinks that have keys. It may repeat. */
  readonly keyBy?: string;
}

/** Items that may be made only as they are read, so a sink should not keep more than it must. */
export type Items<Item> = Iterable<Item> & { readonly length: number };

/** What one committed checkpoint has for a sink. A replay gives the very same outbox. */
export interface Outbox<Item = Row> {
  /** Counts a run's outboxes for this kind of item: 1, 2, 3, with no gaps. */
  readonly sequence: number;
  /** When the checkpoint was taken: the only clock that a sink's output may depend on. */
  readonly wallMs: number;
  /** Empty only after a loss of state, and only for a sink that has a `journal`. */
  readonly items: Items<Item>;
  /** For the sink's journal. Unset in a run that keeps no state. */
  readonly record?: OutboxRecord;
  /** It has no items, and shuts out any process that still has the lost state. */
  readonly followsLoss?: boolean;
}

/** What lets a run whose state is behind a sink tell which items the sink has. */
export interface OutboxRecord {
  /** One for each item. */
  readonly fingerprints: Uint8Array;
  /** How far the run had come. */
  readonly progress: Json;
}

/** The records of several outboxes: all their fingerprints, and the last one's progress. */
export interface JournalExtract extends Partial<OutboxRecord> {
  readonly fingerprints: Uint8Array;
  /** False if the journal does not reach back to the first of them. */
  readonly isComplete: boolean;
}

/** What an exactly-once sink remembers of its latest outboxes. */
export interface SinkJournal {
  /** Names the sink, without secrets. */
  readonly place: string;
  /** The last outbox that it had when it was opened. */
  readonly openedAt: number;
  /** The outboxes after `sequence`. Called only once the outbox that follows a loss is published. */
  readAfter(sequence: number): Promise<JournalExtract>;
}

/** What a run does with output that is not its own. It refuses, unless it is told one of these. */
export type IfOccupied = "append" | "overwrite" | "deleteAllOutput";

/** A sink on trial would take its output over. It has changed nothing. */
export class TakeoverPending extends RunError {}

/** A sink holds the output of the run whose state was lost, and which is to go on. */
export class LostRunFound extends RunError {
  constructor(place: string, readonly runId: string) {
    super(`${place} was written by the run ${runId}, whose state is lost.`, { place });
  }
}

/** What a connector needs to open a sink. */
export interface SinkOptions {
  /** Letters and digits; made with the run's state, and the same after each restart. */
  readonly runId: string;
  /** The last outbox in the restored state, 0 for none. A sink that has a later one refuses. */
  readonly committedSequence: number;
  /** The last outbox that every sink is known to have: the committed one or the one before. */
  readonly publishedSequence: number;
  readonly ifOccupied?: IfOccupied;
  /** Then an output that would be taken over stays as it is, with a {@linkcode TakeoverPending}. */
  readonly isTrial?: boolean;
  /** With `continue`, a sink that is ahead of the state opens. Default: `fail`. */
  readonly onDataLoss?: "fail" | "continue";
  /** Set while the state is blank: whether another run's progress may be this job's, lost. */
  readonly mayBeLostRun?: (progress: Json) => boolean;
  /**
   * Set in a cluster, where it is higher with each coordinator. The sink then takes the output over
   * from an earlier one of this run, even one that is frozen, which can add nothing afterwards.
   */
  readonly generation?: number;
  /** Aborted when the run is told to stop. A sink that is down then gives up. */
  readonly signal?: AbortSignal;
  /** Tells the user something, on standard error. */
  readonly notify: (message: string) => void;
  /** Called after each step that changes what is stored, so that a test can crash there. */
  readonly onStep: (step: string) => void;
}

/** An open sink. Calls never overlap. */
export interface Sink<Item = Row> {
  /** Makes the items visible and durable. Doing it again, after a crash anywhere, adds nothing. */
  publish(outbox: Outbox<Item>): Promise<void>;
  /** Unset for a sink that keeps no marker, such as standard output. */
  readonly journal?: SinkJournal;
  /** For a sink that people watch: all rows that are not final yet, as they stand. */
  showOpen?(items: readonly Item[]): Promise<void>;
  close(): Promise<void>;
}
