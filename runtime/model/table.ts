import type { Row, Schema } from "./schema.ts";
import type { RecordLayout } from "./source.ts";

/** How the rows of a lookup table are to be understood. `source` is the table's name in the job. */
export interface TableLayout extends Omit<RecordLayout, "timeField"> {
  readonly fields: Schema;
  /** The required text field that rows are found by. */
  readonly keyField: string;
}

/** What is needed to open a table. */
export interface TableOptions {
  readonly layout: TableLayout;
  /** `Infinity` for never. */
  readonly refreshEveryMs: number;
  /** Aborted on Ctrl-C. A slow open then rejects with the signal's reason. */
  readonly signal: AbortSignal;
}

/** A table's rows at one moment. Two lookups of a key need not give the same object. */
export interface RowsByKey {
  get(key: string): Row | undefined;
  keys(): Iterable<string>;
}

/** A loaded table. It changes only between turns of the event loop. */
export interface OpenTable {
  /** A change brings another object. */
  readonly rows: RowsByKey;
  /** Asks for a key again before the next refresh, where the table's place allows that. */
  noteMissing(key: string): void;
  close(): Promise<void>;
}
