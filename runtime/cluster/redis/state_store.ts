import { parseRedisUrl, type RedisSecurity } from "./address.ts";
import { RedisBlobs } from "./blobs.ts";
import { RedisConnection } from "./connection.ts";
import { keysOf } from "./keys.ts";
import { Lease } from "./lease.ts";
import { checkServerSettings } from "./server_settings.ts";
import type { StateStore, StoreOptions } from "../../checkpoint/store.ts";

const RELEASE_MS_MAX = 1_000;

/** Opens the state of a run on the Redis server at a `redis://` or `rediss://` URL. */
export async function openRedisStore(
  url: string,
  options: StoreOptions & RedisSecurity,
): Promise<StateStore> {
  const { runName, notify, signal } = options;
  signal.throwIfAborted();
  const address = parseRedisUrl(url, options);
  const place = `${address.place} (run ${JSON.stringify(runName)})`;
  const keys = keysOf(runName);
  const connection = new RedisConnection(address, options);
  const lease = new Lease(connection, keys, place);
  const hangUp = () => connection.close();

  async function close(): Promise<void> {
    // A lease that cannot be released ends anyway, with its connection or its time.
    const deadline = setTimeout(hangUp, RELEASE_MS_MAX);
    await lease.release().catch(() => {});
    clearTimeout(deadline);
    await hangUp();
  }

  signal.addEventListener("abort", hangUp);
  try {
    const warning = await connection.run((client) => checkServerSettings(client, address.place));
    if (warning) notify(warning);
    const blobs = new RedisBlobs(connection, keys, place, await lease.take(options));
    signal.throwIfAborted();
    return {
      place,
      names: () => blobs.names(),
      read: (name) => blobs.read(name),
      commit: (changes) => blobs.commit(changes),
      close,
    };
  } catch (error) {
    await close();
    signal.throwIfAborted();
    throw error;
  } finally {
    signal.removeEventListener("abort", hangUp);
  }
}
