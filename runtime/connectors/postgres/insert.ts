import type { Row } from "../../model/schema.ts";
import { quoteName, tableNameOf } from "./catalog.ts";
import { createCellWriter } from "./cells.ts";
import type { ConflictKey } from "./conflict_key.ts";
import type { Connection } from "./connection.ts";
import type { Binding } from "./fit.ts";
import {
  currentXid,
  type OwnRows,
  tallyOf,
  tallySql,
  withRows,
  withTransaction,
} from "./own_rows.ts";

const BATCH_ROWS_MAX = 5000;
const BATCH_CHARACTERS_MAX = 1 << 20;

/** The statement that writes some rows. It binds one array for each column. */
export interface Insert {
  readonly bindings: readonly Binding[];
  readonly sql: string;
  /**
   * Both upserts select the number of rows written. An update also binds the bounds of Eddy's
   * transactions, and then selects a tally of the rows that it replaced.
   */
  readonly onConflict?: "update" | "ignore";
}

export function planInsert(
  connection: Connection,
  bindings: readonly Binding[],
  key: ConflictKey | undefined,
): Insert {
  const table = tableNameOf(connection), nameOf = ({ column }: Binding) => quoteName(column.name);
  const types = bindings.map(({ column }) => column.bareTypeSql);
  // `unnest` would flatten an array of arrays.
  const arrays = types.map((type, at) => `$${at + 1}::${type.endsWith("[]") ? "text" : type}[]`);
  const cells = types.map((_, at) => `c${at}`), unnest = `unnest(${arrays})`;
  const insertFrom = (rows: string) =>
    `INSERT INTO ${table} (${bindings.map(nameOf)})
    SELECT ${types.map((type, at) => `c${at}::${type}`)} FROM ${rows}`;
  if (!key) return { bindings, sql: insertFrom(`${unnest} AS given(${cells})`) };

  const given = `${unnest} WITH ORDINALITY AS given(${cells}, place)`;
  const conflict = `ORDER BY place ON CONFLICT (${key.columns.map(nameOf)})`;
  const updated = bindings.filter((bound) => !key.columns.includes(bound)).map(nameOf);
  if (connection.address.onConflict === "ignore" || updated.length === 0) {
    const sql = `WITH written AS (${insertFrom(given)} ${conflict} DO NOTHING RETURNING 1)
      SELECT count(*) FROM written`;
    return { bindings, sql, onConflict: "ignore" };
  }
  // One statement may not update a row twice, so only the last row of each key is kept. Keys are
  // compared as the table will hold them, which may be rounded.
  const stored = key.columns.map((bound) =>
    `c${bindings.indexOf(bound)}::${bound.column.declared}`
  );
  const hasNull = stored.map((cell) => `${cell} IS NULL`).join(" OR ");
  const identity = key.areNullsDistinct
    ? [...stored, `CASE WHEN ${hasNull} THEN place END`]
    : stored;
  const isSameKey = key.columns.map((bound, at) => `old.${nameOf(bound)} = latest.${stored[at]}`);
  const sql = `
    WITH latest AS (
      SELECT DISTINCT ON (${identity}) * FROM ${given} ORDER BY ${identity}, place DESC
    ), written AS (
      ${insertFrom("latest")} ${conflict}
      DO UPDATE SET ${updated.map((name) => `${name} = EXCLUDED.${name}`)} RETURNING 1
    ), replaced AS (SELECT old.xmin FROM ${table} old JOIN latest ON ${isSameKey.join(" AND ")})
    SELECT (SELECT count(*) FROM written), ${tallySql(bindings.length + 1)} FROM replaced`;
  return { bindings, sql, onConflict: "update" };
}

/** Has the server check the statement and the user's rights, and runs nothing. */
export async function checkInsert(connection: Connection, insert: Insert): Promise<void> {
  const length = insert.bindings.length + Number(insert.onConflict === "update");
  await connection.query(`EXPLAIN ${insert.sql}`, Array.from({ length }, () => []));
}

/** Writes rows in the open transaction, and gives the record of Eddy's rows with them. */
export async function insertRows(
  connection: Connection,
  { bindings, sql, onConflict }: Insert,
  rows: Iterable<Row>,
  ownRows: OwnRows | undefined,
  onNul: (column: string) => void,
): Promise<OwnRows | undefined> {
  const writers = bindings.map((bound) => createCellWriter(bound, () => onNul(bound.column.name)));
  const xid = await currentXid(connection);
  let own = ownRows && withTransaction(ownRows, xid);

  const emptyColumns = (): (string | null)[][] => bindings.map(() => []);
  let columns = emptyColumns(), characters = 0, count = 0;
  async function flush(): Promise<void> {
    const isUpdate = onConflict === "update";
    const values = isUpdate ? [...columns, own?.bounds ?? []] : columns;
    const [[written, ...replaced] = [String(count)]] = await connection.query(sql, values);
    own &&= withRows(own, xid, Number(written), isUpdate ? tallyOf(replaced) : undefined);
    columns = emptyColumns();
    characters = count = 0;
  }
  for (const row of rows) {
    for (let index = 0; index < bindings.length; index++) {
      const cell = writers[index](row[bindings[index].field]);
      columns[index].push(cell);
      characters += cell?.length ?? 0;
    }
    if (++count >= BATCH_ROWS_MAX || characters >= BATCH_CHARACTERS_MAX) await flush();
  }
  if (count > 0) await flush();
  return own;
}
