import { Buffer } from "node:buffer";
import { UsageError } from "../../util/errors.ts";
import type { Schema } from "../../model/schema.ts";
import type { SinkOptions } from "../../model/sink.ts";
import type { MarkerRules } from "../marker_rules.ts";
import { NAME_BYTES_MAX } from "./address.ts";
import { describeTable, quoteName } from "./catalog.ts";
import type { Connection } from "./connection.ts";
import { type Binding, fitColumns, usualType } from "./fit.ts";
import { beginLocked } from "./lock.ts";
import { ensureMarkerTable, readMarker, writeMarker } from "./marker.ts";

/** Makes the table this run's, in one transaction: a refusal leaves all as it was. */
export async function claimTable(
  connection: Connection,
  fields: Schema,
  rules: MarkerRules,
  options: SinkOptions,
): Promise<Binding[]> {
  const { schema, table, place } = connection.address;
  // Sinks that start together would else race to create the schema and its markers.
  await beginLocked(connection, [quoteName(schema), quoteName(schema, table)]);
  const isNew = (await describeTable(connection, table)).length === 0;
  if (isNew) await createTable(connection, fields);
  const { bindings, cautions } = fitColumns(place, fields, await describeTable(connection, table));
  await ensureMarkerTable(connection);
  // The marker of a table that was dropped says nothing of the new one.
  const marker = isNew ? undefined : await readMarker(connection), name = quoteName(schema, table);
  const hasRows = async () => (await connection.query(`SELECT FROM ${name} LIMIT 1`)).length > 0;
  const decision = await rules.decideClaim(marker, hasRows);
  // TRUNCATE would wait for every reader, and make every reader wait.
  if (decision === "take over") await connection.query(`DELETE FROM ${name}`, [], Infinity);
  const { runId, publishedSequence } = options;
  const sequence = decision === "resume" ? marker!.sequence : 0;
  if (decision !== "resume" || sequence < publishedSequence) {
    await writeMarker(connection, { runId, sequence: publishedSequence });
  }
  await connection.query("COMMIT");
  options.onStep("claimed");
  for (const caution of cautions) options.notify(`${place}: ${caution}.`);
  if (decision === "add") {
    options.notify(`${place} has rows that Eddy has no record of writing. Results are added.`);
  }
  rules.claimed(sequence);
  return bindings;
}

async function createTable(connection: Connection, fields: Schema): Promise<void> {
  const { schema, table } = connection.address;
  const columns = Object.entries(fields).map(([name, field]) => {
    if (Buffer.byteLength(name) <= NAME_BYTES_MAX) return `${quoteName(name)} ${usualType(field)}`;
    throw new UsageError(`The column ${name} is longer than Postgres's ${NAME_BYTES_MAX} bytes.`);
  });
  const found = await connection.query("SELECT FROM pg_namespace WHERE nspname = $1", [schema]);
  if (found.length === 0) await connection.query(`CREATE SCHEMA ${quoteName(schema)}`);
  await connection.query(`CREATE TABLE ${quoteName(schema, table)} (${columns})`);
}
