import type { Json } from "../../util/json.ts";
import type { Link } from "./link.ts";
import { type Refusal, reply } from "./reply.ts";

const SERVICE_NAME = "eddy";
/** The version of the subjects and their answers. */
const SERVICE_VERSION = "1.0.0";

export interface Instance {
  readonly id: string;
  readonly description: string;
  readonly metadata: Readonly<Record<string, string>>;
}

/** The counts of the requests that this node has answered on one subject. */
export class Endpoint {
  #requests = 0;
  #errors = 0;
  #lastError = "";
  #spentNs = 0;

  /** @param data Gives what else its statistics show. */
  constructor(
    readonly name: string,
    readonly subject: string,
    private readonly data?: () => Json,
  ) {}

  count(tookMs: number, refusal: Refusal | undefined): void {
    this.#requests++;
    this.#spentNs += Math.round(tookMs * 1e6);
    if (!refusal) return;
    this.#errors++;
    this.#lastError = refusal.message;
  }

  stats() {
    return {
      name: this.name,
      subject: this.subject,
      num_requests: this.#requests,
      num_errors: this.#errors,
      last_error: this.#lastError,
      processing_time: this.#spentNs,
      average_processing_time: Math.round(this.#spentNs / (this.#requests || 1)),
      data: this.data?.(),
    };
  }
}

/**
 * Answers the discovery subjects of the NATS service API, which `nats micro` reads. The client's
 * own service would take a new id with each socket, and throws out of reach on a long answer.
 */
export function advertise(link: Link, instance: Instance, endpoints: readonly Endpoint[]): void {
  const { id, description, metadata } = instance;
  const started = new Date().toISOString();
  const details = {
    ping: () => ({}),
    info: () => ({
      description,
      endpoints: endpoints.map(({ name, subject }) => ({ name, subject })),
    }),
    stats: () => ({ started, endpoints: endpoints.map((endpoint) => endpoint.stats()) }),
  };
  for (const [verb, detail] of Object.entries(details)) {
    const type = `io.nats.micro.v1.${verb}_response`;
    const identity = { type, name: SERVICE_NAME, id, version: SERVICE_VERSION, metadata };
    for (const scope of ["", `.${SERVICE_NAME}`, `.${SERVICE_NAME}.${id}`]) {
      link.subscribe(`$SRV.${verb.toUpperCase()}${scope}`, (request) => {
        reply(link, request, { ...identity, ...detail() });
      });
    }
  }
}
