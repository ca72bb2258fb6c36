import type { Json } from "../util/json.ts";
import type { LookupCounts } from "./lookup_counts.ts";
import type { Row } from "./schema.ts";
import type { Items } from "./sink.ts";

// What a run tells of itself. Times are ISO text, or null where there is none yet.

export type PartitionStatus = {
  readonly source: string;
  readonly partition: string;
  /** Where reading has come to, as the connector keeps it. For Kafka it has the `offset`. */
  readonly cursor: Json;
  /** The records that wait in Kafka. */
  readonly lag: number | null;
  readonly watermark: string | null;
  /** For how long it is known to have brought no event time. */
  readonly quietMs: number | null;
  /** The time of its last event, if that was a jump which later ones have yet to confirm. */
  readonly unconfirmed?: string | null;
  /** Whether its last events were at most an hour old when they were read. */
  readonly live: boolean;
  /** How old, if so. */
  readonly behindMs?: number;
  /** Set while its latest records are ahead of the wall clock: by how much. */
  readonly aheadMs?: number;
  /** Set while it sends only times that it has already reached: the highest. */
  readonly stuckAt?: string | null;
  /** Set while results wait for its backlog after an outage of its source. */
  readonly outage?: {
    /** Whether the whole source is still silent. */
    readonly down: boolean;
    /** When the wait ends, by the wall clock. */
    readonly until: string | null;
  };
  readonly state: "reading" | "idle" | "ended";
};

export type StageStatus = {
  readonly id: string;
  readonly actors: number;
  /** A rough size of their state. */
  readonly stateBytes: number;
  /** The messages that it has handled since this worker started. */
  readonly messages: number;
  /** Its earliest timer. */
  readonly nextTimer: string | null;
  readonly watermark: string | null;
};

export type WorkerStatus = {
  /** The id of its node. */
  readonly node: string;
  readonly thread: number;
  readonly shards: readonly number[];
  /** The share of the last half second that it worked, from 0 to 1. */
  readonly busy: number;
  /** Whether its sources wait for a peer or for the sinks. */
  readonly heldBack: boolean;
  /** Whether its JavaScript heap is nearly full. Unset on a node's main thread. */
  readonly nearHeapLimit?: boolean;
  /** Its sources' records. Only its rise within one generation has a meaning. */
  readonly recordsRead?: number;
  /** Empty while it restores. */
  readonly partitions: readonly PartitionStatus[];
  readonly stages: readonly StageStatus[];
};

export type CheckpointStatus = {
  readonly checkpoint: number;
  readonly at: string;
  /** From the barrier until the outbox was published. */
  readonly tookMs: number;
  readonly rows: number;
  readonly deadLetters: number;
  /** The size of all stored actors. */
  readonly stateBytes: number;
};

export type NodeStatus = {
  readonly id: string;
  readonly label: string;
  readonly workers: number;
  readonly leaving: boolean;
};

export type SinkStatus = {
  readonly place: string;
  /** For how long it has been busy with the present outbox. */
  readonly waitingMs: number;
};

export type RunStatus = {
  readonly job: string;
  readonly runId: string;
  /** One sentence: what holds the next result back, and what would release it. */
  readonly why: string;
  readonly sinks: readonly SinkStatus[];
  /** The stages with actors, in order, and the fields of their keys. */
  readonly keys: Readonly<Record<string, readonly string[]>>;
  readonly generation: number;
  readonly coordinator: string;
  readonly nodes: readonly NodeStatus[];
  readonly workers: readonly WorkerStatus[];
  /** The latest few, oldest first. */
  readonly checkpoints: readonly CheckpointStatus[];
  /** By source, as of the last checkpoint. */
  readonly accounts: Json;
  /** By table, as of the last checkpoint. */
  readonly lookups: LookupCounts;
  /** Set where only a range of the results is published. Counted as of the last checkpoint. */
  readonly resultRange?: {
    readonly column: string;
    readonly from: string | null;
    readonly until: string | null;
    readonly withheld: { readonly earlier: number; readonly later: number };
  };
};

export type ActorStatus = {
  readonly stage: string;
  readonly key: Json;
  readonly shard: number;
  /** Long lists and sets are cut short. */
  readonly state: Json;
  readonly timers: readonly string[];
};

/** `x` is an ISO time in a line chart, and a group's name in the others. */
export type Point = readonly [x: string, y: number];

export type ChartView = {
  readonly title: string;
  readonly kind: "line" | "bar" | "pie";
  readonly unit: "number" | "money" | "percent";
  readonly series: readonly {
    readonly name: string;
    readonly points: readonly Point[];
    /** What the open windows add, or would make of a point. Only in line charts. */
    readonly provisional: readonly Point[];
  }[];
};

export type ResultsView = {
  readonly columns: readonly { readonly name: string; readonly kind: string }[];
  readonly charts: readonly ChartView[];
  /** The latest rows, oldest first, as a JSON sink writes them. */
  readonly rows: readonly Json[];
  /** The rows of open windows as they stand. Empty where there are several workers. */
  readonly openRows: readonly Json[];
  /** The latest dead letters, oldest first, with long records cut short. */
  readonly deadLetters: readonly Json[];
};

/** A read-only look at a run. Only the node that coordinates has one. */
export interface RunView {
  status(): RunStatus;
  results(): ResultsView;
  /** The last of the results' rows, or null. It costs far less than they do. */
  newestRow(): Json;
  /**
   * Finds one live actor. Throws a `UsageError` for an unknown stage or an unfit key, and a
   * `RunError` if the workers do not answer.
   * @param key An object with the key's fields, or the bare value where there is one field.
   */
  inspect(stage: string, key: Json): Promise<ActorStatus | undefined>;
}

/** Is told what happens on one node. Its methods must not throw or wait. */
export interface RunObserver {
  /** The node has begun to coordinate, or with undefined has ceased to. */
  coordinating?(view: RunView | undefined): void;
  /** On the coordinator: a generation has begun with these nodes. */
  membership?(change: {
    readonly generation: number;
    readonly coordinator: string;
    readonly reason: string;
    readonly nodes: readonly NodeStatus[];
  }): void;
  /**
   * On the coordinator: these rows have reached every sink. After a failure some may come again.
   */
  published?(rows: Items<Row>): void;
  /** On every node, about twice a second: how its own workers are doing. */
  workers?(statuses: readonly WorkerStatus[]): void;
}
