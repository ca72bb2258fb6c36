import type { CountsBySource } from "../engine/record_counts.ts";
import type { SavedPartitions } from "../engine/source_scheduler.ts";
import type { SavedWatermarks } from "../engine/watermarks.ts";
import type { LookupCounts } from "../model/lookup_counts.ts";
import type { Identity } from "./identity.ts";
import type { Chain } from "./segments.ts";

/** How many outboxes have had something for an output. Its sinks' markers count the same. */
export interface Sequences {
  readonly committed: number;
  /** Where this is behind `committed`, the outbox is stored and may not have reached every sink. */
  readonly published: number;
  /** Where the outbox was to go. */
  readonly sinks?: readonly string[];
}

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
  readonly partitions: SavedPartitions;
  readonly accounts: CountsBySource;
  /** Unset in checkpoints from before lookups were counted. */
  readonly lookups?: LookupCounts;
  /** One for each shard. */
  readonly chains: readonly Chain[];
  /** By the name of the output. */
  readonly outputs: Readonly<Record<string, Sequences>>;
  readonly deadLetters: Sequences;
}
