/** All the keys of one run. */
export interface RunKeys {
  /** A hash: the generation and its owner. */
  readonly head: string;
  /** A string that expires: the owner's last heartbeat. */
  readonly lease: string;
  /** A hash of the blobs by name. */
  readonly blobs: string;
  /** The start of the keys that hold large blobs until they are committed. */
  readonly upload: string;
  /** A hash: the version of a cluster's records, its leader and its assignment. */
  readonly cluster: string;
  /** A hash of a cluster's nodes by id. */
  readonly members: string;
  /** A hash: each node's last commit, and the count of all. */
  readonly receipts: string;
}

/** Escapes the name, so that no two runs share a key and none holds a character of a pattern. */
export function keysOf(runName: string): RunKeys {
  const escaped = runName.replace(
    /[^\w.-]/g,
    (unit) => "%" + unit.charCodeAt(0).toString(16).padStart(4, "0"),
  );
  const prefix = `eddy:{${escaped}}`;
  return {
    head: `${prefix}:head`,
    lease: `${prefix}:lease`,
    blobs: `${prefix}:blobs`,
    upload: `${prefix}:upload`,
    cluster: `${prefix}:cluster`,
    members: `${prefix}:members`,
    receipts: `${prefix}:receipts`,
  };
}
