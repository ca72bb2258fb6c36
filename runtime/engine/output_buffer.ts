import { ByteWriter } from "../codec/bytes.ts";
import type { PackedRows } from "../codec/packed_rows.ts";
import type { RowCodec } from "../codec/row_codec.ts";
import type { Row } from "../model/schema.ts";
import type { SourceLoss } from "../model/source.ts";
import { type CountsBySource, emptyCounts, type SourceCounts } from "./record_counts.ts";
import { deadLetterLine, type DeadReason, type RawRecord } from "./dead_letter.ts";

/** What a checkpoint hands to the sinks. */
export interface Output {
  readonly rows: PackedRows;
  /** Lines of JSON. */
  readonly deadLetters: string[];
}

/** Picks the rows to publish: those whose time is null, or from `fromMs` and before `untilMs`. */
export interface RowFilter {
  readonly column: string;
  readonly fromMs: number;
  readonly untilMs: number;
}

/** How many rows a {@linkcode RowFilter} has left out, on each side. */
export interface WithheldRows {
  earlier: number;
  later: number;
}

/** Gives the dead letter for a row that is left out, if it is to have one. */
export type WithheldRowLetter = (row: Row, codec: RowCodec) => string | undefined;

export function sideOf(row: Row, filter: RowFilter): keyof WithheldRows | undefined {
  const timeMs = row[filter.column] as number | null;
  if (timeMs === null) return undefined;
  return timeMs < filter.fromMs ? "earlier" : timeMs >= filter.untilMs ? "later" : undefined;
}

/**
 * Past any limit the sources wait for a checkpoint. The workers share each limit, since the
 * coordinator holds all their output at once.
 */
const ROWS_MAX = 200_000;
const ROW_BYTES_MAX = 32 << 20;
const DEAD_LETTER_CHARS_MAX = 8 << 20;
/** Smaller parts would have one busy worker ask for checkpoints all the time. */
const LIMIT_PARTS_MAX = 8;

/** Where every record ends up: the record counts, and the output made since the last checkpoint. */
export class OutputBuffer {
  readonly accounts: CountsBySource;
  /** The same counts, by the number of the source. */
  readonly bySource: readonly SourceCounts[];
  readonly withheld: WithheldRows = { earlier: 0, later: 0 };
  filter: RowFilter | undefined;
  letterOfWithheld: WithheldRowLetter | undefined;
  workerCount = 1;
  rowCount = 0;
  #rows = new ByteWriter();
  #deadLetters: string[] = [];
  #deadLetterChars = 0;

  constructor(sources: readonly string[], saved: CountsBySource = {}) {
    this.bySource = sources.map((name) =>
      Object.hasOwn(saved, name) ? structuredClone(saved[name]) : emptyCounts()
    );
    this.accounts = Object.fromEntries(sources.map((name, index) => [name, this.bySource[index]]));
  }

  /** Valid until more is added. */
  get output(): Output {
    const rows = { length: this.rowCount, bytes: this.#rows.written() };
    return { rows, deadLetters: this.#deadLetters };
  }

  get hasOutput(): boolean {
    return this.rowCount > 0 || this.#deadLetters.length > 0;
  }

  get isFull(): boolean {
    const parts = Math.min(this.workerCount, LIMIT_PARTS_MAX);
    return this.rowCount * parts >= ROWS_MAX || this.#rows.length * parts >= ROW_BYTES_MAX ||
      this.#deadLetterChars * parts >= DEAD_LETTER_CHARS_MAX;
  }

  addRow(row: Row, codec: RowCodec): void {
    const side = this.filter && sideOf(row, this.filter);
    if (side) return this.#withhold(row, codec, side);
    codec.encode(this.#rows, row);
    this.rowCount++;
  }

  #withhold(row: Row, codec: RowCodec, side: keyof WithheldRows): void {
    this.withheld[side]++;
    const line = this.letterOfWithheld?.(row, codec);
    if (line === undefined) return;
    this.#deadLetters.push(line);
    this.#deadLetterChars += line.length;
  }

  addDeadLetter(reason: DeadReason, error: string, rawRecord: RawRecord): void {
    const line = deadLetterLine(reason, error, rawRecord);
    this.accounts[rawRecord.source].setAside[reason]++;
    this.#deadLetters.push(line);
    this.#deadLetterChars += line.length;
  }

  /** A dead letter that stands for records which were never read, and so are in no count. */
  addLoss(source: string, { description, count, ...first }: SourceLoss): void {
    const span = { last_offset: count ? first.offset + count - 1 : null, count: count ?? null };
    const letter = { reason: "lost", source, ...first, ...span, error: description };
    this.#deadLetters.push(JSON.stringify(letter));
  }

  takeOutput(): Output {
    const output = this.output;
    this.#rows = new ByteWriter(Math.ceil(output.rows.bytes.length * 1.1));
    this.rowCount = 0;
    this.#deadLetters = [];
    this.#deadLetterChars = 0;
    return output;
  }
}
