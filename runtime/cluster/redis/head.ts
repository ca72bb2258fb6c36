import type { Redis } from "ioredis";
import { RunError } from "../../util/errors.ts";
import type { RunKeys } from "./keys.ts";

/** Who may commit to a run's state, and how far it has come. */
export interface Head {
  /** Rises each time that a process takes the state. */
  readonly generation: number;
  /** A random token of that process: a server that loses data may give a generation out twice. */
  readonly owner: string;
  readonly commits: number;
}

/** The head as it stands. That of a new run is all zero. */
export async function readHead(client: Redis, keys: RunKeys): Promise<Head> {
  const [generation, owner, commits] = await client.hmget(
    keys.head,
    "generation",
    "owner",
    "commits",
  );
  return { generation: Number(generation), owner: owner ?? "", commits: Number(commits) };
}

/** Throws unless the state is still the owner's, and has all that the owner knows it to have. */
export function checkHead(found: Head, known: Head, place: string): void {
  if (found.owner !== known.owner && found.generation >= known.generation) {
    throw new RunError(
      `Another process has taken over the state in ${place}, so this one stops. Run one process ` +
        "for a name, or give each its own --name.",
    );
  }
  if (found.owner !== known.owner || found.commits < known.commits) {
    throw lostWrites(place, `it has ${found.commits} of ${known.commits} commits`);
  }
}

/** The failure for a server that came back with less than it had. */
export function lostWrites(place: string, finding: string): RunError {
  return new RunError(
    `The state in ${place} has lost writes that Redis had acknowledged: ${finding}. Redis was ` +
      "flushed, or restarted without appendonly yes and appendfsync always. Restore its data, or " +
      "start a new run with another --name and --overwrite.",
  );
}
