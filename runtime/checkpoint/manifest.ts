import type { ClosedInput } from "../engine/closed_input.ts";
import type { WithheldRows } from "../engine/output_buffer.ts";
import type { CountsBySource } from "../engine/record_counts.ts";
import type { SavedPartitions } from "../engine/source_scheduler.ts";
import type { SavedWatermarks } from "../engine/watermarks.ts";
import type { LookupCounts } from "../model/lookup_counts.ts";
import type { SourceStart } from "../model/source.ts";
import type { Json } from "../util/json.ts";
import type { Identity } from "./identity.ts";
import type { Chain } from "./segments.ts";

/** How many outboxes have had something for an output. Its sinks' markers count the same. */
export interface Sequences {
  readonly committed: number;
  /** Where this is behind `committed`, the outbox is stored and may not have reached every sink. */
  readonly published: number;
  /** Where the outbox was to go. */
  readonly sinks?: readonly string[];
  /** The latest value that each time column has had. */
  readonly newestTimes?: readonly (number | null)[];
  /** Set while the run replays what it lost and its sinks have. The committer gives it meaning. */
  readonly replay?: Json;
}

/** The event times of the rows that a run publishes. */
export interface ResultRange {
  readonly column: string;
  /** As the user gave them. A row at `untilMs` is outside. */
  readonly fromMs?: number;
  readonly untilMs?: number;
  /** The rows before this were published when the run's input ended, and it has gone on since. */
  readonly closedBeforeMs?: number;
  /** By source: the records that belong in those rows. */
  readonly closedInputs?: Readonly<Record<string, ClosedInput>>;
  /** Set where those do not tell: each row that is withheld as closed is then a dead letter. */
  readonly recordsClosedRows?: boolean;
}

export type Starts = Readonly<Record<string, SourceStart>>;

/** The root of a checkpoint. It names every other part. */
export interface Manifest {
  readonly runId: string;
  readonly identity: Identity;
  /** Rises with each checkpoint. 0 is the one that creates the run. */
  readonly checkpoint: number;
  readonly wallMs: number;
  /** Whether the input ended and every window closed. */
  readonly finished: boolean;
  /** That of the sources. Null before there is one, and once finished. */
  readonly watermarkMs: number | null;
  /** Unset where every stage had the sources' watermark. */
  readonly stageWatermarks?: SavedWatermarks;
  /** By source: where the run started, if not at the beginning. */
  readonly starts?: Starts;
  readonly partitions: SavedPartitions;
  readonly accounts: CountsBySource;
  /** Unset in checkpoints from before lookups were counted. */
  readonly lookups?: LookupCounts;
  /** Unset where all rows are published. */
  readonly resultRange?: ResultRange;
  readonly withheld?: Readonly<WithheldRows>;
  /** One for each shard. */
  readonly chains: readonly Chain[];
  /** By the name of the output. */
  readonly outputs: Readonly<Record<string, Sequences>>;
  readonly deadLetters: Sequences;
}
