import { JSON_LINES } from "../../formats/json/row_writer.ts";
import { DAY_MS } from "../../formats/values/calendar.ts";
import { looseName } from "../../formats/values/names.ts";
import type { Row } from "../../model/schema.ts";
import { RunError } from "../../util/errors.ts";
import { Outage } from "../../util/retry.ts";
import type { Results, ResultsQuery } from "../connector.ts";
import { parseAddress } from "./address.ts";
import { describeTable, quoteName, type TableColumn } from "./catalog.ts";
import { Connection } from "./connection.ts";
import { Refusal } from "./failures.ts";

const CHUNK_ROWS = 5000;
const TIME_TYPES = ["timestamptz", "timestamp", "date"];

/** Reads one snapshot of a table or view, in no particular order. */
export async function readTableResults(url: string, query?: ResultsQuery): Promise<Results> {
  const address = parseAddress(url), { place } = address;
  const connection = await Connection.openOrFail(address);
  try {
    return await readRows(connection, query);
  } catch (thrown) {
    if (!(thrown instanceof Outage || thrown instanceof Refusal)) throw thrown;
    throw new RunError(`Cannot read ${place}: ${thrown.message}.`, { place });
  } finally {
    await connection.close();
  }
}

async function readRows(connection: Connection, query?: ResultsQuery): Promise<Results> {
  const { schema, table, place } = connection.address, rows: Row[] = [];
  await connection.query("BEGIN READ ONLY; SET LOCAL TimeZone = 'UTC'");
  const columns = await describeTable(connection, table);
  if (columns.length === 0) throw new RunError(`There is no ${place}.`, { place });
  await connection.query(
    "DECLARE chunks NO SCROLL CURSOR FOR SELECT to_json(t.*) " +
      `FROM ${quoteName(schema, table)} t WHERE ${spanCondition(columns, query?.span)}`,
  );
  const padded = columns.filter(({ type }) => type === "bpchar");
  for (;;) {
    // With no index on the time, the server may search long for the next rows.
    const chunk = await connection.query(`FETCH ${CHUNK_ROWS} FROM chunks`, [], Infinity);
    for (const [json] of chunk) {
      const row = JSON_LINES.parse(json!);
      for (const { name } of padded) row[name] = (row[name] as string | null)?.trimEnd() ?? null;
      if (query?.keep(row) ?? true) rows.push(row);
    }
    if (chunk.length < CHUNK_ROWS) return { columns: columns.map(({ name }) => name), rows };
  }
}

/** A day wider on each side than the span, for times that name no zone. */
function spanCondition(columns: readonly TableColumn[], span: ResultsQuery["span"]): string {
  const column = span && columns.find(({ name }) => looseName(name) === looseName(span.column));
  if (!span || !column || !TIME_TYPES.includes(column.type)) return "true";
  const name = quoteName(column.name);
  const bound = (timeMs: number): string => `to_timestamp('${timeMs / 1000}')`;
  return `${name} IS NULL OR ` +
    `${name} BETWEEN ${bound(span.fromMs - DAY_MS)} AND ${bound(span.untilMs + DAY_MS)}`;
}
