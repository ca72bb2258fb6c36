/**
 * The records of one source that belong in rows which were published when a run's input ended. The
 * run has gone on since, and cannot change those rows.
 */
export interface ClosedInput {
  /** They are the records before this time. */
  readonly untilMs: number;
  /** Those from this time on bear on later rows too. Default: all do. */
  readonly neededFromMs?: number;
  /** Set where the source is read anew: those up to this time are taken to be in the rows. */
  readonly knownUntilMs?: number;
  /** Set for sessions, where a known record would carry new ones into a row that is withheld. */
  readonly skipsKnown?: boolean;
}

export const KNOWN_RULE = "read before";

/** Why a new record is a dead letter. */
export function closedError(countsInOthers: boolean): string {
  return "it is missing from the rows that were published when the run's input ended" +
    (countsInOthers ? ", and counts only in later ones" : "");
}
