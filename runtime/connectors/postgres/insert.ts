import type { Row } from "../../model/schema.ts";
import { quoteName } from "./catalog.ts";
import { createCellWriter } from "./cells.ts";
import type { Connection } from "./connection.ts";
import type { Binding } from "./fit.ts";

const BATCH_ROWS_MAX = 5000;
const BATCH_CHARACTERS_MAX = 1 << 20;

/** Inserts rows in the open transaction. A statement binds one array for each column. */
export async function insertRows(
  connection: Connection,
  bindings: readonly Binding[],
  rows: Iterable<Row>,
  onNul: (column: string) => void,
): Promise<void> {
  const { schema, table } = connection.address;
  const names = bindings.map(({ column }) => quoteName(column.name));
  const types = bindings.map(({ column }) => column.bareTypeSql);
  // `unnest` would flatten an array of arrays.
  const arrays = types.map((type, at) => `$${at + 1}::${type.endsWith("[]") ? "text" : type}[]`);
  const sql = `INSERT INTO ${quoteName(schema, table)} (${names})
    SELECT ${types.map((type, at) => `c${at}::${type}`)}
    FROM unnest(${arrays}) AS given(${types.map((_, at) => `c${at}`)})`;
  const writers = bindings.map((bound) => createCellWriter(bound, () => onNul(bound.column.name)));

  const emptyColumns = (): (string | null)[][] => bindings.map(() => []);
  let columns = emptyColumns(), characters = 0, count = 0;
  for (const row of rows) {
    for (let index = 0; index < bindings.length; index++) {
      const cell = writers[index](row[bindings[index].field]);
      columns[index].push(cell);
      characters += cell?.length ?? 0;
    }
    if (++count < BATCH_ROWS_MAX && characters < BATCH_CHARACTERS_MAX) continue;
    await connection.query(sql, columns);
    columns = emptyColumns();
    characters = count = 0;
  }
  if (count > 0) await connection.query(sql, columns);
}
