import type { Redis } from "ioredis";
import { RunError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";
import type { RunKeys } from "./keys.ts";

/** Who may commit to a run's state. */
export interface Head {
  /** Rises each time that a process takes the state. */
  readonly generation: number;
  /** A random token of that process: a server that loses data may give a generation out twice. */
  readonly owner: string;
}

/** The head as it stands. That of a new run is all zero. */
export async function readHead(client: Redis, keys: RunKeys): Promise<Head> {
  const [generation, owner] = await client.hmget(keys.head, "generation", "owner");
  return { generation: Number(generation), owner: owner ?? "" };
}

/** The failure for a server that came back with less than it had. */
export function lostWrites(place: string, finding: string): RunError {
  return new RunError(
    `The state in ${place} has lost writes that Redis had acknowledged: ${finding}. Redis was ` +
      "flushed, or restarted without appendonly yes and appendfsync always.",
    {
      place,
      remedy: `Restore its data, or run again with ${setting("onDataLoss")} continue, which ` +
        "repeats no row and deletes none.",
    },
  );
}
