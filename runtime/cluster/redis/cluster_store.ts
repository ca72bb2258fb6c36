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
import { RedisConnection, unlessForbidden } from "./connection.ts";
import {
  CLUSTER_OWNER,
  type Heartbeat,
  inUse,
  LONE_LEASE_MS,
  mayBeAlive,
  outwaitHolder,
} from "./holder.ts";
import { keysOf, type RunKeys } from "./keys.ts";
import { readStoredBlob } from "./pieces.ts";
import { CommitTracker } from "./commit_tracker.ts";
import { checkServerSettings } from "./server_settings.ts";
import type { StoreChanges, StoreOptions } from "../../checkpoint/store.ts";

// Short enough to replace a dead socket and beat again within the lease.
const CONTROL_REPLY_MS_MAX = LEASE_MS / 2;
const BLOB_REPLY_MS_MAX = 4_000;
const LEAVE_MS_MAX = 1_000;

/**
 * Opens the state of a run on the Redis server at a `redis://` or `rediss://` URL. One owner at a
 * time has its lease. That only spares needless takeovers: what makes one safe is that each commit
 * checks the generation.
 * @param owner That of a cluster, or a random one for a process that admits no other.
 */
export async function openRedisClusterStore(
  url: string,
  options: StoreOptions & RedisSecurity,
  owner: string = CLUSTER_OWNER,
): Promise<RedisClusterStore> {
  const { signal } = options;
  signal.throwIfAborted();
  const clusterStore = new RedisClusterStore(url, options, owner);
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

export class RedisClusterStore implements ClusterStore {
  readonly place: string;
  readonly #serverPlace: string;
  readonly #keys: RunKeys;
  readonly #control: RedisConnection;
  readonly #blobs: RedisConnection;
  readonly #commits: CommitTracker;
  readonly #isLone: boolean;
  readonly #clientIds = new WeakMap<Redis, number | undefined>();
  #beats = 0;

  constructor(
    url: string,
    private readonly options: StoreOptions & RedisSecurity,
    private readonly owner: string,
  ) {
    const address = parseRedisUrl(url, options);
    this.#serverPlace = address.place;
    this.place = `${address.place} (run ${JSON.stringify(options.runName)})`;
    this.#keys = keysOf(options.runName);
    this.#isLone = owner !== CLUSTER_OWNER;
    // No one waits for a single process, so it has no reason to give up on a socket early.
    const [controlMs, blobMs] = this.#isLone ? [] : [CONTROL_REPLY_MS_MAX, BLOB_REPLY_MS_MAX];
    this.#control = new RedisConnection(address, options, controlMs);
    // The beats tell of an outage already.
    this.#blobs = new RedisConnection(address, { ...options, notify() {} }, blobMs);
    this.#commits = new CommitTracker(this.#keys, this.place, owner);
  }

  /** The latest that the server has shown, in its answer to any call. */
  get latestGeneration(): number {
    return this.#commits.latestGeneration;
  }

  async open(): Promise<void> {
    const warning = await this.#control.run((client) =>
      checkServerSettings(client, this.#serverPlace)
    );
    if (warning) this.options.notify(warning);
    const attempt = () => this.#control.run((client) => this.#findOtherOwner(client));
    await outwaitHolder(attempt, this.place, this.options);
    await this.#blobs.run((client) => this.#commits.verify(client));
  }

  async beat(member: Member): Promise<View> {
    const definition = Object.entries(member.definition).sort(([a], [b]) => a < b ? -1 : 1);
    const { owner } = this, count = this.#beats++;
    const leaseMs = this.#isLone ? LONE_LEASE_MS : LEASE_MS;
    const [leader, generation, assignment, ...members] = await this.#control.run(async (client) => {
      const clientId = this.#isLone ? await this.#clientIdOf(client) : undefined;
      const heartbeat: Heartbeat = { owner, count, holder: member.label, clientId };
      const args = [member, definition, member.leaving, heartbeat, leaseMs];
      return this.#script(client, BEAT, member.id, ...args.map((arg) => JSON.stringify(arg)));
    });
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
      this.#control.run((client) => runScript(client, this.#keys, LEAVE, [this.owner, memberId]))
        .catch(() => {})
        .then(() => resolve(clearTimeout(deadline)));
    });
  }

  beginGeneration(memberId: string): Promise<number> {
    const owner = `${this.owner}-${crypto.randomUUID()}`;
    return this.#control.run(async (client) => {
      // A server that has gone back would give out a generation that is in use.
      await this.#commits.verify(client);
      return Number((await this.#script(client, BEGIN_GENERATION, memberId, owner))[0]);
    });
  }

  async announce(assignment: Assignment): Promise<void> {
    const args = [String(assignment.generation), JSON.stringify(assignment)];
    await this.#control.run(async (client) => {
      await this.#commits.verify(client);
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
    return this.#blobs.run(this.#commits.commit(generation, changes));
  }

  async close(): Promise<void> {
    await Promise.all([this.#control.close(), this.#blobs.close()]);
  }

  /** Gives the heartbeat of another owner that may be alive. Clears that of a dead one. */
  async #findOtherOwner(client: Redis): Promise<string | undefined> {
    const current = await client.get(this.#keys.lease);
    const heartbeat: Heartbeat | undefined = current === null ? undefined : JSON.parse(current);
    const isOthers = current !== null && heartbeat && heartbeat.owner !== this.owner;
    if (isOthers && await mayBeAlive(client, heartbeat)) return current;
    // Run even with nothing to clear, since it checks the version and the right to run scripts.
    await this.#script(client, EVICT, isOthers ? current : "");
  }

  /** Names the connection after the owner, so that the next one can see that it is gone. */
  async #clientIdOf(client: Redis): Promise<number | undefined> {
    if (!this.#clientIds.has(client)) {
      const named = await unlessForbidden(client.client("SETNAME", `eddy-${this.owner}`));
      this.#clientIds.set(client, named && await unlessForbidden(client.client("ID")));
    }
    return this.#clientIds.get(client);
  }

  async #verified<Value>(client: Redis, command: Promise<Value>): Promise<Value> {
    return (await Promise.all([command, this.#commits.verify(client)]))[0];
  }

  /** Gives the details of a script's success, and throws for each other outcome. */
  async #script(client: Redis, script: string, ...args: string[]): Promise<string[]> {
    const reply = runScript(client, this.#keys, script, [this.owner, ...args]);
    const [outcome, ...details] = await this.#verified(client, reply);
    switch (outcome) {
      case "ok":
        return details;
      case "held":
        throw inUse(this.place, JSON.parse(details[0]));
      case "mismatch":
        throw new DefinitionMismatch(JSON.parse(details[0]));
      case "superseded":
        throw new Superseded(`This node no longer coordinates the state in ${this.place}.`, {
          place: this.place,
        });
      case "version":
        throw new RunError(
          `The cluster's records in ${this.place} have version ${details[0]}, and this Eddy ` +
            `knows version ${RECORDS_VERSION}.`,
          { place: this.place, remedy: "Run the release of Eddy that wrote them." },
        );
    }
  }
}
