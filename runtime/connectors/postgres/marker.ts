/**
 * A user may have no right to alter the table of markers, so its four columns never change. In
 * version 2, `run_id` has the marker's other fields behind the id, as JSON.
 */
import { RunError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";
import type { JournalPage } from "../journal.ts";
import type { Marker } from "../marker_rules.ts";
import { describeTable, quoteName } from "./catalog.ts";
import type { Connection } from "./connection.ts";
import { INSUFFICIENT_PRIVILEGE, Refusal } from "./failures.ts";
import type { OwnRows } from "./own_rows.ts";

/** Stands in the schema of the result tables, with a row for each and for its journal's pages. */
export const MARKER_TABLE = "_eddy_markers";
const MARKER_VERSION = 2;

export interface TableMarker extends Marker {
  /** Unset where Eddy wrote rows under a marker of version 1. */
  readonly ownRows?: OwnRows;
}

function markersOf({ address }: Connection): string {
  return quoteName(address.schema, MARKER_TABLE);
}

function pageName({ address }: Connection, slot: number): string {
  return `${address.table}/journal/${slot}`;
}

/** Asks first, since even `IF NOT EXISTS` needs the right to create. */
export async function ensureMarkerTable(connection: Connection): Promise<void> {
  if ((await describeTable(connection, MARKER_TABLE)).length > 0) return;
  const { place, user } = connection.address, name = markersOf(connection);
  const create = `CREATE TABLE ${name} (table_name text PRIMARY KEY, ` +
    "version integer NOT NULL, run_id text NOT NULL, sequence bigint NOT NULL)";
  await connection.query(create).catch((thrown) => {
    if (!(thrown instanceof Refusal && thrown.sqlState === INSUFFICIENT_PRIVILEGE)) throw thrown;
    throw new RunError(
      `Cannot write to ${place}: Eddy keeps its markers in the table ${MARKER_TABLE} beside it, ` +
        `and may not create that (${thrown.message}).`,
      {
        place,
        remedy: `Have the schema's owner run: ${create}; ` +
          `GRANT SELECT, INSERT, UPDATE ON ${name} TO ${quoteName(user)};`,
      },
    );
  });
}

async function readRow(connection: Connection, name: string) {
  const sql = `SELECT version, run_id, sequence FROM ${
    markersOf(connection)
  } WHERE table_name = $1`;
  return (await connection.query(sql, [name]) as string[][]).at(0);
}

async function writeRow(connection: Connection, name: string, text: string, sequence: number) {
  await connection.query(
    `INSERT INTO ${markersOf(connection)} (table_name, version, run_id, sequence)
      VALUES ($1, $2, $3, $4)
      ON CONFLICT (table_name) DO UPDATE SET version = $2, run_id = $3, sequence = $4`,
    [name, MARKER_VERSION, text, sequence],
  );
}

export async function readMarker(connection: Connection): Promise<TableMarker | undefined> {
  const { table, place } = connection.address, row = await readRow(connection, table);
  if (row === undefined) return undefined;
  const [version, text, sequence] = row, [runId] = text.split(" ", 1);
  if (Number(version) > MARKER_VERSION) {
    // Not for any takeover either: it may be this run's.
    throw new RunError(
      `${place} has a marker of version ${version}, and this Eddy knows version ${MARKER_VERSION}.`,
      { place, remedy: `Use the Eddy that wrote it, or write elsewhere with ${setting("sink")}.` },
    );
  }
  try {
    const rest = Number(version) === 1 ? {} : JSON.parse(text.slice(runId.length));
    return { ...rest, runId, sequence: Number(sequence) };
  } catch {
    // Someone has edited it. Whose the table is and how far it has come still stand.
    return { runId, sequence: Number(sequence), history: { fencedRuns: [] } };
  }
}

export async function writeMarker(
  connection: Connection,
  { runId, sequence, history = { fencedRuns: [] }, ownRows }: TableMarker,
  pages: readonly JournalPage[] = [],
): Promise<void> {
  for (const { slot, text } of pages) {
    await writeRow(connection, pageName(connection, slot), text, sequence);
  }
  const text = `${runId} ${JSON.stringify({ history, ownRows })}`;
  await writeRow(connection, connection.address.table, text, sequence);
}

export async function readPage(connection: Connection, slot: number): Promise<string | undefined> {
  return (await readRow(connection, pageName(connection, slot)))?.[1];
}
