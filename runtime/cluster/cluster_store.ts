import { RunError } from "../util/errors.ts";
import type { Assignment } from "../execution/assignment.ts";
import type { StoreChanges } from "../checkpoint/store.ts";

/** A node that does not beat for this long is taken for dead, and loses the lease if it has it. */
export const LEASE_MS = 3000;
export const BEAT_EVERY_MS = 200;

/** A live node, as it describes itself. */
export interface Member {
  /** Letters and digits, new with each start of a process. */
  readonly id: string;
  /** Its host and process, for people. */
  readonly label: string;
  /** How many workers it wants to run. */
  readonly workers: number;
  /** It was told to stop, and waits for its shards to be taken. It never takes the lease. */
  readonly leaving: boolean;
  /** What it would compute, by the name that a message gives each part. */
  readonly definition: Readonly<Record<string, string>>;
}

/** The cluster, as the cluster store saw it at one beat. */
export interface View {
  /** The live nodes, in the order in which they joined. */
  readonly members: readonly Member[];
  /** The holder of the lease. */
  readonly leader: string | undefined;
  /** The latest generation that was begun. */
  readonly generation: number;
  /** The latest that was announced. It may be of an earlier generation, or an earlier cluster. */
  readonly assignment: Assignment | undefined;
}

/** A later generation has begun, or the lease is another node's. Nothing was changed. */
export class Superseded extends RunError {}

/** Live nodes have another definition. The node was not admitted. */
export class DefinitionMismatch extends RunError {
  constructor(readonly other: Member) {
    super(`The job differs from that of ${other.label}.`);
  }
}

/**
 * The one place where a run's nodes agree, and the store of its blobs. Each call is atomic, waits
 * out an outage, and is safe against the loss of its reply. A beat never waits behind blobs.
 */
export interface ClusterStore {
  /** Where the state is, for messages. It holds no secret. */
  readonly place: string;
  /**
   * Shows that the node is alive. It renews its lease, or takes one that is free unless it is
   * leaving. Throws {@linkcode DefinitionMismatch} instead, if a live node has another definition.
   */
  beat(member: Member): Promise<View>;
  /** Removes the node and frees its lease at once. It does not wait for long, and never throws. */
  leave(memberId: string): Promise<void>;
  /** Makes all earlier generations void. Throws {@linkcode Superseded} unless it has the lease. */
  beginGeneration(memberId: string): Promise<number>;
  /** Throws {@linkcode Superseded} unless the assignment's generation is the latest. */
  announce(assignment: Assignment): Promise<void>;
  names(): Promise<string[]>;
  read(name: string): Promise<Uint8Array | undefined>;
  /**
   * Resolves once the changes are durable. Throws {@linkcode Superseded} unless the generation is
   * the latest. Nodes call it at the same time, for different names.
   */
  commit(generation: number, changes: StoreChanges): Promise<void>;
  close(): Promise<void>;
}
