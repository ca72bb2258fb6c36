import { SchemaError } from "../../../formats/binary/schemas.ts";
import { BadRecord } from "../../../model/source.ts";
import { setting } from "../../../util/setting.ts";
import type { RegisteredSchema, RegistryClient } from "./client.ts";

const SCHEMAS_MAX = 1000;
/** A replica of the registry may be behind, so an id that it lacks is asked for again. */
const REFUSAL_KEPT_MS = 10_000;

/** What was made of the schemas of a registry, by id. Each is fetched once for all partitions. */
export class SchemaCache<Reader> {
  readonly #readers = new Map<number, Reader>();
  /** Apart, so that messages with made-up ids push out no reader. */
  readonly #refusals = new Map<number, { record: BadRecord; untilMs: number }>();
  readonly #fetches = new Map<number, Promise<void>>();
  /** Messages come in runs of one schema. */
  #lastId = -1;
  #last: Reader | undefined;

  /** @param compile May throw a `SchemaError`. */
  constructor(
    private readonly client: RegistryClient,
    private readonly signal: AbortSignal,
    private readonly compile: (schema: RegisteredSchema) => Promise<Reader>,
  ) {}

  get(id: number): Reader | undefined {
    if (id !== this.#lastId || this.#last === undefined) {
      this.#last = this.#readers.get(this.#lastId = id);
    }
    return this.#last;
  }

  /** For an id that `get` lacks: why it has no reader, or a promise after which to ask again. */
  load(id: number): BadRecord | Promise<void> {
    const refusal = this.#refusals.get(id);
    if (refusal && performance.now() < refusal.untilMs) return refusal.record;
    return this.#fetches.getOrInsertComputed(
      id,
      () => this.#fetch(id).finally(() => this.#fetches.delete(id)),
    );
  }

  async #fetch(id: number): Promise<void> {
    const refuse = (cause: string) =>
      setBounded(this.#refusals, id, {
        record: new BadRecord(cause),
        untilMs: performance.now() + REFUSAL_KEPT_MS,
      });
    try {
      const schema = await this.client.schemaById(id);
      if (schema) return setBounded(this.#readers, id, await this.compile(schema));
      refuse(
        `the registry at ${this.client.address.url} has no schema with id ${id}; check that ` +
          `${setting("registry")} is the one that the producer uses`,
      );
    } catch (error) {
      // A run that is stopping has not failed: the message stays unread, for the next one.
      if (this.signal.aborted) return await new Promise<never>(() => {});
      if (!(error instanceof SchemaError)) throw error;
      refuse(`its schema, id ${id} in the registry, cannot be used: ${error.message}`);
    }
  }
}

function setBounded<Value>(map: Map<number, Value>, id: number, value: Value): void {
  if (map.set(id, value).size > SCHEMAS_MAX) map.delete(map.keys().next().value!);
}
