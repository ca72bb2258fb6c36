/** How Eddy connects to Kafka. Every connection, of the source or of a producer, is set up here. */
import { connect, isIP, type Socket } from "node:net";
import { connect as connectTls } from "node:tls";
import type { ISocketFactory, KafkaConfig } from "kafkajs";
import RequestQueue from "kafkajs/src/network/requestQueue/index.js";
import { AnswerBuffer } from "./answer_buffer.ts";
import type { Credentials } from "./credentials.ts";

const CONNECT_TIMEOUT_MS = 3_000;
/** A TLS alert begins with its record type and major version. No Kafka answer is that long. */
const TLS_ALERT_START = [0x15, 0x03];

// After each response kafkajs sets a timer for the end of a throttle, even when there is none. The
// timeout is then negative, and the timer sets itself again each millisecond for ever.
const scheduleCheck: () => void = RequestQueue.prototype.scheduleCheckPendingRequests;
RequestQueue.prototype.scheduleCheckPendingRequests = function (this: { pending: unknown[] }) {
  if (this.pending.length > 0) scheduleCheck.call(this);
};

/** The sockets of one client. kafkajs waits for requests in flight, so only this closes at once. */
export class Sockets {
  readonly #open = new Set<Socket>();
  #closedBy?: Error;
  /** Whether a broker has answered plain text with a TLS alert. */
  metTlsAlert = false;

  /** @param lendsAnswers Whether an answer may be overwritten by the next. */
  constructor(private readonly tls?: Credentials["tls"], private readonly lendsAnswers = false) {}

  readonly factory: ISocketFactory = ({ host, port, onConnect }) => {
    if (this.#closedBy) throw this.#closedBy;
    // Managed clusters route by the server name, which must not be an address.
    const servername = isIP(host) ? undefined : host;
    const onread = this.lendsAnswers && !this.tls
      ? new AnswerBuffer((bytes) => socket.emit("data", bytes))
      : undefined;
    const socket: Socket = this.tls
      ? connectTls({ host, port, servername, ...this.tls }, onConnect)
      : connect({ host, port, onread }, onConnect).once("data", (bytes: Uint8Array) => {
        this.metTlsAlert = TLS_ALERT_START.every((byte, at) => bytes[at] === byte);
      });
    socket.setNoDelay(true).setKeepAlive(true, 60_000);
    this.#open.add(socket);
    return socket.once("close", () => this.#open.delete(socket));
  };

  /** Fails every request in flight with `reason`, and allows no further socket. */
  close(reason = new Error("closed")): void {
    this.#closedBy ??= reason;
    for (const socket of this.#open) socket.destroy(reason);
  }
}

/** The settings that kafkajs's `Kafka` and its lower layers share. */
export function clientSettings(sockets: Sockets): Omit<KafkaConfig, "brokers"> {
  return {
    clientId: "eddy",
    socketFactory: sockets.factory,
    connectionTimeout: CONNECT_TIMEOUT_MS,
    // kafkajs's log level NOTHING. Failures reach the user as errors and notices instead.
    logLevel: 0,
  };
}
