/**
 * Tells Eddy's rows from others' with no column of its own. Each row has the id of the transaction
 * that last wrote it, `xmin`, and the marker lists Eddy's. That list is bounded, and an update or a
 * restore changes `xmin`, so it is believed only if the rows' count and the sum of their ids agree.
 */

import { tableNameOf } from "./catalog.ts";
import type { Connection } from "./connection.ts";
import { Refusal } from "./failures.ts";

const SPANS_MAX = 256;
const XID_MODULUS = 2 ** 32;

/** What Eddy has written to a table, over all its runs. */
export interface OwnRows {
  /** Spans of transaction ids in rising order: the first of each, and the one after its last. */
  readonly bounds: readonly number[];
  readonly count: number;
  /** Of each row's id, modulo 2^32. */
  readonly xidSum: number;
  /** Whether a row in the spans is surely Eddy's, even if the count is off. */
  readonly isExact: boolean;
  /** Whether an upsert has changed a row that another program made. */
  readonly updatedOthers?: boolean;
}

/** Some rows, as {@linkcode tallySql} selects them. */
export interface Tally {
  readonly count: number;
  readonly ownCount: number;
  readonly ownXidSum: number;
}

export const NO_ROWS: OwnRows = { bounds: [], count: 0, xidSum: 0, isExact: true };

function isOwnSql(boundsParameter: number): string {
  return `width_bucket(xmin::text::bigint, $${boundsParameter}::bigint[]) % 2 = 1`;
}

/** The select list of a {@linkcode Tally}, over rows that have an `xmin`. */
export function tallySql(boundsParameter: number): string {
  const own = `FILTER (WHERE ${isOwnSql(boundsParameter)})`;
  return `count(*), count(*) ${own}, coalesce(sum(xmin::text::bigint) ${own}, 0) % ${XID_MODULUS}`;
}

export function tallyOf(cells: readonly (string | null)[]): Tally {
  const [count, ownCount, ownXidSum] = cells.map(Number);
  return { count, ownCount, ownXidSum };
}

export async function currentXid(connection: Connection): Promise<number> {
  return Number((await connection.query(`SELECT txid_current() % ${XID_MODULUS}`))[0][0]);
}

/** With one more transaction. Past the limit, the two nearest spans become one. */
export function withTransaction(own: OwnRows, xid: number): OwnRows {
  const bounds = [...own.bounds], at = bounds.findLastIndex((bound) => bound <= xid) + 1;
  if (at % 2 === 1) return own;
  bounds.splice(at, 0, xid, xid + 1);
  for (let { isExact } = own;;) {
    let nearest = 1;
    const gapAt = (end: number) => (bounds[end + 1] ?? Infinity) - bounds[end];
    for (let end = 3; end < bounds.length; end += 2) if (gapAt(end) < gapAt(nearest)) nearest = end;
    if (gapAt(nearest) > 0 && bounds.length <= 2 * SPANS_MAX) return { ...own, bounds, isExact };
    isExact &&= gapAt(nearest) === 0;
    bounds.splice(nearest, 2);
  }
}

/** After transaction `xid` wrote `count` rows. Set `replaced` for an upsert. */
export function withRows(own: OwnRows, xid: number, count: number, replaced?: Tally): OwnRows {
  const sum = BigInt(own.xidSum - (replaced?.ownXidSum ?? 0)) + BigInt(xid) * BigInt(count);
  return {
    ...own,
    count: own.count + count - (replaced?.ownCount ?? 0),
    xidSum: Number(BigInt.asUintN(32, sum)),
    // An upsert can meet a row that another writer committed after the tally was taken.
    isExact: own.isExact && !replaced,
    ...replaced && replaced.count > replaced.ownCount && { updatedOthers: true },
  };
}

/** The deletion of Eddy's rows from a table, in the open transaction. */
export class OwnRowDeletion {
  #found: Tally | undefined;

  constructor(private readonly connection: Connection, private readonly own: OwnRows | undefined) {}

  /** Why Eddy's rows cannot be deleted alone, if so. It reads the whole table. */
  async findObstacle(): Promise<string | undefined> {
    const { connection, own } = this, name = tableNameOf(connection);
    if (!own) return "an earlier version of Eddy wrote to it, and kept no record of its rows";
    if (own.updatedOthers) return "Eddy has updated rows in it that another program wrote";
    const [[kind, cascade]] = await connection.query(
      `SELECT relkind, (SELECT min(conname) FROM pg_constraint
        WHERE confrelid = c.oid AND confdeltype IN ('c', 'n', 'd'))
      FROM pg_class c WHERE oid = $1::regclass`,
      [name],
    );
    if (kind !== "r" && kind !== "p") return "it is a view or a foreign table";
    if (cascade) {
      return `the foreign key ${cascade} would delete or change others' rows with Eddy's`;
    }
    const sql = `SELECT ${tallySql(1)} FROM ${name}`;
    const found = this.#found = tallyOf((await connection.query(sql, [own.bounds], Infinity))[0]);
    if (found.ownCount === own.count && found.ownXidSum === own.xidSum) return undefined;
    // Those that are missing were deleted, since no other row is there that they could have become.
    if (own.isExact && found.ownCount === found.count && found.count < own.count) return undefined;
    return `Eddy cannot tell which of its ${found.count} rows are the ${own.count} that it wrote, ` +
      "since rows were updated, deleted or restored, or another program wrote in between";
  }

  /** Only once no obstacle was found. Gives the number of rows that stay. */
  async run(): Promise<number> {
    const { connection } = this, { count, ownCount } = this.#found!;
    const [[deleted]] = await connection.query(
      `WITH deleted AS (DELETE FROM ${tableNameOf(connection)} WHERE ${isOwnSql(1)} RETURNING 1)
      SELECT count(*) FROM deleted`,
      [this.own!.bounds],
      Infinity,
    );
    if (Number(deleted) === ownCount) return count - ownCount;
    throw new Refusal(
      `only ${deleted} of Eddy's ${ownCount} rows could be deleted, so none were: a trigger, a ` +
        "policy or another writer is in the way",
      "",
    );
  }
}
