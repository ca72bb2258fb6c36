import pg from "pg";
import { Outage, Unreachable } from "../../util/retry.ts";
import type { PostgresAddress } from "./address.ts";
import { connectFailure, lacksTls, mayBeTransport, statementFailure } from "./failures.ts";
import { type Transport, transportsOf } from "./tls.ts";

/** How long a silent server may hold up a run that was told to stop. */
const STOPPING_TIMEOUT_MS = 2000;
const GOODBYE_MS_MAX = 1000;

/** A row of a reply, with each value as the server prints it. */
export type Cells = (string | null)[];

/** One session. It throws an `Outage` for what may pass, a silent server included. */
export class Connection {
  /** True once the session is of no more use. */
  lost = false;
  readonly #client: pg.Client;

  private constructor(
    readonly address: PostgresAddress,
    ssl: Transport,
    private readonly signal: AbortSignal | undefined,
  ) {
    const { host, port, user, password, database, settings } = address;
    this.#client = new pg.Client({
      ...{ host, port, user, password, database, ssl },
      options: settings.options,
      application_name: settings.application_name ?? "eddy",
      keepAlive: true,
      types: { getTypeParser: () => (text: string) => text },
    });
    this.#client.on("error", () => this.lost = true);
  }

  /** Connects. A wrong password or certificate is a `RunError`. */
  static async open(address: PostgresAddress, signal?: AbortSignal): Promise<Connection> {
    let failure: unknown;
    for (const transport of transportsOf(address)) {
      const connection = new Connection(address, transport, signal);
      try {
        await connection.#within(address.connectTimeoutMs, connection.#client.connect());
        return connection;
      } catch (thrown) {
        connection.destroy();
        if (failure === undefined || !lacksTls(thrown)) failure = thrown;
        if (!mayBeTransport(thrown)) break;
      }
    }
    throw connectFailure(address.place, failure);
  }

  /** Connects for the first time, when a server out of reach is more likely a wrong address. */
  static async openOrFail(address: PostgresAddress, signal?: AbortSignal): Promise<Connection> {
    try {
      return await Connection.open(address, signal);
    } catch (thrown) {
      if (!(thrown instanceof Outage)) throw thrown;
      signal?.throwIfAborted();
      throw new Unreachable(`Cannot connect to ${address.place}: ${thrown.message}.`, {
        place: address.place,
      });
    }
  }

  /** Runs a statement and gives its rows. Without values, `text` may hold several statements. */
  async query(
    text: string,
    values: unknown[] = [],
    timeoutMs = this.address.replyTimeoutMs,
  ): Promise<Cells[]> {
    try {
      const reply = this.#client.query<Cells>({ text, values, rowMode: "array" });
      return (await this.#within(timeoutMs, reply)).rows ?? [];
    } catch (thrown) {
      throw statementFailure(thrown);
    }
  }

  /** Ends the session in good order, if the server answers. */
  async close(): Promise<void> {
    if (!this.lost) await this.#within(GOODBYE_MS_MAX, this.#client.end()).catch(() => {});
    this.destroy();
  }

  /** Drops the session, so that the server rolls back what is open. */
  destroy(): void {
    this.lost = true;
    this.#client.connection.stream.destroy();
  }

  async #within<Reply>(timeoutMs: number, reply: Promise<Reply>): Promise<Reply> {
    const silence = Promise.withResolvers<never>();
    const giveUpIn = (ms: number) =>
      setTimeout(() => silence.reject(new Error(`no answer in ${ms / 1000} s`)), ms);
    const timers = timeoutMs === Infinity ? [] : [giveUpIn(timeoutMs)];
    const hurry = () => timers.push(giveUpIn(STOPPING_TIMEOUT_MS));
    if (this.signal?.aborted) hurry();
    this.signal?.addEventListener("abort", hurry);
    try {
      return await Promise.race([reply, silence.promise]);
    } catch (thrown) {
      this.destroy();
      throw thrown;
    } finally {
      timers.forEach((timer) => clearTimeout(timer));
      this.signal?.removeEventListener("abort", hurry);
    }
  }
}
