import { setTimeout as delay } from "node:timers/promises";
import type { Msg, PublishOptions } from "nats";
import { RunError } from "../../util/errors.ts";
import { retry } from "../../util/retry.ts";
import type { NatsAddress } from "./address.ts";
import { causeOf, type FailureKind, kindOf, remedyFor, UnfitServer } from "./failures.ts";
import { Session } from "./session.ts";

const PAYLOAD_BYTES_MIN = 1024;
const UNCONFIRMED_BYTES_MAX = 32 * 1024 * 1024;

export interface LinkOptions {
  readonly name: string;
  readonly inboxPrefix: string;
  /** A subject that the node must be allowed to publish on. It is sent an empty message. */
  readonly probeSubject: string;
  readonly notify: (message: string) => void;
}

interface Listener {
  readonly subject: string;
  readonly handle: (message: Msg) => void;
  unsubscribe?: () => void;
}

/** A connection to one of several servers, which outlives its sockets and keeps subscriptions. */
export class Link {
  readonly #listeners = new Set<Listener>();
  readonly #told = new Set<string>();
  #session?: Session;
  #payloadBytesMax = Infinity;
  readonly #closing = new AbortController();

  constructor(
    private readonly addresses: readonly NatsAddress[],
    private readonly options: LinkOptions,
  ) {}

  /** The limit of the present server, or of the last. */
  get payloadBytesMax(): number {
    return this.#payloadBytesMax;
  }

  /** What waits to be sent. Infinite while there is no connection. */
  get backlogBytes(): number {
    return this.#session?.unconfirmedBytes ?? Infinity;
  }

  /** Tries each server once, and throws if none will do. From then on it reconnects for ever. */
  async open(): Promise<void> {
    const failures: string[] = [];
    const kinds: FailureKind[] = [];
    for (const [index, address] of this.addresses.entries()) {
      if (this.#closed) return;
      try {
        return void this.#keepUp(await this.#connect(address), index);
      } catch (error) {
        kinds.push(kindOf(error));
        failures.push(`${address.place}: ${causeOf(error)}`);
      }
    }
    throw new RunError(`Cannot use NATS at ${failures.join("; ")}.`, {
      place: this.addresses.map(({ place }) => place).join(","),
      remedy: remedyFor(kinds),
    });
  }

  /** Never throws. Tells whether it was sent, rather than dropped. */
  publish(subject: string, payload: Uint8Array, options?: PublishOptions): boolean {
    if (!this.#session || this.backlogBytes > UNCONFIRMED_BYTES_MAX) return false;
    if (payload.length <= this.#payloadBytesMax) {
      return this.#session.publish(subject, payload, options);
    }
    this.#tellOnce(
      `NATS takes only ${this.#payloadBytesMax} bytes a message, so larger ones are dropped. ` +
        "Give all its servers the same max_payload, and start the nodes again after lowering it.",
    );
    return false;
  }

  /** Gives the function that unsubscribes. */
  subscribe(subject: string, handle: (message: Msg) => void): () => void {
    const listener = { subject, handle, unsubscribe: this.#session?.subscribe(subject, handle) };
    this.#listeners.add(listener);
    return () => {
      this.#listeners.delete(listener);
      listener.unsubscribe?.();
    };
  }

  /** Tells whether anyone answers on a subject. */
  async isAnswered(subject: string, timeoutMs: number): Promise<boolean> {
    return await this.#session?.isAnswered(subject, timeoutMs) ?? false;
  }

  /** The reply, or nothing if none comes in time. */
  async request(
    subject: string,
    payload: Uint8Array,
    timeoutMs: number,
  ): Promise<Uint8Array | undefined> {
    return await this.#session?.request(subject, payload, timeoutMs);
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#hangUp();
  }

  get #closed(): boolean {
    return this.#closing.signal.aborted;
  }

  async #hangUp(): Promise<void> {
    const session = this.#session;
    this.#session = undefined;
    await session?.close();
  }

  async #connect(address: NatsAddress): Promise<Session> {
    const denials: string[] = [];
    let onDenied = (denial: string): void => void denials.push(denial);
    const session = await Session.open(address, {
      ...this.options,
      onDenied: (denial) => onDenied(denial),
    });
    this.#session = session;
    try {
      if (this.#closed) throw new Error("the link is closed");
      if (session.payloadBytesMax < PAYLOAD_BYTES_MIN) {
        throw new UnfitServer("settings", `its max_payload is below ${PAYLOAD_BYTES_MIN} bytes`);
      }
      this.#payloadBytesMax = session.payloadBytesMax;
      for (const listener of this.#listeners) {
        listener.unsubscribe = session.subscribe(listener.subject, listener.handle);
      }
      session.publish(this.options.probeSubject, new Uint8Array());
      await session.roundTrip();
      // Denials come before the pong, but take a few more microtasks to be reported.
      await delay(0);
      if (denials.length > 0) throw new UnfitServer("permissions", denials[0]);
    } catch (error) {
      await this.#hangUp();
      throw error;
    }
    onDenied = () =>
      this.#tellOnce(`NATS at ${address.place} denied a subject. Check the user's permissions.`);
    return session;
  }

  async #keepUp(session: Session, index: number): Promise<void> {
    const { addresses, options: { notify } } = this;
    while (true) {
      const cause = causeOf(await session.lost);
      if (this.#closed) return;
      notify(`Waiting for NATS at ${addresses[index].place}: ${cause}.`);
      await this.#hangUp();
      const next = await retry(() => {
        const address = addresses[index = (index + 1) % addresses.length];
        return this.#connect(address).catch((error) => this.#tellIfRefused(address, error));
      }, { signal: this.#closing.signal, isRetriable: () => true }).catch(() => undefined);
      if (!next) return;
      session = next;
      notify(`NATS at ${addresses[index].place} is back.`);
    }
  }

  /** A server that is up but refuses is news, since waiting will not fix that. */
  #tellIfRefused({ place }: NatsAddress, error: unknown): never {
    if (kindOf(error) !== "absent") {
      this.#tellOnce(`Still waiting for NATS at ${place}: ${causeOf(error)}.`);
    }
    throw error;
  }

  #tellOnce(message: string): void {
    if (!this.#told.has(message)) this.options.notify(message);
    this.#told.add(message);
  }
}
