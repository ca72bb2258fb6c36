import { once } from "node:events";
import { connect as connectTcp, isIP, type Socket } from "node:net";
import { connect as connectTls, TLSSocket } from "node:tls";
import type { ConnectionOptions, NatsConnection, ServerInfo } from "nats";
import {
  NatsConnectionImpl,
  setTransportFactory,
  type Transport,
} from "nats/lib/nats-base-client/internal_mod.js";
import { UnfitServer } from "./failures.ts";

const GREETING_BYTES_MAX = 64 * 1024;

type Server = Parameters<Transport["connect"]>[0];

/**
 * The client's `connect`, on a transport of our own. The client's own leaves its socket without an
 * error listener between the steps of a login, so a refused certificate ends the process. It also
 * keeps the socket of a login that timed out, and cannot close one that the server does not read.
 */
export function connectClient(options: ConnectionOptions): Promise<NatsConnection> {
  setTransportFactory({ factory: () => new SocketTransport() });
  return NatsConnectionImpl.connect(options);
}

const REFUSALS = {
  login: "the login was refused",
  certificate: "the client's certificate was refused",
};

class SocketTransport implements Transport {
  readonly lang = "nats.js";
  readonly version = "2.29.3";
  readonly #ended = new AbortController();
  readonly #closed = Promise.withResolvers<Error | void>();
  #socket?: Socket;
  #greeting = "";
  /** Until the server has answered the login: what a broken connection most likely means. */
  #likelyRefusal?: keyof typeof REFUSALS;
  closeError?: Error;

  get isClosed(): boolean {
    return this.#ended.signal.aborted;
  }

  /** The server greets in the clear, and says there whether TLS follows. */
  async connect({ hostname: host, port }: Server, { tls }: ConnectionOptions): Promise<void> {
    const { signal } = this.#ended;
    try {
      const socket = this.#adopt(connectTcp({ host, port }).setNoDelay(true));
      const info = await this.#readGreeting(socket);
      if (info.auth_required) this.#likelyRefusal = "login";
      if (info.tls_verify && !(tls?.cert && info.auth_required)) {
        this.#likelyRefusal = "certificate";
      }
      if (!tls && !info.tls_required) return;
      if (!info.tls_required && !info.tls_available) {
        throw new UnfitServer("settings", "the server offers no TLS");
      }
      const { ca, cert, key } = tls ?? {};
      const servername = isIP(host) ? undefined : host;
      const secure = this.#adopt(connectTls({ socket, host, servername, ca, cert, key }));
      await once(secure, "secureConnect", { signal });
    } catch (error) {
      throw this.closeError ?? error;
    }
  }

  async *[Symbol.asyncIterator](): AsyncIterableIterator<Uint8Array> {
    yield new TextEncoder().encode(this.#greeting);
    try {
      for await (const bytes of this.#socket ?? []) {
        this.#likelyRefusal = undefined;
        yield bytes;
      }
    } catch {
      // The socket's listeners have reported it.
    }
  }

  isEncrypted(): boolean {
    return this.#socket instanceof TLSSocket;
  }

  send(frame: Uint8Array): void {
    if (!this.isClosed) this.#socket?.write(frame);
  }

  close(error?: Error): Promise<void> {
    if (!this.isClosed) {
      this.closeError = error;
      this.#ended.abort();
      this.#socket?.destroy();
      this.#closed.resolve(error);
    }
    return Promise.resolve();
  }

  /** The client calls it when its pings go unanswered. */
  disconnect(): void {
    this.close(new Error("no answer in time"));
  }

  closed(): Promise<Error | void> {
    return this.#closed.promise;
  }

  discard(): void {
    this.close();
  }

  #adopt(socket: Socket): Socket {
    return this.#socket = socket
      .on("error", (error) => this.close(this.#explain(error)))
      .on("close", () => this.close(new Error("the connection was closed")));
  }

  /** A server that refuses says why and hangs up, and the reset may overtake its words. */
  #explain(error: NodeJS.ErrnoException): Error {
    if (error instanceof AggregateError) return error.errors[0];
    const wasReset = error.code === "ECONNRESET" || error.code === "EPIPE";
    if (!wasReset || this.#likelyRefusal === undefined) return error;
    const kind = this.#likelyRefusal;
    return new UnfitServer(kind, `it hung up, most likely because ${REFUSALS[kind]}`);
  }

  async #readGreeting(socket: Socket): Promise<ServerInfo> {
    const decoder = new TextDecoder();
    while (!this.#greeting.includes("\r\n") && this.#greeting.length < GREETING_BYTES_MAX) {
      await once(socket, "readable", { signal: this.#ended.signal });
      this.#greeting += decoder.decode(socket.read() ?? undefined, { stream: true });
    }
    const info = this.#greeting.match(/^INFO (\{.*\})\s*\r\n/);
    if (!info) throw new Error("it does not greet as a NATS server does");
    return JSON.parse(info[1]);
  }
}
