import { BadRecord, type SourceBatch } from "../model/source.ts";
import type { Lookahead } from "./event_clock.ts";

/** This many records that go on from the old time show that a jump was one clock's fault. */
const RETURNS_MIN = 3;
/** After a batch this large more is likely at hand, so a jump at its end can wait for the next. */
const BACKLOG_BATCH_RECORDS = 256;

/** The rest of a batch, as evidence on a jump of event time. */
export class BatchLookahead implements Lookahead {
  /** The record that is observed. */
  index = 0;

  constructor(
    private readonly records: SourceBatch["records"],
    private readonly timeField: string,
    private readonly hasLag: boolean,
  ) {}

  doubts(fromMs: number, jumpMs: number, recordsNeeded: number): boolean {
    const { records } = this, isBacklog = this.hasLag || records.length >= BACKLOG_BATCH_RECORDS;
    if (isBacklog && records.length - this.index <= recordsNeeded) return true;
    for (let at = this.index + 1, returns = 0; at < records.length; at++) {
      const record = records[at];
      if (record instanceof BadRecord) continue;
      const timeMs = record[this.timeField] as number;
      if (timeMs > fromMs && timeMs < jumpMs && ++returns === RETURNS_MIN) return true;
    }
    return false;
  }
}
