// What a batch job tells of its runs.

export type Status = "running" | "succeeded" | "warning" | "failed" | "interrupted";

/** What is kept of a run and of each of its steps. */
export interface Progress {
  readonly startedMs: number;
  status: Status;
  /** Null until it ends, and for ever if its process died. */
  durationMs: number | null;
  /** Its warnings, and the cause of its failure. */
  readonly messages: string[];
}

export interface StepRecord extends Progress {
  readonly name: string;
  rowCount: number;
}

export interface RunRecord extends Progress {
  readonly date: string;
  readonly isScheduled: boolean;
  readonly steps: StepRecord[];
}

/** The runs of a history, oldest first, and what is wrong with any that cannot be read. */
export interface History {
  readonly runs: RunRecord[];
  readonly faults: string[];
}
