/** The few requests of Confluent's schema registry API that Eddy makes. */
import { Buffer } from "node:buffer";
import {
  SCHEMA_BYTES_MAX,
  SCHEMA_REFERENCES_MAX,
  SchemaError,
} from "../../../formats/binary/schemas.ts";
import { quote } from "../../../formats/values/names.ts";
import type { SchemaText } from "../../../model/source.ts";
import { readAuthorities } from "../../../util/pem.ts";
import { retryOutages } from "../../../util/retry.ts";
import { setting } from "../../../util/setting.ts";
import type { RegistryAddress } from "./address.ts";
import {
  describeRegistry,
  failureOfFetch,
  failureOfStatus,
  notARegistry,
  schemaRefused,
} from "./failures.ts";

const REQUEST_TIMEOUT_MS = 10_000;
const MEDIA_TYPE = "application/vnd.schemaregistry.v1+json";
/** A subject, a version or a schema is not there. A wrong path is a plain 404. */
const NOT_FOUND_CODES = [40401, 40402, 40403];

export interface RegisteredSchema extends SchemaText {
  /** `AVRO`, `PROTOBUF` or `JSON`. */
  readonly type: string;
}

interface Answer {
  readonly status: number;
  /** Empty unless it is a JSON object. */
  readonly body: Readonly<Record<string, unknown>>;
}

/** Each request is retried while the registry is down, until the signal is aborted. */
export class RegistryClient implements Disposable {
  readonly #http?: Deno.HttpClient;

  constructor(
    readonly address: RegistryAddress,
    private readonly options: Parameters<typeof retryOutages>[1],
  ) {
    if (!address.url.startsWith("https:")) return;
    const caCerts = readAuthorities(setting("registryCa"), address.caFile);
    this.#http = Deno.createHttpClient({ caCerts });
  }

  /** Nothing for an id that it does not know. Throws a `SchemaError` for one that is of no use. */
  async schemaById(id: number): Promise<RegisteredSchema | undefined> {
    const found = await this.#schemaAt(`schemas/ids/${id}`);
    if (!found) return undefined;
    const references: SchemaText["references"][number][] = [];
    const seen = new Set<string>();
    let sizeBytes = found.text.length;
    const follow = async (from: typeof found): Promise<void> => {
      for (const { name, subject, version } of from.references) {
        if (seen.has(name)) continue;
        if (seen.add(name).size > SCHEMA_REFERENCES_MAX) throw SchemaError.tooLarge();
        const path = `subjects/${pathSegment(subject)}/versions/${pathSegment(version)}`;
        const other = await this.#schemaAt(`${path}?deleted=true`);
        if (!other) {
          throw new SchemaError(`it refers to ${quote(name)}, which the registry does not have`);
        }
        if ((sizeBytes += other.text.length) > SCHEMA_BYTES_MAX) throw SchemaError.tooLarge();
        await follow(other);
        references.push({ name, text: other.text });
      }
    };
    // JSON is read without its schema.
    if (found.type !== "JSON") await follow(found);
    return { name: `schema ${id}`, type: found.type, text: found.text, references };
  }

  /** The id of a schema under a subject. It asks first, so a login that may only read can do. */
  async register(subject: string, schemaType: string, schema: string): Promise<number> {
    const path = `subjects/${pathSegment(subject)}`;
    const request = JSON.stringify({ schema, schemaType });
    const known = await this.#ask(path, request);
    const { status, body } = known.status === 200 && Number.isInteger(known.body.id)
      ? known
      : await this.#ask(`${path}/versions`, request);
    if (status === 200 && Number.isInteger(body.id)) return body.id as number;
    if (status !== 409 && status !== 422) throw notARegistry(this.address, status);
    throw schemaRefused(this.address, subject, status, String(body.message ?? ""));
  }

  [Symbol.dispose](): void {
    this.#http?.close();
  }

  async #schemaAt(path: string) {
    const { status, body } = await this.#ask(path);
    if (status === 404 && NOT_FOUND_CODES.includes(body.error_code as number)) return undefined;
    if (status !== 200 || typeof body.schema !== "string") throw notARegistry(this.address, status);
    const references = (Array.isArray(body.references) ? body.references : []).map((it) => (
      { name: String(it?.name), subject: String(it?.subject), version: String(it?.version) }
    ));
    return { type: String(body.schemaType ?? "AVRO"), text: body.schema, references };
  }

  #ask(path: string, body?: string): Promise<Answer> {
    const { address, options } = this, { authorization } = address;
    return retryOutages(describeRegistry(address), options, async () => {
      const timeout = AbortSignal.timeout(REQUEST_TIMEOUT_MS);
      let answer: Answer;
      try {
        const response = await fetch(`${address.url}/${path}`, {
          method: body === undefined ? "GET" : "POST",
          headers: {
            accept: `${MEDIA_TYPE}, application/json`,
            ...body !== undefined && { "content-type": MEDIA_TYPE },
            ...authorization && { authorization },
          },
          body,
          // Only the host that the user named is asked.
          redirect: "manual",
          signal: options.signal ? AbortSignal.any([timeout, options.signal]) : timeout,
          client: this.#http,
        });
        answer = { status: response.status, body: await readBody(response) };
      } catch (thrown) {
        throw thrown instanceof SchemaError ? thrown : failureOfFetch(address, thrown);
      }
      const failure = failureOfStatus(address, answer.status);
      if (failure) throw failure;
      return answer;
    });
  }
}

/** A URL's parser would take a segment of dots for a step up, however they are escaped. */
function pathSegment(text: string): string {
  if (!/^\.{0,2}$/.test(text)) return encodeURIComponent(text.toWellFormed());
  throw new SchemaError(`it refers to the subject or version ${quote(text)}`);
}

async function readBody(response: Response): Promise<Answer["body"]> {
  const chunks: Uint8Array[] = [];
  let sizeBytes = 0;
  for await (const chunk of response.body ?? []) {
    if ((sizeBytes += chunk.length) > SCHEMA_BYTES_MAX) throw SchemaError.tooLarge();
    chunks.push(chunk);
  }
  try {
    return Object(JSON.parse(Buffer.concat(chunks).toString()));
  } catch {
    return {};
  }
}
