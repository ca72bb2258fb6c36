/** A result row or a dead letter, as a JSON sink writes it. */
export type JsonRow = Record<string, unknown>;

/** What became of a source's records. */
export interface Account {
  /** All that were read. */
  readonly read: number;
  /** Those in a result, or waiting for theirs. */
  readonly counted: number;
  /** Those left out, by the name of the rule. */
  readonly skipped: Readonly<Record<string, number>>;
  /** Those counted with a remark, by its text. */
  readonly remarks: Readonly<Record<string, number>>;
  /** The dead letters, by reason. */
  readonly setAside: Readonly<Record<"bad" | "late" | "future", number>>;
  /**
   * By the id of a stage: what it left out, where that is no share of the records. So it is after
   * a stream that feeds two stages, and after a stage that makes rows. Unset if there is none.
   */
  readonly stages?: Readonly<
    Record<string, {
      readonly skipped: Readonly<Record<string, number>>;
      readonly remarks: Readonly<Record<string, number>>;
      readonly late: number;
    }>
  >;
}

/** Options of {@linkcode testJob}. */
export interface TestOptions {
  /** Parameters, as `--set` takes them. */
  readonly params?: Readonly<Record<string, string>>;
  /** The rows of each table, as JSON would have them. A table that is left out is empty. */
  readonly tables?: Readonly<Record<string, readonly object[]>>;
  /**
   * The partitions of each source.
   * @default {1}
   */
  readonly partitions?: number;
  /**
   * The most records that are handled together.
   * @default {1024}
   */
  readonly batchSize?: number;
  /**
   * Where the wall clock starts, in ISO form or epoch milliseconds. The default makes every event
   * historical.
   * @default {"2100-01-01T00:00:00Z"}
   */
  readonly wallClock?: number | string;
  /**
   * As `--idle-after`. Unset, a busy source that falls silent is waited for 15 minutes.
   * @default {"30s"}
   */
  readonly idleAfter?: string;
  /**
   * As `--timezone`.
   * @default {"UTC"}
   */
  readonly timezone?: string;
  /**
   * As `--on-bad-record`.
   * @default {"fail"}
   */
  readonly onBadRecord?: "fail" | "dead-letter";
}

/** A job under test. Each call returns when all that follows from it has happened. */
export interface JobDriver {
  /** The result rows so far. */
  readonly rows: JsonRow[];
  /** The rows of open windows as they stand, from the actors that have `onPeek`. */
  readonly openRows: JsonRow[];
  /** The dead letters so far. */
  readonly deadLetters: JsonRow[];
  /** The record counts, by source. */
  readonly accounts: Record<string, Account>;
  /** The warnings so far. Those of late records and fast clocks come at a checkpoint. */
  readonly warnings: readonly string[];
  /** How many actors hold state or a timer. */
  readonly liveActors: number;
  /**
   * Appends records to a source, as objects or as JSON text.
   * @param partition Without it, the partitions take turns.
   */
  send(source: string, records: readonly (object | string)[], partition?: number): void;
  /** Replaces a table's rows, as a refresh does. */
  setTable(name: string, rows: readonly object[]): void;
  /** Acts as if every partition had reached this time. The watermark is the job's delay behind. */
  advanceEventTime(time: number | string): void;
  /** Moves the wall clock on, by a duration such as `30s` or by milliseconds. */
  advanceWallClock(by: number | string): void;
  /** Takes a checkpoint, and tells how many bytes of actors it wrote and the store now holds. */
  checkpoint(): { writtenBytes: number; storedBytes: number };
  /**
   * Takes a checkpoint, throws the engine away and restores it from the stored bytes. With
   * `checkpointFirst: false` it goes back to the checkpoint before, and reads what came since
   * again.
   */
  crashAndRestore(options?: { readonly checkpointFirst?: boolean }): void;
  /** Ends the input, which closes every window, and gives all rows. */
  end(): JsonRow[];
}
