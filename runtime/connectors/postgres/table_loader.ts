import { NO_CONVENTIONS } from "../../formats/values/conventions.ts";
import type { FieldReader, Reading } from "../../formats/values/field_reader.ts";
import { fieldFlag, listNames, quote } from "../../formats/values/names.ts";
import { canonicalDigits } from "../../formats/values/number_text.ts";
import { findPathStart, parsePath } from "../../formats/values/path.ts";
import { readAtPath } from "../../formats/values/plain_row.ts";
import { RowShape } from "../../formats/values/row_shape.ts";
import { RunError } from "../../util/errors.ts";
import { BadRecord } from "../../model/source.ts";
import type { TableLayout, TableOptions } from "../../model/table.ts";
import { parseAddress } from "./address.ts";
import { describeTable, quoteName, type TableColumn } from "./catalog.ts";
import { Connection } from "./connection.ts";
import { Refusal } from "./failures.ts";
import { TEXT_TYPES } from "./fit.ts";
import { Outage } from "../../util/retry.ts";
import { type KeyFetcher, type TableLoader, TableRows } from "../tables/table_rows.ts";

const CHUNK_ROWS = 2000;
const NUMBER_TYPES = ["int2", "int4", "int8", "numeric", "float4", "float8"];

/** Types of a key's column, what they are compared with, and the keys that are of that type. */
const KEY_TYPES: readonly [types: string[], cast: string, form: RegExp][] = [
  [["int2", "int4", "int8"], "int8", /^-?(\d{1,18}|[1-8]\d{18})$/],
  [["numeric"], "numeric", /^-?\d+(\.\d+)?$/],
  [["float8"], "float8", /^-?\d{1,30}(\.\d{1,30})?$/],
  [["uuid"], "uuid", /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/],
];

/** Values are read from their text, so its form must not depend on the server's settings. */
const BEGIN_SQL = `
  BEGIN READ ONLY;
  SET LOCAL DateStyle = 'ISO';
  SET LOCAL TimeZone = 'UTC';
  SET LOCAL extra_float_digits = 3`;

/** Makes the loader for `postgres://…?table=SCHEMA.TABLE`. Each load has a session of its own. */
export function createPostgresLoader(url: string, { layout, signal }: TableOptions): TableLoader {
  const address = parseAddress(url);
  const shape = RowShape.of(layout);
  return async () => {
    const connection = await Connection.openOrFail(address, signal);
    try {
      return await readRows(connection, shape, layout, signal);
    } catch (thrown) {
      if (!(thrown instanceof Outage || thrown instanceof Refusal)) throw thrown;
      throw new RunError(`Cannot read ${address.place}: ${thrown.message}.`, {
        place: address.place,
      });
    } finally {
      await connection.close();
    }
  };
}

/** Reads single keys of the same table, in a session that lasts while there are any to ask for. */
export function createPostgresFetcher(url: string, { layout, signal }: TableOptions): KeyFetcher {
  const address = parseAddress(url), shape = RowShape.of(layout);
  let connection: Connection | undefined;
  async function rest(): Promise<void> {
    await connection?.close();
    connection = undefined;
  }
  return {
    rest,
    async fetch(keys) {
      try {
        connection ??= await Connection.open(address, signal);
        const rows = await readRows(connection, shape, layout, signal, keys);
        await connection.query("COMMIT");
        return rows;
      } catch (thrown) {
        await rest();
        throw thrown;
      }
    },
  };
}

/** Compares in the column's own type, so that its index serves, with the keys that the type has. */
function keyCondition({ name, type }: TableColumn, keys: readonly string[]): [string, string[]] {
  const [, cast, form] = KEY_TYPES.find(([types]) => types.includes(type)) ?? [];
  const condition = `WHERE ${quoteName(name)}${cast ? "" : "::text"} = ANY($1::${
    cast ?? "text"
  }[])`;
  return [condition, keys.filter((key) => form?.test(key) ?? !key.includes("\0"))];
}

/** @param keys Unset for all rows. */
async function readRows(
  connection: Connection,
  shape: RowShape,
  layout: TableLayout,
  signal: AbortSignal,
  keys?: readonly string[],
): Promise<TableRows> {
  const { schema, table, place } = connection.address;
  await connection.query(BEGIN_SQL);
  const columns = chooseColumns(place, shape, await describeTable(connection, table));
  const selected = shape.readers.map((reader, index) => selectSql(shape, reader, columns[index]));
  const keyIndex = shape.readers.findIndex(({ name }) => name === layout.keyField);
  const [condition, ...values] = keys ? keyCondition(columns[keyIndex]!, keys) : [""];
  // A cursor reads one snapshot, however long the reading takes.
  await connection.query(
    `DECLARE chunks NO SCROLL CURSOR FOR SELECT ${selected} FROM ${quoteName(schema, table)} ` +
      condition,
    values,
  );
  const readers = shape.readers.map((reader, index) =>
    createCellReader(shape, reader, columns[index])
  );
  const rows = new TableRows(layout);
  for (;;) {
    signal.throwIfAborted();
    const chunk = await connection.query(`FETCH ${CHUNK_ROWS} FROM chunks`);
    for (const cells of chunk) {
      const values = readers.map((read, index) => read(cells[index]));
      const bad = values.find((value) => value instanceof BadRecord);
      if (bad !== undefined) {
        const key = cells[keyIndex];
        const which = key ? `, with ${layout.keyField} ${quote(key)}` : "";
        throw new RunError(`Bad row in ${place}${which}: ${bad.error}.`, { place });
      }
      rows.add(shape.makeRow(values));
    }
    if (chunk.length < CHUNK_ROWS) return rows;
  }
}

/** The step at which a field's path goes on inside its column, if it does. */
function stepInside(
  shape: RowShape,
  reader: FieldReader,
  { name }: TableColumn,
): number | undefined {
  const path = parsePath(reader.column), { next } = findPathStart([name], path, shape.declared);
  return next < path.steps.length ? next : undefined;
}

/** An array, a composite or an `hstore` comes as JSON to a field that looks inside it. */
function selectSql(shape: RowShape, reader: FieldReader, column: TableColumn | undefined): string {
  if (column === undefined) return "NULL";
  const looksInside = reader.isNested || stepInside(shape, reader, column) !== undefined;
  const name = quoteName(column.name);
  return `${looksInside && !TEXT_TYPES.includes(column.type) ? `to_json(${name})` : name}::text`;
}

/** The column of each field. An optional field may have none. */
function chooseColumns(
  place: string,
  { readers, declared, layout }: RowShape,
  columns: readonly TableColumn[],
): (TableColumn | undefined)[] {
  if (columns.length === 0) throw new RunError(`There is no ${place}.`, { place });
  const names = columns.map(({ name }) => name);
  return readers.map(({ name, column, required }) => {
    const found = findPathStart(names, parsePath(column), declared).indexes;
    if (found.length === 1) return columns[found[0]];
    const lack = `${place} has ${found.length === 0 ? "no column" : "several columns"} for ${name}`;
    const remedy = `Its columns are ${listNames(names)}. Name one with ${fieldFlag(layout, name)}.`;
    if (required || column !== name || found.length > 1) {
      throw new RunError(`${lack}.`, { remedy });
    }
    layout.toldAbsent?.add(name);
    layout.notify(`${lack}, so it is missing in every row. ${remedy}`);
    return undefined;
  });
}

function createCellReader(
  shape: RowShape,
  reader: FieldReader,
  column: TableColumn | undefined,
): (cell: string | null) => Reading {
  const next = column && stepInside(shape, reader, column), path = parsePath(reader.column);
  if (next !== undefined) {
    return (cell) => readAtPath(shape, reader, column!.name, cell, path, next, NO_CONVENTIONS);
  }
  const isNumber = column !== undefined && NUMBER_TYPES.includes(column.type);
  const mayBeUntidyId = isNumber && reader.kind === "text" && !column.type.startsWith("int");
  return (cell) => {
    if (cell === null) return reader.absent;
    if (!isNumber) return reader.fromText(cell, NO_CONVENTIONS, true);
    // A floating-point id prints as 1e+15.
    const digits = mayBeUntidyId ? canonicalDigits(cell) : cell;
    return reader.fromNumber(digits instanceof BadRecord ? cell : digits, NO_CONVENTIONS);
  };
}
