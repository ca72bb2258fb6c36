import type { Manifest } from "../checkpoint/checkpoint.ts";
import type { ResultRange } from "../checkpoint/manifest.ts";
import type { WithheldRows } from "../engine/output_buffer.ts";
import type { CountsBySource } from "../engine/record_counts.ts";
import type { LookupCounts } from "../model/lookup_counts.ts";
import { lastEventMsOf } from "./result_range.ts";

/** How a run ended. */
export interface Outcome {
  readonly end: "finished" | "left" | "stopped" | "stopped without state" | "finished before";
  readonly runId: string;
  /** Over all its restarts. */
  readonly accounts: CountsBySource;
  readonly lookups?: LookupCounts;
  readonly hasDeadLetters?: boolean;
  readonly resultRange?: ResultRange;
  readonly withheld?: Readonly<WithheldRows>;
  /** Set unless the input has ended. A run that catches up finishes so. */
  readonly hasOpenWindows?: boolean;
  readonly lastEventMs?: number;
}

/** What a checkpoint tells of how the run went. */
export function totalsOf(manifest: Manifest): Omit<Outcome, "end"> {
  const { runId, accounts, lookups, resultRange, withheld, finished } = manifest;
  const progress = { hasOpenWindows: !finished, lastEventMs: lastEventMsOf(manifest) };
  const hasDeadLetters = manifest.deadLetters.committed > 0;
  return { runId, accounts, lookups, hasDeadLetters, resultRange, withheld, ...progress };
}
