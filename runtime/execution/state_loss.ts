/** How a replay begins once sinks are found ahead of the state, and what is recorded of it. */
import { Buffer } from "node:buffer";
import type { Manifest } from "../checkpoint/checkpoint.ts";
import type { Row } from "../model/schema.ts";
import type { JournalExtract } from "../model/sink.ts";
import type { Replay, ReplayStep } from "./replay_filter.ts";
import { furthestOf, jobHashOf, type RunProgress } from "./run_progress.ts";

/** The replay for a sink that has `extract` beyond the state, joined with one that is under way. */
export function beginReplay(
  place: string,
  extract: JournalExtract,
  earlier: Replay | undefined,
  manifest: Manifest,
  nowMs: number,
): Replay {
  // A marker of version 1 shows only that its rows were made before now.
  const until = extract.progress as RunProgress | undefined ??
    { job: jobHashOf(manifest), wallMs: nowMs, finished: false, read: {}, reachedMs: nowMs };
  const pending = [Uint8Array.fromBase64(earlier?.pending ?? ""), extract.fingerprints];
  return {
    ...earlier ?? { held: { length: 0, bytes: "" }, matchedCount: 0, withheldCount: 0 },
    place,
    until: furthestOf(until, earlier?.until),
    lostAtMs: earlier?.lostAtMs ?? until.wallMs + 1,
    pending: Buffer.concat(pending).toBase64(),
    hasUnlisted: !extract.isComplete || !!earlier?.hasUnlisted,
    passedCheckpoints: 0,
  };
}

/** A loss as a warning, and as a dead letter. */
export interface LossReport {
  readonly warning: string;
  readonly deadLetter: string;
}

function report(sink: string, error: string, figures: Record<string, number>): LossReport {
  return {
    warning: error,
    deadLetter: JSON.stringify({ reason: "lost", sink, ...figures, error }),
  };
}

function rowsIn(count: number): string {
  return count === 1 ? "1 row" : `${count} rows`;
}

export function reportLoss(
  place: string,
  { checkpoint }: Manifest,
  { isComplete, fingerprints }: JournalExtract,
  widthBytes: number,
): LossReport {
  const rows = fingerprints.length / widthBytes;
  const lost = `The state has lost what followed checkpoint ${checkpoint}`;
  if (isComplete) {
    const text = `${lost}, and ${place} has ${rowsIn(rows)} from that time. The run reads their ` +
      "records again, and writes only the rows that are not there.";
    return report(place, text, { checkpoint, rows_in_sink: rows });
  }
  const text = `${lost}, and the journal of ${place} does not reach back so far. Until the run ` +
    "has caught up, each row that may be there already goes to the dead letters instead.";
  return report(place, text, { checkpoint });
}

/** What a replay came to. It is a dead letter only if the sink may differ from an undisturbed one. */
export function reportEnd({ next, pendingCount }: ReplayStep): Partial<LossReport> {
  const { place, matchedCount, withheldCount } = next;
  const caughtUp = `The run has caught up with ${place}: ${rowsIn(matchedCount)} came again, and ` +
    `${matchedCount === 1 ? "was" : "were"} left out.`;
  if (pendingCount + withheldCount === 0) return { warning: `${caughtUp} No row is missing.` };
  const findings = [
    caughtUp,
    pendingCount > 0 && `It keeps ${rowsIn(pendingCount)} that did not come again as before.`,
    withheldCount > 0 &&
    `It may lack ${rowsIn(withheldCount)}, which are dead letters with the reason "lost".`,
  ];
  return report(place, findings.filter(Boolean).join(" "), {
    rows_matched: matchedCount,
    rows_unmatched: pendingCount,
    rows_withheld: withheldCount,
  });
}

export function withheldLetter(sink: string, row: Row, format: (row: Row) => string): string {
  const error = "this row was not written, since the sink may have it, or another form of it";
  return JSON.stringify({ reason: "lost", sink, error, raw: format(row) });
}
