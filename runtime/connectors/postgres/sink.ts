import { RunError } from "../../util/errors.ts";
import type { Outbox, ResultLayout, Sink, SinkJournal, SinkOptions } from "../../model/sink.ts";
import { retryOutages } from "../../util/retry.ts";
import { setting } from "../../util/setting.ts";
import { MarkerRules } from "../marker_rules.ts";
import { parseAddress, type PostgresAddress } from "./address.ts";
import { tableNameOf } from "./catalog.ts";
import { claimTable } from "./claim.ts";
import { Connection } from "./connection.ts";
import { Refusal } from "./failures.ts";
import { type Insert, insertRows } from "./insert.ts";
import { beginLocked } from "./lock.ts";
import { MARKER_TABLE, readMarker, readPage, type TableMarker, writeMarker } from "./marker.ts";

const UNIQUE_VIOLATION = "23505";

/** What to do after a refusal, by the start of its SQLSTATE. */
const ADVICE = [
  ["23503", "Resolve or drop the foreign key"],
  ["23514", "Add the partition that is missing, or loosen the constraint"],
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
  #insert: Insert | undefined;
  readonly #options: SinkOptions;
  readonly #rules: MarkerRules;
  readonly #columnsWithNul = new Set<string>();

  constructor(connection: Connection, options: SinkOptions) {
    this.#connection = connection;
    this.#options = options;
    const { place } = connection.address;
    this.#rules = new MarkerRules({ place, deletes: "rows", addsToUnmarked: true }, options);
  }

  async claim({ fields }: ResultLayout): Promise<void> {
    this.#insert = await this.#withRetries((link) =>
      claimTable(link, fields, this.#rules, this.#options)
    );
  }

  get journal(): SinkJournal {
    return this.#rules.journal(() => (slot) => this.#withRetries((link) => readPage(link, slot)));
  }

  publish(outbox: Outbox): Promise<void> {
    return this.#withRetries((connection) => this.#commit(connection, outbox));
  }

  close(): Promise<void> {
    return this.#connection.close();
  }

  async #commit(connection: Connection, outbox: Outbox): Promise<void> {
    const { onStep } = this.#options;
    onStep("before commit");
    await beginLocked(connection, [tableNameOf(connection)]);
    let found: TableMarker | undefined;
    const load = async () => found = await readMarker(connection);
    const wrote = await this.#rules.publishOnce(outbox, load, async (marker, pages) => {
      const ownRows = await insertRows(
        connection,
        this.#insert!,
        outbox.items,
        found!.ownRows,
        this.#onNul,
      );
      await writeMarker(connection, { ...marker, ownRows }, pages);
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
        throw thrown instanceof Refusal ? refusalError(address, thrown) : thrown;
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

function adviceFor({ onConflict }: PostgresAddress, sqlState: string): string {
  if (sqlState !== UNIQUE_VIOLATION) {
    return ADVICE.find(([start]) => sqlState.startsWith(start))?.[1] ?? "Fix that";
  }
  return onConflict
    ? "That is another key than on_conflict goes by. Name it in the address with &key=COLUMN,COLUMN " +
      "or change the row that is in the way"
    : "Add &on_conflict=ignore to the address to keep the row that is there, or " +
      "&on_conflict=update to replace its values";
}

function refusalError(address: PostgresAddress, { message, sqlState }: Refusal): RunError {
  const { place } = address, advice = adviceFor(address, sqlState);
  return new RunError(`Cannot write to ${place}: ${message}.`, {
    place,
    remedy: `${advice}, and run again: with the same ${setting("state")}, no row is lost ` +
      "or repeated.",
  });
}
