import { isIP } from "node:net";
import { Redis } from "ioredis";
import { EddyError, messageOf, RunError } from "../../util/errors.ts";
import { Outage, retry } from "../../util/retry.ts";
import type { StoreOptions } from "../../checkpoint/store.ts";
import type { RedisAddress } from "./address.ts";
import {
  causeOf,
  isRefusal,
  isReply,
  isTimeout,
  refusedError,
  unreachableError,
} from "./failures.ts";

const LOGIN_MS_MAX = 5_000;
const REPLY_MS_MAX = 60_000;
const OUTAGE_MS_MAX = 5 * 60_000;
const OUTAGE_AFTER_ABORT_MS_MAX = 3_000;

/** The command's result, or nothing if the server will not run it, as managed ones often do. */
export async function unlessForbidden<Value>(command: Promise<Value>): Promise<Value | undefined> {
  try {
    return await command;
  } catch (error) {
    if (isRefusal(error)) return undefined;
    throw error;
  }
}

/**
 * A connection that outlives its sockets. A client never reconnects or resends by itself, which
 * would silently drop a `WATCH`; instead the whole operation is run again on a new client.
 */
export class RedisConnection {
  #client?: Redis;
  #socketError?: unknown;
  #turn: Promise<unknown> = Promise.resolve();
  #reached = false;
  readonly #closing = new AbortController();
  /** Aborted by `close` and by Ctrl-C. */
  readonly #stopping: AbortSignal;

  /**
   * @param replyMsMax How long a socket may be silent before it is replaced. It doubles with each
   * such try of one operation, so that one that is merely slow gets through.
   */
  constructor(
    private readonly address: RedisAddress,
    private readonly options: StoreOptions,
    private readonly replyMsMax = REPLY_MS_MAX,
  ) {
    this.#stopping = AbortSignal.any([options.signal, this.#closing.signal]);
  }

  /**
   * Runs an operation with the client to itself, again and again through an outage, so it must be
   * safe to repeat. A server that was never reached is not waited for.
   */
  run<Value>(operation: (client: Redis) => Promise<Value>): Promise<Value> {
    const result = this.#turn.then(() => this.#retry(operation));
    this.#turn = result.catch(() => {});
    return result;
  }

  /** Drops the socket, and fails whatever is under way. */
  async close(): Promise<void> {
    this.#closing.abort();
    await this.#drop();
    await this.#turn;
  }

  #retry<Value>(operation: (client: Redis) => Promise<Value>): Promise<Value> {
    const { place } = this.address, { notify } = this.options;
    let timeoutMs = this.replyMsMax;
    return retry(async () => {
      this.#throwIfClosed();
      try {
        const client = this.#client ?? await this.#connect();
        client.options.commandTimeout = timeoutMs;
        return await operation(client);
      } catch (error) {
        if (error instanceof EddyError) throw error;
        const failure = isReply(error) ? error : this.#socketError ?? error;
        if (isTimeout(failure)) timeoutMs = Math.min(2 * timeoutMs, REPLY_MS_MAX);
        await this.#drop();
        this.#throwIfClosed();
        if (isRefusal(error)) throw refusedError(place, failure);
        throw this.#reached || isReply(error)
          ? new Outage(causeOf(failure))
          : unreachableError(place, failure);
      }
    }, {
      signal: this.#stopping,
      timeoutMs: OUTAGE_MS_MAX,
      timeoutAfterAbortMs: OUTAGE_AFTER_ABORT_MS_MAX,
      onOutage: (error) => notify(`Waiting for Redis at ${place}: ${messageOf(error)}.`),
      onRecovery: () => notify(`Redis at ${place} is back.`),
      onTimeout: (error, { elapsedMs }) =>
        new RunError(
          `Redis at ${place} has been away for ${Math.round(elapsedMs / 1000)} s: ${
            messageOf(error)
          }.`,
          { place, remedy: "Run again when it is back: the run goes on from its last checkpoint." },
        ),
    });
  }

  #throwIfClosed(): void {
    if (!this.#closing.signal.aborted) return;
    throw new RunError(`The connection to Redis at ${this.address.place} is closed.`, {
      place: this.address.place,
    });
  }

  async #connect(): Promise<Redis> {
    const { host, port, tls, username, password, database } = this.address;
    const client = this.#client = new Redis({
      host,
      port,
      tls: tls && { ...tls, servername: isIP(host) ? undefined : host },
      protocol: 2,
      lazyConnect: true,
      retryStrategy: null,
      enableOfflineQueue: false,
      enableReadyCheck: false,
      disableClientInfo: true,
      commandTimeout: REPLY_MS_MAX,
      disconnectTimeout: 0,
    });
    this.#socketError = undefined;
    client.on("error", (error) => this.#socketError ??= error);
    const deadline = setTimeout(() => {
      this.#socketError ??= new Error(`no answer within ${LOGIN_MS_MAX / 1000} s`);
      client.disconnect();
    }, LOGIN_MS_MAX);
    try {
      await client.connect();
      // Sent from here because ioredis carries on in database 0 when its own SELECT fails.
      if (username !== "") await client.auth(username, password);
      else if (password !== "") await client.auth(password);
      if (database !== 0) await client.select(database);
      await client.ping();
    } finally {
      clearTimeout(deadline);
    }
    this.#reached = true;
    return client;
  }

  async #drop(): Promise<void> {
    const client = this.#client;
    this.#client = undefined;
    if (!client || client.status === "end") return;
    const ended = new Promise((resolve) => client.once("end", resolve));
    client.disconnect();
    await ended;
  }
}
