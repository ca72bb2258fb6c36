/** Changes that take effect together or not at all. No name is in both parts. */
export interface StoreChanges {
  readonly put: ReadonlyMap<string, Uint8Array>;
  readonly remove: readonly string[];
}

/**
 * The named blobs of one run, held by one process at a time. The checkpoint format gives them
 * their meaning, version and checksums, so it is the same in every store.
 */
export interface StateStore {
  /** Where the state is, for messages. It holds no secret. */
  readonly place: string;
  /** The names of all blobs. */
  names(): Promise<string[]>;
  read(name: string): Promise<Uint8Array | undefined>;
  /** Resolves once the changes are durable. Rejects if another process has taken the state over. */
  commit(changes: StoreChanges): Promise<void>;
  /** Lets the next process in at once. */
  close(): Promise<void>;
}

/** The part of a store that reads. */
export type BlobSource = Pick<StateStore, "place" | "names" | "read">;

/** What is needed to open a store. */
export interface StoreOptions {
  /** The user's name for the run. Runs of different names share a store without touching. */
  readonly runName: string;
  /** Tells the user something, on standard error. */
  readonly notify: (message: string) => void;
  /** Aborted on Ctrl-C. A slow open then rejects with the signal's reason. */
  readonly signal: AbortSignal;
}
