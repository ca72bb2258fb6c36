import type { Redis } from "ioredis";
import { RunError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";
import { unlessForbidden } from "./connection.ts";

/** Refuses a server that may evict the state. Gives a warning if it may lose commits. */
export async function checkServerSettings(
  client: Redis,
  place: string,
): Promise<string | undefined> {
  const info = await unlessForbidden(client.info()) ?? "";
  // INFO tells most of it even where CONFIG is forbidden.
  const reported = (name: string) => info.match(new RegExp(`^${name}:(\\S+)`, "m"))?.[1];
  const configured = async (name: string) =>
    (await unlessForbidden(client.config("GET", name)) as string[] | undefined)?.[1];

  const policy = reported("maxmemory_policy") ?? await configured("maxmemory-policy");
  const limitBytes = reported("maxmemory") ?? await configured("maxmemory");
  if (policy?.startsWith("allkeys-") && Number(limitBytes) > 0) {
    throw new RunError(
      `Redis at ${place} has a memory limit and maxmemory-policy ${policy}, so it may evict the ` +
        "run's state.",
      {
        place,
        remedy: `Set maxmemory-policy to noeviction, or choose another ${setting("state")}.`,
      },
    );
  }

  const logged = reported("aof_enabled") !== "0" && await configured("appendonly") !== "no";
  const appendfsync = await configured("appendfsync");
  if (logged && appendfsync === "always") return undefined;
  const finding = !logged
    ? "has appendonly off"
    : appendfsync === undefined
    ? "does not tell its appendfsync setting"
    : `has appendfsync ${appendfsync}`;
  return `Redis at ${place} ${finding}. Unless it runs with appendonly yes and appendfsync ` +
    "always, its crash can lose the latest checkpoints.";
}
