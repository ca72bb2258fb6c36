import { hostname } from "node:os";
import type { StateStore, StoreOptions } from "../../checkpoint/store.ts";
import { RunError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";
import { type Member, Superseded } from "../cluster_store.ts";
import type { RedisSecurity } from "./address.ts";
import { openRedisClusterStore } from "./cluster_store.ts";
import { HEARTBEAT_MS } from "./holder.ts";

/** Opens a Redis state for this process alone: as a cluster of its own, with one generation. */
export async function openRedisStore(
  url: string,
  options: StoreOptions & RedisSecurity,
): Promise<StateStore> {
  const id = crypto.randomUUID(), label = `process ${Deno.pid} on ${hostname()}`;
  const member: Member = { id, label, workers: 1, leaving: false, definition: {} };
  const store = await openRedisClusterStore(url, options, id), { place } = store;
  let generation = 0, timer: ReturnType<typeof setTimeout> | undefined;

  async function close(): Promise<void> {
    clearTimeout(timer);
    timer = undefined;
    await store.leave(id);
    await store.close();
  }

  /**
   * A lease that ran out unclaimed is renewed. Other failures are for the next commit to report.
   */
  async function beat(): Promise<void> {
    await store.beat(member).catch(() => {});
    if (timer === undefined) return;
    if (store.latestGeneration > generation) await store.leave(id);
    else timer = setTimeout(beat, HEARTBEAT_MS);
  }

  function takenOver(): RunError {
    return new RunError(
      `Another process has taken over the state in ${place}, so this one stops.`,
      {
        place,
        remedy: `Run one process for a name, or give each its own ${setting("name")}.`,
      },
    );
  }

  function explain(thrown: unknown): never {
    throw thrown instanceof Superseded ? takenOver() : thrown;
  }

  /** If the generation still stands after a read, so did the blobs. */
  function ifStillOwned<Value>(value: Value): Value {
    if (store.latestGeneration > generation) throw takenOver();
    return value;
  }

  try {
    await store.beat(member);
    generation = await store.beginGeneration(id).catch(explain);
    options.signal.throwIfAborted();
  } catch (thrown) {
    await close();
    throw thrown;
  }
  timer = setTimeout(beat, HEARTBEAT_MS);
  return {
    place,
    names: () => store.names().then(ifStillOwned),
    read: (name) => store.read(name).then(ifStillOwned),
    commit: (changes) => store.commit(generation, changes).catch(explain),
    close,
  };
}
