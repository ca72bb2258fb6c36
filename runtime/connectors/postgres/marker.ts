import { RunError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";
import type { Marker } from "../marker_rules.ts";
import { describeTable, quoteName } from "./catalog.ts";
import type { Connection } from "./connection.ts";

/** Stands in the schema of the result tables, with a row for each. */
export const MARKER_TABLE = "_eddy_markers";
const MARKER_VERSION = 1;

function markersOf({ address }: Connection): string {
  return quoteName(address.schema, MARKER_TABLE);
}

/** Asks first, since even `IF NOT EXISTS` needs the right to create. */
export async function ensureMarkerTable(connection: Connection): Promise<void> {
  if ((await describeTable(connection, MARKER_TABLE)).length > 0) return;
  await connection.query(
    `CREATE TABLE ${markersOf(connection)} (table_name text PRIMARY KEY,
      version integer NOT NULL, run_id text NOT NULL, sequence bigint NOT NULL)`,
  );
}

export async function readMarker(connection: Connection): Promise<Marker | undefined> {
  const { table, place } = connection.address;
  const [row] = await connection.query(
    `SELECT version, run_id, sequence FROM ${markersOf(connection)} WHERE table_name = $1`,
    [table],
  );
  if (row === undefined) return undefined;
  const [version, runId, sequence] = row;
  if (Number(version) === MARKER_VERSION) return { runId: runId!, sequence: Number(sequence) };
  // Not for overwriting either: it may be this run's, and would cost every row of the table.
  throw new RunError(
    `${place} has a marker of version ${version}, and this Eddy knows version ${MARKER_VERSION}.`,
    { place, remedy: `Use the Eddy that wrote it, or write elsewhere with ${setting("sink")}.` },
  );
}

export async function writeMarker(connection: Connection, marker: Marker): Promise<void> {
  await connection.query(
    `INSERT INTO ${markersOf(connection)} (table_name, version, run_id, sequence)
      VALUES ($1, $2, $3, $4)
      ON CONFLICT (table_name) DO UPDATE SET version = $2, run_id = $3, sequence = $4`,
    [connection.address.table, MARKER_VERSION, marker.runId, marker.sequence],
  );
}
