import { RunError } from "../../util/errors.ts";
import type { Outbox, ResultLayout, Sink, SinkOptions } from "../../model/sink.ts";
import { retryOutages } from "../../util/retry.ts";
import { setting } from "../../util/setting.ts";
import { MarkerRules } from "../marker_rules.ts";
import { parseAddress } from "./address.ts";
import { quoteName } from "./catalog.ts";
import { claimTable } from "./claim.ts";
import { Connection } from "./connection.ts";
import { Refusal } from "./failures.ts";
import type { Binding } from "./fit.ts";
import { insertRows } from "./insert.ts";
import { beginLocked } from "./lock.ts";
import { MARKER_TABLE, readMarker, writeMarker } from "./marker.ts";

/** What to do after a refusal, by the start of its SQLSTATE. */
const ADVICE = [
  ["23505", "Delete the row that is in the way, or drop the constraint"],
  ["23", "Drop or loosen the constraint"],
  ["22", "Give the column a type that holds the value"],
  ["42501", `Grant the right, on the table and on ${MARKER_TABLE} in its schema`],
];

/** Opens `postgres://…?table=SCHEMA.TABLE`. An outbox and its marker commit together. */
export async function openPostgresSink(
  url: string,
  layout: ResultLayout,
  options: SinkOptions,
): Promise<Sink> {
  const connection = await Connection.openOrFail(parseAddress(url), options.signal);
  const sink = new PostgresSink(connection, options);
  await sink.claim(layout);
  return sink;
}

class PostgresSink implements Sink {
  #connection: Connection;
  #bindings: readonly Binding[] = [];
  readonly #options: SinkOptions;
  readonly #rules: MarkerRules;
  readonly #columnsWithNul = new Set<string>();

  constructor(connection: Connection, options: SinkOptions) {
    this.#connection = connection;
    this.#options = options;
    const { place } = connection.address, overwriting = "Delete all its rows";
    this.#rules = new MarkerRules({ place, overwriting, addsToUnmarked: true }, options);
  }

  async claim({ fields }: ResultLayout): Promise<void> {
    this.#bindings = await this.#withRetries((link) =>
      claimTable(link, fields, this.#rules, this.#options)
    );
  }

  publish(outbox: Outbox): Promise<void> {
    return this.#withRetries((connection) => this.#commit(connection, outbox));
  }

  close(): Promise<void> {
    return this.#connection.close();
  }

  async #commit(connection: Connection, { sequence, items }: Outbox): Promise<void> {
    const { onStep } = this.#options;
    const { schema, table } = connection.address;
    onStep("before commit");
    await beginLocked(connection, [quoteName(schema, table)]);
    const load = () => readMarker(connection);
    const wrote = await this.#rules.publishOnce(sequence, load, async (marker) => {
      await insertRows(connection, this.#bindings, items, this.#onNul);
      await writeMarker(connection, marker);
      onStep("during commit");
      await connection.query("COMMIT");
      onStep("after commit");
    });
    if (!wrote) await connection.query("ROLLBACK");
  }

  /** Repeats a transaction through outages, each time on a new session. */
  #withRetries<Result>(transaction: (connection: Connection) => Promise<Result>): Promise<Result> {
    const { address } = this.#connection;
    return retryOutages(address.place, this.#options, async () => {
      if (this.#connection.lost) {
        this.#connection.destroy();
        this.#connection = await Connection.open(address, this.#options.signal);
      }
      try {
        return await transaction(this.#connection);
      } catch (thrown) {
        this.#connection.destroy();
        throw thrown instanceof Refusal ? refusalError(address.place, thrown) : thrown;
      }
    });
  }

  readonly #onNul = (column: string): void => {
    if (this.#columnsWithNul.has(column)) return;
    this.#columnsWithNul.add(column);
    this.#options.notify(
      `${this.#connection.address.place}: Postgres cannot hold the NUL character, so in column ` +
        `${column} it is written as U+FFFD.`,
    );
  };
}

function refusalError(place: string, { message, sqlState }: Refusal): RunError {
  const [, advice = "Fix that"] = ADVICE.find(([start]) => sqlState.startsWith(start)) ?? [];
  return new RunError(`Cannot write to ${place}: ${message}.`, {
    place,
    remedy: `${advice}, and run again: with the same ${setting("state")}, no row is lost ` +
      "or repeated.",
  });
}
