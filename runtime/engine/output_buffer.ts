import { ByteWriter } from "../codec/bytes.ts";
import type { PackedRows } from "../codec/packed_rows.ts";
import type { RowCodec } from "../codec/row_codec.ts";
import type { Row } from "../model/schema.ts";
import { type CountsBySource, emptyCounts, type SourceCounts } from "./record_counts.ts";
import { deadLetterLine, type DeadReason, type RawRecord } from "./dead_letter.ts";

/** What a checkpoint hands to the sinks. */
export interface Output {
  readonly rows: PackedRows;
  /** Lines of JSON. */
  readonly deadLetters: string[];
}

/** Past any limit the sources wait for a checkpoint. */
const ROWS_MAX = 200_000;
const ROW_BYTES_MAX = 32 << 20;
const DEAD_LETTER_CHARS_MAX = 8 << 20;

/** Where every record ends up: the record counts, and the output made since the last checkpoint. */
export class OutputBuffer {
  readonly accounts: CountsBySource;
  /** The same counts, by the number of the source. */
  readonly bySource: readonly SourceCounts[];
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
    return this.rowCount >= ROWS_MAX || this.#rows.length >= ROW_BYTES_MAX ||
      this.#deadLetterChars >= DEAD_LETTER_CHARS_MAX;
  }

  addRow(row: Row, codec: RowCodec): void {
    codec.encode(this.#rows, row);
    this.rowCount++;
  }

  addDeadLetter(reason: DeadReason, error: string, rawRecord: RawRecord): void {
    const line = deadLetterLine(reason, error, rawRecord);
    this.accounts[rawRecord.source].setAside[reason]++;
    this.#deadLetters.push(line);
    this.#deadLetterChars += line.length;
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
