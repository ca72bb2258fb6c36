import type { Manifest } from "../checkpoint/checkpoint.ts";
import type { CountsBySource } from "../engine/record_counts.ts";
import type { LookupCounts } from "../model/lookup_counts.ts";

/** How a run ended. */
export interface Outcome {
  readonly end: "finished" | "left" | "stopped" | "stopped without state" | "finished before";
  readonly runId: string;
  /** Over all its restarts. */
  readonly accounts: CountsBySource;
  readonly lookups?: LookupCounts;
}

/** What a checkpoint tells of how the run went. */
export function totalsOf({ runId, accounts, lookups }: Manifest): Omit<Outcome, "end"> {
  return { runId, accounts, lookups };
}
