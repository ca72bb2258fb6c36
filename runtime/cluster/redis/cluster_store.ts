import type { Redis } from "ioredis";
import type { Assignment } from "../../execution/assignment.ts";
import {
  type ClusterStore,
  DefinitionMismatch,
  LEASE_MS,
  type Member,
  Superseded,
  type View,
} from "../cluster_store.ts";
import { RunError } from "../../util/errors.ts";
import { parseRedisUrl, type RedisSecurity } from "./address.ts";
import {
  ANNOUNCE,
  BEAT,
  BEGIN_GENERATION,
  EVICT,
  LEAVE,
  RECORDS_VERSION,
  runScript,
} from "./cluster_scripts.ts";
import { RedisConnection } from "./connection.ts";
import { CLUSTER_OWNER, type Heartbeat, inUse, mayBeAlive, outwaitHolder } from "./holder.ts";
import { keysOf, type RunKeys } from "./keys.ts";
import { readStoredBlob } from "./pieces.ts";
import { Receipts } from "./receipts.ts";
import { checkServerSettings } from "./server_settings.ts";
import type { StoreChanges, StoreOptions } from "../../checkpoint/store.ts";

// Short enough to replace a dead socket and beat again within the lease.
const CONTROL_REPLY_MS_MAX = LEASE_MS / 2;
const BLOB_REPLY_MS_MAX = 4_000;
const LEAVE_MS_MAX = 1_000;

/** Opens the cluster store of a run, on the keys that `openRedisStore` uses for a single process. */
export async function openRedisClusterStore(
  url: string,
  options: StoreOptions & RedisSecurity,
): Promise<ClusterStore> {
  const { signal } = options;
  signal.throwIfAborted();
  const clusterStore = new RedisClusterStore(url, options);
  const hangUp = () => clusterStore.close();
  signal.addEventListener("abort", hangUp);
  try {
    await clusterStore.open();
    signal.throwIfAborted();
    return clusterStore;
  } catch (error) {
    await hangUp();
    signal.throwIfAborted();
    throw error;
  } finally {
    signal.removeEventListener("abort", hangUp);
  }
}

class RedisClusterStore implements ClusterStore {
  readonly place: string;
  readonly #serverPlace: string;
  readonly #keys: RunKeys;
  readonly #control: RedisConnection;
  readonly #blobs: RedisConnection;
  readonly #receipts: Receipts;
  #beats = 0;

  constructor(url: string, private readonly options: StoreOptions & RedisSecurity) {
    const address = parseRedisUrl(url, options);
    this.#serverPlace = address.place;
    this.place = `${address.place} (run ${JSON.stringify(options.runName)})`;
    this.#keys = keysOf(options.runName);
    this.#control = new RedisConnection(address, options, CONTROL_REPLY_MS_MAX);
    // The beats tell of an outage already.
    this.#blobs = new RedisConnection(address, { ...options, notify() {} }, BLOB_REPLY_MS_MAX);
    this.#receipts = new Receipts(this.#keys, this.place);
  }

  async open(): Promise<void> {
    const warning = await this.#control.run((client) =>
      checkServerSettings(client, this.#serverPlace)
    );
    if (warning) this.options.notify(warning);
    const attempt = () => this.#control.run((client) => this.#clearSingleProcess(client));
    await outwaitHolder(attempt, this.place, this.options);
    await this.#blobs.run((client) => this.#receipts.verify(client));
  }

  async beat(member: Member): Promise<View> {
    const definition = Object.entries(member.definition).sort(([a], [b]) => a < b ? -1 : 1);
    const heartbeat: Heartbeat = {
      owner: CLUSTER_OWNER,
      count: this.#beats++,
      holder: member.label,
    };
    const args = [member, definition, member.leaving, heartbeat].map((arg) => JSON.stringify(arg));
    const [leader, generation, assignment, ...members] = await this.#control.run((client) =>
      this.#script(client, BEAT, member.id, ...args)
    );
    return {
      members: members.map((text): Member => JSON.parse(text)),
      leader: leader || undefined,
      generation: Number(generation),
      assignment: assignment ? JSON.parse(assignment) : undefined,
    };
  }

  leave(memberId: string): Promise<void> {
    // A node that cannot say so is soon taken for dead anyway.
    return new Promise((resolve) => {
      const deadline = setTimeout(resolve, LEAVE_MS_MAX);
      this.#control.run((client) => runScript(client, this.#keys, LEAVE, [memberId]))
        .catch(() => {})
        .then(() => resolve(clearTimeout(deadline)));
    });
  }

  beginGeneration(memberId: string): Promise<number> {
    const owner = `${CLUSTER_OWNER}-${crypto.randomUUID()}`;
    return this.#control.run(async (client) => {
      // A server that has gone back would give out a generation that is in use.
      await this.#receipts.verify(client);
      return Number((await this.#script(client, BEGIN_GENERATION, memberId, owner))[0]);
    });
  }

  async announce(assignment: Assignment): Promise<void> {
    const args = [String(assignment.generation), JSON.stringify(assignment)];
    await this.#control.run(async (client) => {
      await this.#receipts.verify(client);
      await this.#script(client, ANNOUNCE, ...args);
    });
  }

  names(): Promise<string[]> {
    return this.#blobs.run((client) => this.#verified(client, client.hkeys(this.#keys.blobs)));
  }

  read(name: string): Promise<Uint8Array | undefined> {
    return this.#blobs.run((client) =>
      this.#verified(client, readStoredBlob(client, this.#keys, name))
    );
  }

  commit(generation: number, changes: StoreChanges): Promise<void> {
    return this.#blobs.run(this.#receipts.commit(generation, changes));
  }

  async close(): Promise<void> {
    await Promise.all([this.#control.close(), this.#blobs.close()]);
  }

  /** Gives the heartbeat of a single process that may be alive. Clears that of a dead one. */
  async #clearSingleProcess(client: Redis): Promise<string | object> {
    const current = await client.get(this.#keys.lease);
    const heartbeat: Heartbeat | undefined = current === null ? undefined : JSON.parse(current);
    const single = current !== null && heartbeat && heartbeat.owner !== CLUSTER_OWNER;
    if (single && await mayBeAlive(client, heartbeat)) return current;
    // Run even with nothing to clear, since it checks the version and the right to run scripts.
    return this.#script(client, EVICT, single ? current : "");
  }

  async #verified<Value>(client: Redis, command: Promise<Value>): Promise<Value> {
    return (await Promise.all([command, this.#receipts.verify(client)]))[0];
  }

  /** Gives the details of a script's success, and throws for each other outcome. */
  async #script(client: Redis, script: string, ...args: string[]): Promise<string[]> {
    const reply = runScript(client, this.#keys, script, args);
    const [outcome, ...details] = await this.#verified(client, reply);
    switch (outcome) {
      case "ok":
        return details;
      case "held":
        throw inUse(this.place, JSON.parse(details[0]));
      case "mismatch":
        throw new DefinitionMismatch(JSON.parse(details[0]));
      case "superseded":
        throw new Superseded(`This node no longer coordinates the state in ${this.place}.`);
      case "version":
        throw new RunError(
          `The cluster's records in ${this.place} have version ${details[0]}, and this Eddy ` +
            `knows version ${RECORDS_VERSION}. Run the release of Eddy that wrote them.`,
        );
    }
  }
}
