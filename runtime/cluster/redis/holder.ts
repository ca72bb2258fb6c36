import { setTimeout as delay } from "node:timers/promises";
import type { Redis } from "ioredis";
import { RunError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";
import type { StoreOptions } from "../../checkpoint/store.ts";
import { unlessForbidden } from "./connection.ts";

/** How long a single process keeps the state after its last heartbeat. */
export const LONE_LEASE_MS = 15_000;
export const HEARTBEAT_MS = 1_000;
/** The owner that all nodes of a cluster share. A single process has a random one. */
export const CLUSTER_OWNER = "cluster";
const POLL_MS = 50;
const NOTICE_AFTER_MS = 2 * HEARTBEAT_MS;

/** The value of the lease's key. No two are alike. */
export interface Heartbeat {
  readonly owner: string;
  readonly count: number;
  /** For messages. */
  readonly holder: string;
  /** The server's id of the holder's connection, which is named after `owner`. */
  readonly clientId?: number;
}

/** The system closes a killed process's socket, so its lease need not be waited out. */
export async function mayBeAlive(client: Redis, { owner, clientId }: Heartbeat): Promise<boolean> {
  if (clientId === undefined) return true;
  const listing = await unlessForbidden(client.call("CLIENT", "LIST", "ID", clientId));
  return typeof listing !== "string" || listing.includes(owner);
}

/**
 * Repeats an attempt to get at the state until it succeeds, or the holder shows a sign of life.
 * @param attempt Gives the heartbeat that is in its way, if one is.
 */
export async function outwaitHolder(
  attempt: () => Promise<string | undefined>,
  place: string,
  { notify, signal }: StoreOptions,
): Promise<void> {
  const startMs = performance.now();
  let firstSeen: string | undefined;
  let told = false;
  while (true) {
    signal.throwIfAborted();
    const found = await attempt();
    if (found === undefined) return;
    const heartbeat: Heartbeat = JSON.parse(found);
    if (found !== (firstSeen ??= found)) throw inUse(place, heartbeat);
    if (!told && performance.now() - startMs > NOTICE_AFTER_MS) {
      told = true;
      notify(
        `The state in ${place} is held by ${heartbeat.holder}, which is silent. Waiting up to ` +
          `${LONE_LEASE_MS / 1000} s for its lease to end.`,
      );
    }
    await delay(POLL_MS);
  }
}

/** The failure for a state that a live process or cluster holds. */
export function inUse(place: string, { owner, holder }: Heartbeat): RunError {
  const [finding, stop] = owner === CLUSTER_OWNER
    ? [`a running cluster (${holder})`, `Join it with ${setting("nats")}, stop it`]
    : [`another running process (${holder}) that is in no cluster`, "Stop it"];
  return new RunError(`The state in ${place} is in use by ${finding}.`, {
    place,
    remedy: `${stop}, or give this run its own ${setting("state")} or ${setting("name")}.`,
  });
}
