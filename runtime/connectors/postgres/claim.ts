import { Buffer } from "node:buffer";
import { RunError, UsageError } from "../../util/errors.ts";
import type { Schema } from "../../model/schema.ts";
import type { SinkOptions } from "../../model/sink.ts";
import type { ClaimDecision, MarkerRules } from "../marker_rules.ts";
import { setting } from "../../util/setting.ts";
import { NAME_BYTES_MAX } from "./address.ts";
import { describeTable, quoteName, tableNameOf } from "./catalog.ts";
import type { Connection } from "./connection.ts";
import { findConflictKey } from "./conflict_key.ts";
import { INSUFFICIENT_PRIVILEGE, Refusal } from "./failures.ts";
import { fitColumns, usualType } from "./fit.ts";
import { checkInsert, type Insert, planInsert } from "./insert.ts";
import { beginLocked } from "./lock.ts";
import { ensureMarkerTable, readMarker, writeMarker } from "./marker.ts";
import { NO_ROWS, OwnRowDeletion } from "./own_rows.ts";

/** Makes the table this run's, in one transaction: a refusal leaves all as it was. */
export async function claimTable(
  connection: Connection,
  fields: Schema,
  rules: MarkerRules,
  options: SinkOptions,
): Promise<Insert> {
  const { schema, table, place } = connection.address, name = tableNameOf(connection);
  // Sinks that start together would else race to create the schema and its markers.
  await beginLocked(connection, [quoteName(schema), name]);
  const isNew = (await describeTable(connection, table)).length === 0;
  if (isNew) await createTable(connection, fields);
  const { insert, cautions } = await fitTable(connection, fields);
  await ensureMarkerTable(connection);
  // The marker of a table that was dropped says nothing of the new one.
  const marker = isNew ? undefined : await readMarker(connection);
  const ownRowDeletion = new OwnRowDeletion(connection, marker?.ownRows);
  const deleteRows = async (decision: ClaimDecision): Promise<number> => {
    if (decision === "delete own") return await ownRowDeletion.run();
    // TRUNCATE would wait for every reader, and make every reader wait.
    if (decision === "delete all") await connection.query(`DELETE FROM ${name}`, [], Infinity);
    return 0;
  };
  const decision = await rules.decideClaim(marker, {
    holdsData: async () => (await connection.query(`SELECT FROM ${name} LIMIT 1`)).length > 0,
    findObstacle: () => ownRowDeletion.findObstacle(),
    checkDeletion: (decision) => checkDeletion(connection, () => deleteRows(decision)),
  });
  const keptCount = await deleteRows(decision);
  const sequence = decision === "resume" ? marker!.sequence : 0, { publishedSequence } = options;
  if (decision !== "resume" || sequence < publishedSequence) {
    const ownRows = marker && decision === "add" ? marker.ownRows : NO_ROWS;
    const next = decision === "resume" ? marker! : { ...rules.firstMarker(marker), ownRows };
    await writeMarker(connection, { ...next, sequence: publishedSequence });
  }
  await connection.query("COMMIT");
  options.onStep("claimed");
  for (const caution of cautions) options.notify(`${place}: ${caution}.`);
  if (keptCount > 0) {
    options.notify(`${place} keeps the rows that Eddy did not write: ${keptCount}.`);
  }
  rules.claimed(sequence);
  return insert;
}

async function fitTable(connection: Connection, fields: Schema) {
  const { table, place, onConflict } = connection.address;
  const { bindings, cautions } = fitColumns(place, fields, await describeTable(connection, table));
  const key = onConflict && await findConflictKey(connection, bindings);
  for (const { field, column } of key?.areNullsDistinct ? key.columns : []) {
    if (!fields[field].nullable || column.notNull) continue;
    cautions.push(`a row with no ${column.name} clashes with no other, so it is always added`);
  }
  const insert = planInsert(connection, bindings, key);
  await checkInsert(connection, insert);
  return { insert, cautions };
}

/** The transaction is rolled back. Where only a right could be lacking, no row is touched. */
async function checkDeletion(connection: Connection, deleteRows: () => Promise<unknown>) {
  const name = tableNameOf(connection);
  await connection.query(`EXPLAIN DELETE FROM ${name}`);
  // A foreign key works through triggers, and bit 8 of the type is that of DELETE.
  const guards = await connection.query(
    `SELECT FROM pg_class c WHERE oid = $1::regclass AND (relrowsecurity OR
      EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND tgtype & 8 > 0))`,
    [name],
  );
  if (guards.length === 0) return;
  await deleteRows();
  await connection.query("SET CONSTRAINTS ALL IMMEDIATE", [], Infinity);
}

async function createTable(connection: Connection, fields: Schema): Promise<void> {
  const { schema, place, onConflict, conflictKey } = connection.address;
  const columns = Object.entries(fields).map(([name, field]) => {
    if (Buffer.byteLength(name) <= NAME_BYTES_MAX) return `${quoteName(name)} ${usualType(field)}`;
    throw new UsageError(`The column ${name} is longer than Postgres's ${NAME_BYTES_MAX} bytes.`);
  });
  if (onConflict && !conflictKey?.every((name) => Object.hasOwn(fields, name))) {
    throw new UsageError(`${place} does not exist, so it has no key for on_conflict to go by.`, {
      place,
      remedy: "Create it with a primary key, or have Eddy do so: add &key=COLUMN,COLUMN to the " +
        `address, with some of ${Object.keys(fields).join(", ")}.`,
    });
  }
  if (conflictKey) {
    const kind = conflictKey.some((name) => fields[name].nullable) ? "UNIQUE" : "PRIMARY KEY";
    columns.push(`${kind} (${conflictKey.map((name) => quoteName(name)).join(", ")})`);
  }
  const create = `CREATE TABLE ${tableNameOf(connection)} (${columns.join(", ")})`;
  try {
    const found = await connection.query("SELECT FROM pg_namespace WHERE nspname = $1", [schema]);
    if (found.length === 0) await connection.query(`CREATE SCHEMA ${quoteName(schema)}`);
    await connection.query(create);
  } catch (thrown) {
    if (!(thrown instanceof Refusal && thrown.sqlState === INSUFFICIENT_PRIVILEGE)) throw thrown;
    throw new RunError(`${place} does not exist, and Eddy may not create it: ${thrown.message}.`, {
      place,
      remedy: `Spell its name in ${setting("sink")} as the catalog does, case included, or have ` +
        `the schema's owner run: ${create};`,
    });
  }
}
