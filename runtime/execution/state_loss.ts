/** How a replay begins once sinks are found ahead of the state, and what is recorded of it. */
import { Buffer } from "node:buffer";
import type { Manifest } from "../checkpoint/checkpoint.ts";
import { ByteWriter } from "../codec/bytes.ts";
import type { Row } from "../model/schema.ts";
import type { JournalExtract } from "../model/sink.ts";
import { EddyError } from "../util/errors.ts";
import { Unreachable } from "../util/retry.ts";
import type { RowFingerprints } from "./fingerprints.ts";
import type { Replay, ReplayStep } from "./replay_filter.ts";
import { furthestOf, gapsOf, jobHashOf, type RunProgress } from "./run_progress.ts";
import type { RunSpec } from "./spec.ts";

const READ_BACK_ROWS_MAX = 1_000_000;

/** What is known of the rows that a sink has beyond the state. */
export interface KnownRows extends JournalExtract {
  /** Whether the fingerprints are those of all its rows. */
  readonly isReadBack?: boolean;
  /** The latest value of each time column in the sink, where its rows were too many to list. */
  readonly newestTimes?: (number | null)[];
}

/** Reads a sink's rows in place of a journal that falls short. */
export async function readBack(
  spec: RunSpec,
  sink: number,
  extract: JournalExtract,
  prints: RowFingerprints,
): Promise<KnownRows> {
  // Rows with no time are often alike, and an old one would pass for a lost one.
  if (!spec.readBack || prints.timeCount === 0) return extract;
  const all = new ByteWriter();
  let earlierTimes: KnownRows["newestTimes"];
  try {
    await spec.readBack(sink, (row) => {
      if (all.length === READ_BACK_ROWS_MAX * prints.widthBytes) {
        earlierTimes = prints.newestTimes(all.written(), earlierTimes);
        all.length = 0;
      }
      prints.writeUnchecked(all, row);
    });
  } catch (thrown) {
    if (!(thrown instanceof EddyError) || thrown instanceof Unreachable) throw thrown;
    spec.notify(thrown.reason);
    return extract;
  }
  return earlierTimes
    ? { ...extract, newestTimes: prints.newestTimes(all.written(), earlierTimes) }
    : { ...extract, fingerprints: all.written(), isComplete: true, isReadBack: true };
}

/** The replay for a sink that has `extract` beyond the state, joined with one that is under way. */
export function beginReplay(
  place: string,
  extract: KnownRows,
  earlier: Replay | undefined,
  manifest: Manifest,
  nowMs: number,
): Replay {
  // A marker of version 1 shows only that its rows were made before now.
  const until = extract.progress as RunProgress | undefined ??
    { job: jobHashOf(manifest), wallMs: nowMs, finished: false, read: {}, reachedMs: nowMs };
  const { isReadBack, newestTimes = until.newestTimes } = extract;
  const gaps = earlier?.until.gaps ?? gapsOf(manifest);
  const stillPending = isReadBack ? "" : earlier?.pending ?? "";
  const pending = [Uint8Array.fromBase64(stillPending), extract.fingerprints];
  return {
    ...earlier ?? { held: { length: 0, bytes: "" }, matchedCount: 0, withheldCount: 0 },
    place,
    until: furthestOf({ ...until, newestTimes, gaps }, earlier?.until),
    lostAtMs: earlier?.lostAtMs ?? until.wallMs + 1,
    pending: Buffer.concat(pending).toBase64(),
    isReadBack: isReadBack ?? earlier?.isReadBack,
    hasUnlisted: !isReadBack && (!extract.isComplete || !!earlier?.hasUnlisted),
    eventColumns: earlier?.eventColumns ?? [],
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
  { isComplete, isReadBack, fingerprints }: KnownRows,
  widthBytes: number,
): LossReport {
  const rows = fingerprints.length / widthBytes;
  const lost = `The state has lost what followed checkpoint ${checkpoint}`;
  if (isReadBack) {
    const text = `${lost}, and the journal of ${place} does not reach back so far. The run has ` +
      `read its ${rowsIn(rows)}, and leaves out each row that equals one of them.`;
    return report(place, text, { checkpoint });
  }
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
export function reportEnd(step: ReplayStep): Partial<LossReport> {
  const { place, matchedCount, withheldCount, isReadBack } = step.next;
  const pendingCount = isReadBack ? 0 : step.pendingCount;
  const caughtUp = `The run has caught up with ${place}: ${rowsIn(matchedCount)} came again, and ` +
    `${matchedCount === 1 ? "was" : "were"} left out.`;
  if (pendingCount + withheldCount === 0) return { warning: `${caughtUp} No row is missing.` };
  const findings = [
    caughtUp,
    pendingCount > 0 && `It keeps ${rowsIn(pendingCount)} that did not come again as before.`,
    withheldCount > 0 &&
    `It may lack ${rowsIn(withheldCount)}: see the dead letters with the reason "lost".`,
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
