import { hostname } from "node:os";
import type { Redis } from "ioredis";
import type { StoreOptions } from "../../checkpoint/store.ts";
import { type RedisConnection, unlessForbidden } from "./connection.ts";
import type { Head } from "./head.ts";
import { type Heartbeat, HEARTBEAT_MS, LEASE_MS, mayBeAlive, outwaitHolder } from "./holder.ts";
import type { RunKeys } from "./keys.ts";

// KEYS: head, lease. ARGV: owner, heartbeat, lease time, and the heartbeat that may be replaced.
const TAKE = `
  if redis.call('HGET', KEYS[1], 'owner') ~= ARGV[1] then
    local current = redis.call('GET', KEYS[2])
    if current and current ~= ARGV[4] then return false end
    redis.call('HINCRBY', KEYS[1], 'generation', 1)
    redis.call('HSET', KEYS[1], 'owner', ARGV[1])
  end
  redis.call('SET', KEYS[2], ARGV[2], 'PX', ARGV[3])
  return redis.call('HMGET', KEYS[1], 'generation', 'commits')`;
const RENEW = `
  if redis.call('HGET', KEYS[1], 'owner') ~= ARGV[1] then return 0 end
  redis.call('SET', KEYS[2], ARGV[2], 'PX', ARGV[3])
  return 1`;
const RELEASE = `
  if redis.call('HGET', KEYS[1], 'owner') == ARGV[1] then redis.call('DEL', KEYS[2]) end`;

/**
 * Keeps a second process away from a live one's state. It only spares needless takeovers: what
 * makes a takeover safe is that each commit checks the head. So a holder whose lease ran out
 * unclaimed simply renews it.
 */
export class Lease {
  readonly #owner = crypto.randomUUID();
  readonly #clientIds = new WeakMap<Redis, number | undefined>();
  #count = 0;
  #timer?: ReturnType<typeof setTimeout>;
  #held = false;

  constructor(
    private readonly connection: RedisConnection,
    private readonly keys: RunKeys,
    private readonly place: string,
  ) {}

  /** Starts a new generation, unless the last holder shows a sign of life. */
  async take(options: StoreOptions): Promise<Head> {
    const attempt = () => this.connection.run((client) => this.#tryTake(client));
    const head = await outwaitHolder(attempt, this.place, options);
    this.#held = true;
    this.#scheduleHeartbeat();
    return head;
  }

  /** Stops the heartbeat and lets the next process in. */
  async release(): Promise<void> {
    if (!this.#held) return;
    this.#held = false;
    clearTimeout(this.#timer);
    const { head, lease } = this.keys;
    await this.connection.run((client) => client.eval(RELEASE, 2, head, lease, this.#owner));
  }

  /** Gives the new head, or the heartbeat that stands in the way, or nothing after a lost race. */
  async #tryTake(client: Redis): Promise<Head | string | undefined> {
    const current = await client.get(this.keys.lease);
    const holder: Heartbeat | null = current === null ? null : JSON.parse(current);
    if (current && holder && holder.owner !== this.#owner && await mayBeAlive(client, holder)) {
      return current;
    }
    const taken = await this.#beat(client, TAKE, current ?? "") as (string | null)[] | null;
    if (taken === null) return undefined;
    return { generation: Number(taken[0]), owner: this.#owner, commits: Number(taken[1]) };
  }

  async #beat(client: Redis, script: string, replaceable = ""): Promise<unknown> {
    const owner = this.#owner;
    if (!this.#clientIds.has(client)) {
      const named = await unlessForbidden(client.client("SETNAME", `eddy-${owner}`));
      this.#clientIds.set(client, named && await unlessForbidden(client.client("ID")));
    }
    const heartbeat: Heartbeat = {
      owner,
      count: this.#count++,
      holder: `process ${Deno.pid} on ${hostname()}`,
      clientId: this.#clientIds.get(client),
    };
    const { head, lease } = this.keys;
    const beat = JSON.stringify(heartbeat);
    return client.eval(script, 2, head, lease, owner, beat, LEASE_MS, replaceable);
  }

  #scheduleHeartbeat(): void {
    this.#timer = setTimeout(async () => {
      // What is wrong with the server or the lease is for the next commit to report.
      const renewed = await this.connection.run((client) => this.#beat(client, RENEW))
        .catch(() => undefined);
      if (this.#held && renewed !== 0) this.#scheduleHeartbeat();
    }, HEARTBEAT_MS);
  }
}
