import { RunError } from "../util/errors.ts";
import type { Json } from "../util/json.ts";
import { setting } from "../util/setting.ts";
import type { Row, Schema } from "./schema.ts";

/** How the records of one source are to be understood. */
export interface RecordLayout {
  /** The source's name in the job, for messages. */
  readonly source: string;
  readonly fields: Schema;
  /** The required `time` field that gives a record its event time. */
  readonly timeField: string;
  /** The column to read for a field, where its name is another. */
  readonly columns: Readonly<Record<string, string>>;
  /** One of a format's `inputNames`. Unset, the content tells. */
  readonly format?: string;
  /** The schema of records that name none. */
  readonly schema?: SchemaText;
  /** The zone of times that name none. */
  readonly timezone: string;
  /** How to read 03/04/2025. Unset, the data must tell. */
  readonly dateOrder?: "dmy" | "mdy";
  /** How to read 1.234 and 1,234. Unset, the data must tell. */
  readonly decimalMark?: "." | ",";
  /** The encoding of files that carry no mark. */
  readonly encoding?: string;
  /**
   * A record is {@linkcode SKIPPED}, whatever else it lacks, when this text field is neither null
   * nor one of the values.
   */
  readonly only?: { readonly field: string; readonly values: readonly string[] };
  /** The text fields that key an actor. Their length is limited, as that of ids is. */
  readonly keys?: readonly string[];
  /** Fields that the connector fills in, as from a message's key. A decoder leaves them null. */
  readonly supplied?: readonly string[];
  /** Columns that the job knows of and has no use for. */
  readonly unused?: readonly string[];
  /**
   * Gets the fields that a notice has named as having no column. It is set where null fields that
   * no record has get a warning later, so that none is named twice.
   */
  readonly toldAbsent?: Set<string>;
  /** Set where a column that no record has is to be reported. */
  readonly columnWatcher?: ColumnWatcher;
  /** Lets a decoder give a pending id from `addPendingId` in place of the text of an id. */
  readonly defersIds?: boolean;
  /** The time field whose local times in a repeated hour are marked, for the engine to settle. */
  readonly settledTimeField?: string;
  /** Tells the user something once, on standard error. */
  readonly notify: (message: string) => void;
}

/** A schema of a format's own, as a file or a registry holds it. */
export interface SchemaText {
  /** The file, or the name by which another schema refers to it. */
  readonly name: string;
  readonly text: string;
  /** The record or message to read, where the text has several. */
  readonly typeName?: string;
  /** All that it refers to at any depth, each after those that it needs itself. */
  readonly references: readonly { readonly name: string; readonly text: string }[];
}

/** Stands in a batch for a record that could not be understood. */
export class BadRecord {
  /** @param error The field and the cause, such as `ts: "soon" is not a time`. */
  constructor(readonly error: string) {}
}

/** Stands in a batch for a message that adds no record by a stated rule. It is no error. */
export class SkippedRecord extends BadRecord {
  /**
   * @param error Why a reader that cannot skip it, such as a lookup table's, refuses it.
   * @param rule Its name in the record counts. Default: that of the layout's `only`.
   */
  constructor(error: string, readonly rule?: string) {
    super(error);
  }
}

/** Stands in a batch for a record that the layout's `only` leaves out. */
export const SKIPPED: BadRecord = new SkippedRecord("left out by the source's rule");

/** Is told by decoders whether records have what the layout's `columns` name. */
export interface ColumnWatcher {
  /** Whether it still wants to hear of every record, so that no shortcut may pass it. */
  readonly isEager: boolean;
  /** Whether no record has had this field's column yet. */
  seeks(field: string): boolean;
  found(field: string): void;
  /**
   * @param end How many steps of the path the record has, and whether they lead to null or nothing.
   * @param records The record and its envelopes, as plain values, in which to look for a like path.
   */
  missed(
    field: string,
    end: { readonly depth: number; readonly isEmpty: boolean },
    records: readonly unknown[],
  ): void;
}

/** Turns the bytes of one record into a row with every field of its schema. Never throws. */
export type RecordDecoder = (bytes: Uint8Array, start: number, end: number) => Row | BadRecord;

/** What a message has besides its value. It is valid only during the call that gets it. */
export interface MessageMetadata {
  readonly topic: string;
  readonly partition: number;
  readonly offset: number;
  timestampMs(): number | null;
  key(): Uint8Array | null;
  /** The last header of this name. */
  header(name: string): Uint8Array | null;
  /** The last header of each name. It is slower. */
  headers?(): Map<string, Uint8Array | null>;
  /**
   * A decoder that appends several records sets this. It gives one of them, counted from 0, as a
   * message of its own, for a dead letter. It is called rarely, while the message's bytes are valid.
   */
  rawOfRecord?: (index: number) => Uint8Array;
}

/**
 * Appends the records of one message, which may be none or several. Never throws. If it must first
 * fetch something, such as a writer schema, it appends nothing and gives a promise, after which it
 * is called again for the same message. A rejection fails the partition.
 */
export type MessageDecoder = (
  bytes: Uint8Array,
  start: number,
  end: number,
  metadata: MessageMetadata,
  records: (Row | BadRecord)[],
) => Promise<void> | undefined;

/** Where a record stands. Lines, the rows of a file and the records of a message count from 1. */
export type Position =
  | { readonly file: string; readonly line: number }
  | { readonly file: string; readonly row: number }
  | {
    readonly topic: string;
    readonly partition: number;
    readonly offset: number;
    /** Set if the message holds several. */
    readonly record?: number;
  };

/** A record as it came, for an error message or a dead letter. */
export interface Origin {
  readonly position: Position;
  readonly raw: Uint8Array;
  /** The header line of a CSV record, without which it cannot be read again. */
  readonly header?: string;
}

/**
 * The most records in a batch, but for the rest of its last message, which is never split. Decoded
 * rows must die young, or they cost a major collection.
 */
export const BATCH_RECORDS_MAX = 1024;

/** Consecutive records of one partition. It is valid until the next `await` or `take` from any. */
export interface SourceBatch {
  /** May be empty, when only the cursor moves. */
  readonly records: readonly (Row | BadRecord)[];
  /** The tombstones, empty lines and messages with no record that were passed over. */
  readonly blanks: number;
  /** What the cursor has stepped over, since it can no longer be read. */
  readonly loss?: SourceLoss;
  /** Rarely called, so it may be slow. */
  origin(index: number): Origin;
}

/** Records that a partition has lost. It is recorded in the checkpoint that moves past them. */
export interface SourceLoss {
  /** What happened, in sentences. */
  readonly description: string;
  readonly topic: string;
  readonly partition: number;
  /** The first offset that was lost. */
  readonly offset: number;
  /** The number of offsets. Unset where nothing tells any more. */
  readonly count?: number;
}

/** A span of the wall clock, in epoch milliseconds. */
export interface WallSpan {
  readonly sinceMs: number;
  readonly untilMs: number;
}

/** An ordered part of a source: a Kafka partition, a file, a pipe. */
export interface Partition {
  /** Unique in its source, and the same after a restart. */
  readonly id: string;
  /**
   * Set if it gives no record, and only holds event time back for partitions that do not exist yet:
   * as an empty one does for those that are `"awaited"`, and as an idle one does for those that are
   * `"possible"`. Each worker has its own, and no checkpoint stores it.
   */
  readonly placeholderFor?: "awaited" | "possible";
  /** Whether a new run starts it at its earliest record, and earlier ones have been deleted. */
  readonly startsAfterDeletion?: boolean;
  /** True once the last batch was taken. */
  readonly ended: boolean;
  /**
   * Set where the future is known, as in a file: no record still to be taken is older than this.
   * It then is the watermark, and no record is late or from the future.
   */
  readonly floorMs?: number;
  /** The records that wait to be taken, where the connector knows. */
  readonly lag?: number;
  /**
   * From the first to the latest confirmation, in unbroken contact, that all it held has been
   * taken. Unset while there is lag, something fetched but not taken, or no contact with the
   * broker.
   */
  readonly caughtUp?: WallSpan;
  /**
   * Gives the next batch if one is at hand, and throws when the partition has failed. A partition
   * that is not taken from stops fetching, which is how back-pressure reaches the source.
   */
  take(): SourceBatch | undefined;
  /** Where to go on after the batches taken so far. It is kept in the checkpoint. */
  cursor(): Json;
}

/** An open source. */
export interface SourceReader {
  /** Complete from the start. A partition that is added later is appended. */
  readonly partitions: readonly Partition[];
  /** The number of all its partitions, those of other workers too. */
  readonly partitionCount?: number;
  /** The ids of all of them, where two looks at the source may find others, as in a folder. */
  readonly listing?: readonly string[];
  close(): Promise<void>;
}

/** A source that cannot be shared, as the workers that do not read it see it. */
export const NOT_OWNED: SourceReader = { partitions: [], close: () => Promise.resolve() };

/** Where a user wants a new run to start, if not at the beginning. */
export type StartPoint =
  & { /** Says it the same way at each restart. */ readonly text: string }
  & (
    | { readonly kind: "latest" }
    | { readonly kind: "time"; readonly timeMs: number }
    | { readonly kind: "group"; readonly group: string }
  );

/** Where a new run starts in a source. It is found once, and stored when the run is created. */
export interface SourceStart {
  /** The start as it was asked for, such as `-2h`. */
  readonly from: string;
  /** By partition id. A partition that has none starts at its beginning. */
  readonly cursors: Readonly<Record<string, Json>>;
  /**
   * Set if records lie before the start: the latest event time among the last of them. A result
   * that takes records from this time or earlier is partial.
   */
  readonly skippedUntilMs?: number;
}

/** A file is surveyed in one pass, and its records are taken in another. */
export type FilePass = "first" | "second";

/** What a connector needs to open a source. */
export interface SourceOptions {
  readonly layout: RecordLayout;
  /** The cursors of the restored checkpoint by partition id; empty for a new run. */
  readonly cursors: Readonly<Record<string, Json>>;
  /** Set where workers share a source: whether this one reads a partition. Files count by name. */
  readonly owns?: (partitionIndex: number, partitionCount: number) => boolean;
  /** Set where workers share a source: the one listing of it that they all go by. */
  readonly listing?: SourceReader["listing"];
  /** Whether the run may have several workers, so that a large file is worth splitting. */
  readonly isShared?: boolean;
  /** Set where threads share a source: the notices that they have given, in shared memory. */
  readonly toldNotices?: Int32Array;
  /** End each partition of an endless source where it ends now. */
  readonly untilEnd: boolean;
  /** What to do about records that are gone before they were read. Default: fail. */
  readonly onDataLoss?: "fail" | "continue";
  /** The identities of the places that the run writes to, which no pattern may take. */
  readonly outputs?: readonly string[];
  /** Whether a bad record stops the run, so a first pass that meets one may stop it at once. */
  readonly failOnBadRecord: boolean;
  /** To be called when a `take` that gave nothing may now give a batch, throw or end. */
  readonly wake: () => void;
  /** Is told what share of a file a pass has read, from 0 to 1. */
  readonly onRead?: (path: string, pass: FilePass, share: number) => void;
  /** Aborted on Ctrl-C. A slow open then rejects with the signal's reason. */
  readonly signal: AbortSignal;
}

/** A position in words. */
export function describePosition(position: Position): string {
  if ("row" in position) return `${position.file}, row ${position.row}`;
  if ("file" in position) return `${position.file}, line ${position.line}`;
  const { topic, partition, offset, record } = position;
  const within = record === undefined ? "" : `, record ${record}`;
  return `topic ${topic}, partition ${partition}, offset ${offset}${within}`;
}

/** The failure with which a bad record stops a run. */
export function badRecordError(position: Position, error: string): RunError {
  const place = describePosition(position);
  return new RunError(`Bad record in ${place}: ${error}.`, {
    place,
    remedy: "To send such records to the dead-letter queue and go on, run with " +
      `${setting("onBadRecord")} dead-letter.`,
  });
}
