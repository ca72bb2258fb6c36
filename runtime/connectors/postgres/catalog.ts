import type { Connection } from "./connection.ts";

/** A column of an existing table. A domain shows as the type that it is made from. */
export interface TableColumn {
  readonly name: string;
  /** The catalog's short name, such as `int4`, or `enum`. That of an array starts with `_`. */
  readonly type: string;
  /** As SQL, with no length or precision, so that a cast to it cuts nothing. */
  readonly bareTypeSql: string;
  /** As declared, such as `character varying(20)`. */
  readonly declared: string;
  /** The numbers in the declared type's brackets. */
  readonly limits: readonly number[];
  readonly notNull: boolean;
  readonly hasDefault: boolean;
  /** Whether only the server may give it a value. */
  readonly generated: boolean;
}

const COLUMNS_SQL = `
  SELECT a.attname,
    CASE WHEN b.typtype = 'e' THEN 'enum' WHEN e.typtype = 'e' THEN '_enum' ELSE b.typname END,
    format_type(b.oid, -1), format_type(b.oid, greatest(a.atttypmod, t.typtypmod)), a.attnotnull OR t.typnotnull,
    a.atthasdef OR a.attidentity <> '' OR t.typdefault IS NOT NULL,
    a.attgenerated <> '' OR a.attidentity = 'a'
  FROM pg_class c
  JOIN pg_namespace n ON n.oid = c.relnamespace
  JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
  JOIN pg_type t ON t.oid = a.atttypid
  JOIN pg_type b ON b.oid = CASE t.typtype WHEN 'd' THEN t.typbasetype ELSE t.oid END
  LEFT JOIN pg_type e ON e.oid = b.typelem
  WHERE n.nspname = $1 AND c.relname = $2
  ORDER BY a.attnum`;

/** The columns of a table or view in the address's schema; none when it does not exist. */
export async function describeTable(connection: Connection, table: string): Promise<TableColumn[]> {
  const rows = await connection.query(COLUMNS_SQL, [
    connection.address.schema,
    table,
  ]) as string[][];
  return rows.map(([name, type, bareTypeSql, declared, notNull, hasDefault, generated]) => ({
    ...{ name, type, bareTypeSql, declared },
    limits: /\(([-\d,]+)\)/.exec(declared)?.[1].split(",").map(Number) ?? [],
    notNull: notNull === "t",
    hasDefault: hasDefault === "t",
    generated: generated === "t",
  }));
}

/** A name for SQL, such as `"shop"."orders"`. */
export function quoteName(...parts: string[]): string {
  return parts.map((part) => `"${part.replaceAll('"', '""')}"`).join(".");
}

/** The table of the connection's address, for SQL. */
export function tableNameOf({ address }: Connection): string {
  return quoteName(address.schema, address.table);
}
