import type { Buffer } from "node:buffer";
import Encoder from "kafkajs/src/protocol/encoder.js";
import { messageOf, RunError } from "../../util/errors.ts";
import { type BrokerAddress, formatAddress } from "./address.ts";
import { Sockets } from "./client.ts";
import type { Credentials } from "./credentials.ts";
import { Refusal } from "./failures.ts";
import { explainHandshake, type SaslOffer } from "./handshake_failures.ts";
import { type KafkajsBroker, type KafkajsConnection, newKafkajsBroker } from "./kafkajs_broker.ts";
import { type BrokerRequest, saslOfferRequest } from "./requests.ts";

const CALL_TIMEOUT_MS = 15_000;
/** The share of a limited SASL session after which the next request takes a new connection. */
const SESSION_SHARE_USED = 0.75;

interface Session {
  readonly broker: KafkajsBroker;
  readonly connection: KafkajsConnection;
  readonly renewAtMs: number;
  answered: boolean;
}

/**
 * One connection to one broker, made when first needed, after a failure, and before its SASL
 * session runs out. kafkajs does the handshake and the framing. Requests take turns, so a long poll
 * needs a link of its own. They throw a `RunError` where trying again cannot help.
 */
export class BrokerLink {
  readonly #credentials: Credentials;
  #sockets = new Sockets();
  #session?: Session;
  #turn: Promise<unknown> = Promise.resolve();
  #probe?: BrokerLink;
  #isProbe = false;
  #closed = false;

  /** @param lendsAnswers Whether the bytes of an answer are needed only until the next request. */
  constructor(
    readonly address: BrokerAddress,
    credentials: Credentials = {},
    private readonly lendsAnswers = false,
  ) {
    this.#credentials = credentials;
  }

  /** Makes a request of Eddy's own encoding. */
  send<Answer>(request: BrokerRequest<Answer>): Promise<Answer> {
    return this.#inTurn(request.timeoutMs, async ({ broker, connection }) => {
      const { apiName, apiKey } = request;
      const apiVersion = this.#chooseVersion(broker, request);
      // kafkajs keeps the empty rest of the last answer, and would copy the next to join the two.
      if (connection.bytesBuffered === 0) connection.chunks = [];
      const body = await connection.send({
        request: { apiName, apiKey, apiVersion, encode: () => encoded(request.encode(apiVersion)) },
        response: { decode: (body: Buffer) => body, parse: (body: Buffer) => body },
      });
      return request.decode(body, apiVersion);
    });
  }

  /** Makes a request of kafkajs's. An error code in the answer is thrown as a `Refusal`. */
  call<Answer>(ask: (broker: KafkajsBroker) => Promise<Answer>): Promise<Answer> {
    return this.#inTurn(CALL_TIMEOUT_MS, ({ broker }) =>
      ask(broker).catch((error) => {
        const { code, message } = error.errors?.[0] ?? error;
        throw typeof code === "number" ? new Refusal(code, message) : error;
      }));
  }

  /** Fails the request in flight, and any later one. */
  close(): void {
    this.#closed = true;
    this.#sockets.close();
    this.#probe?.close();
  }

  #inTurn<Answer>(timeoutMs: number, ask: (session: Session) => Promise<Answer>): Promise<Answer> {
    const answer = this.#turn.then(() => this.#exchange(timeoutMs, ask));
    this.#turn = answer.then(() => {}, () => {});
    return answer;
  }

  async #exchange<Answer>(timeoutMs: number, ask: (session: Session) => Promise<Answer>) {
    // kafkajs's own request timeout polls ten times a second on each connection.
    const timer = setTimeout(
      () => this.#sockets.close(new Error(`no answer in ${timeoutMs / 1000} s`)),
      timeoutMs,
    );
    try {
      const session = await this.#liveSession();
      const answer = await ask(session);
      session.answered = true;
      return answer;
    } catch (cause) {
      if (cause instanceof Refusal) throw cause;
      const wasHandshake = !this.#session?.answered;
      this.#sockets.close();
      this.#session = undefined;
      if (cause instanceof RunError) throw cause;
      const reason = messageOf(cause).replace(/^Connection error: /, "") || "connection refused";
      throw (wasHandshake ? await this.#explain(cause) : undefined) ??
        new Error(`${formatAddress(this.address)}: ${reason}`, { cause });
    } finally {
      clearTimeout(timer);
    }
  }

  async #liveSession(): Promise<Session> {
    const startedAtMs = Date.now();
    if (this.#closed) throw new Error("closed");
    if (this.#session?.connection.isConnected() && startedAtMs < this.#session.renewAtMs) {
      return this.#session;
    }
    this.#session = undefined;
    this.#sockets.close();
    this.#sockets = new Sockets(this.#credentials.tls, this.lendsAnswers);
    const broker = newKafkajsBroker(this.address, this.#sockets, this.#credentials.sasl);
    await broker.connect();
    const connection = await broker.connectionPool.getConnection();
    const lifetimeMs = Number(connection.sessionLifetime.toString()) || Infinity;
    const renewAtMs = startedAtMs + lifetimeMs * SESSION_SHARE_USED;
    return this.#session = { broker, connection, renewAtMs, answered: false };
  }

  async #explain(error: unknown): Promise<RunError | undefined> {
    if (this.#closed || this.#isProbe) return undefined;
    return await explainHandshake({
      broker: formatAddress(this.address),
      credentials: this.#credentials,
      error,
      metTlsAlert: this.#sockets.metTlsAlert,
      probe: (tls) => this.#askOffer(tls),
    });
  }

  async #askOffer(tls: Credentials["tls"]): Promise<SaslOffer | undefined> {
    if (this.#closed) return undefined;
    const probe = this.#probe = new BrokerLink(this.address, { tls });
    probe.#isProbe = true;
    return await probe.send(saslOfferRequest).catch(() => undefined).finally(() => probe.close());
  }

  #chooseVersion(broker: KafkajsBroker, request: BrokerRequest<unknown>): number {
    const { apiKey, apiName, versions } = request;
    const range = broker.versions[apiKey];
    const version = range && versions.find((v) => range.minVersion <= v && v <= range.maxVersion);
    if (version !== undefined) return version;
    throw new RunError(
      `The Kafka broker at ${formatAddress(this.address)} does not take ${apiName} requests of ` +
        `version ${versions.join(" or ")}.`,
      { remedy: "Eddy needs Kafka 2.3 or later." },
    );
  }
}

function encoded(body: Buffer): unknown {
  return new Encoder().writeBuffer(body);
}
