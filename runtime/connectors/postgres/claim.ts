import { Buffer } from "node:buffer";
import { UsageError } from "../../util/errors.ts";
import type { Schema } from "../../model/schema.ts";
import type { SinkOptions } from "../../model/sink.ts";
import { aheadError, behindNotice } from "../files/output/refusals.ts";
import { NAME_BYTES_MAX } from "./address.ts";
import { describeTable, quoteName } from "./catalog.ts";
import type { Connection } from "./connection.ts";
import { type Binding, fitColumns, USUAL_TYPES } from "./fit.ts";
import { beginLocked } from "./lock.ts";
import { ensureMarkerTable, readMarker, writeMarker } from "./marker.ts";

/** Makes the table this run's, in one transaction: a refusal leaves all as it was. */
export async function claimTable(
  connection: Connection,
  fields: Schema,
  options: SinkOptions,
): Promise<Binding[]> {
  const { schema, table, place } = connection.address;
  // Sinks that start together would else race to create the schema and its markers.
  await beginLocked(connection, [quoteName(schema), quoteName(schema, table)]);
  const isNew = (await describeTable(connection, table)).length === 0;
  if (isNew) await createTable(connection, fields);
  const { bindings, cautions } = fitColumns(place, fields, await describeTable(connection, table));
  await ensureMarkerTable(connection);
  const notices = await takeOverMarker(connection, isNew, options);
  await connection.query("COMMIT");
  options.onStep("claimed");
  for (const caution of cautions) options.notify(`${place}: ${caution}.`);
  for (const notice of notices) options.notify(notice);
  return bindings;
}

async function createTable(connection: Connection, fields: Schema): Promise<void> {
  const { schema, table } = connection.address;
  const columns = Object.entries(fields).map(([name, { kind }]) => {
    if (Buffer.byteLength(name) <= NAME_BYTES_MAX) return `${quoteName(name)} ${USUAL_TYPES[kind]}`;
    throw new UsageError(`The column ${name} is longer than Postgres's ${NAME_BYTES_MAX} bytes.`);
  });
  const found = await connection.query("SELECT FROM pg_namespace WHERE nspname = $1", [schema]);
  if (found.length === 0) await connection.query(`CREATE SCHEMA ${quoteName(schema)}`);
  await connection.query(`CREATE TABLE ${quoteName(schema, table)} (${columns})`);
}

/** Gives what the user should be told once the claim is committed. */
async function takeOverMarker(
  connection: Connection,
  isNewTable: boolean,
  { runId, committedSequence, publishedSequence, overwrite }: SinkOptions,
): Promise<string[]> {
  const { schema, table, place } = connection.address;
  const name = quoteName(schema, table);
  const output = { place, flag: "--sink" };
  // The marker of a table that was dropped says nothing of the new one.
  const marker = isNewTable ? undefined : await readMarker(connection);
  const notices: string[] = [];
  if (marker?.runId === runId) {
    if (marker.sequence > committedSequence) {
      throw aheadError(output, marker.sequence, committedSequence);
    }
    if (marker.sequence >= publishedSequence) return [];
    notices.push(lostRowsNotice(place));
  } else {
    const hasRows = (await connection.query(`SELECT FROM ${name} LIMIT 1`)).length > 0;
    if (hasRows && marker === undefined) {
      notices.push(`${place} has rows that Eddy has no record of writing. Results are added.`);
    } else if (hasRows && overwrite) {
      // TRUNCATE would wait for every reader, and make every reader wait.
      await connection.query(`DELETE FROM ${name}`, [], Infinity);
    } else if (hasRows) {
      throw new UsageError(
        `${place} holds the results of another run. Delete all its rows with --overwrite, or ` +
          "write elsewhere with --sink.",
      );
    }
    if (publishedSequence > 0) notices.push(behindNotice(output));
  }
  await writeMarker(connection, { runId, sequence: publishedSequence });
  return notices;
}

/** Tells that a table's marker has gone back, or has not kept up. */
export function lostRowsNotice(place: string): string {
  return `${place} lacks some earlier rows of this run: the server has lost commits, or the run ` +
    "went on without this sink. Rows from here on are written to it.";
}
