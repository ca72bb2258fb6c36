import { crc32 } from "node:zlib";
import { Outage, retry } from "../../util/retry.ts";
import type { Connection } from "./connection.ts";

/** The first half of each advisory lock's key: "Eddy" in ASCII. */
const LOCK_CLASS = 0x45646479;
const WAIT_MS_MAX = 5000;

/**
 * Statements must see what the last holder committed, whatever the server's default isolation, and
 * a commit must be on disk when it is answered. The idle limit frees the lock of a frozen holder
 * whom the next may not end, being another user.
 */
const BEGIN_SQL = `
  BEGIN ISOLATION LEVEL READ COMMITTED;
  SET LOCAL idle_in_transaction_session_timeout = '10s';
  SET LOCAL lock_timeout = '5s';
  SELECT set_config('synchronous_commit', 'on', true)
  WHERE current_setting('synchronous_commit') = 'off'`;

/**
 * Unlike the idle limit, this also ends a holder that froze halfway through sending a statement.
 */
const END_SILENT_HOLDER_SQL = `
  SELECT pg_terminate_backend(a.pid)
  FROM pg_locks l JOIN pg_stat_activity a ON a.pid = l.pid
  WHERE l.locktype = 'advisory' AND l.granted AND l.classid = $1 AND l.objid = ANY ($2)
    AND l.objsubid = 2 AND a.datname = current_database() AND a.usename = current_user
    AND a.wait_event = 'ClientRead' AND a.state_change < now() - interval '2 s'`;

/**
 * Begins a transaction that holds Eddy's locks on some names. Any earlier holder has committed or
 * rolled back by then, so a commit whose fate was unknown is settled.
 */
export async function beginLocked(connection: Connection, names: readonly string[]): Promise<void> {
  const keys = [LOCK_CLASS, names.map((name) => crc32(name) >>> 1)];
  const held = new Outage("another process is in the middle of writing to it");
  await retry(async () => {
    await connection.query(BEGIN_SQL);
    const [[locked]] = await connection.query(
      "SELECT bool_and(pg_try_advisory_xact_lock($1::int, key)) FROM unnest($2::int[]) AS key",
      keys,
    );
    if (locked === "t") return;
    await connection.query("ROLLBACK");
    await connection.query(END_SILENT_HOLDER_SQL, keys);
    throw held;
  }, { isRetriable: (error) => error === held, timeoutMs: WAIT_MS_MAX });
}
