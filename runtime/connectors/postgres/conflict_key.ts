import { UsageError } from "../../util/errors.ts";
import { tableNameOf } from "./catalog.ts";
import type { Connection } from "./connection.ts";
import type { Binding } from "./fit.ts";

/** The primary key or unique index that an upsert goes by. */
export interface ConflictKey {
  readonly columns: readonly Binding[];
  /** Whether a row with a null in the key clashes with no other. */
  readonly areNullsDistinct: boolean;
}

interface UniqueIndex {
  readonly name: string;
  readonly columns: readonly string[];
  readonly isPrimary: boolean;
  readonly areNullsDistinct: boolean;
  /** Why `ON CONFLICT` cannot name it by its columns, if so. */
  readonly flaw: string | null;
}

/** `indnullsnotdistinct` is read through JSON, since servers before 15 lack it. */
const INDEXES_SQL = `
  SELECT json_build_object(
    'name', c.relname,
    'columns', ARRAY(
      SELECT a.attname FROM unnest(i.indkey::int2[]) WITH ORDINALITY AS k(number, place)
      JOIN pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = k.number
      WHERE k.place <= i.indnkeyatts ORDER BY k.place),
    'isPrimary', i.indisprimary,
    'areNullsDistinct', to_jsonb(i) ->> 'indnullsnotdistinct' IS DISTINCT FROM 'true',
    'flaw', CASE WHEN i.indexprs IS NOT NULL THEN 'is on an expression'
      WHEN i.indpred IS NOT NULL THEN 'is partial'
      WHEN NOT i.indimmediate THEN 'is deferrable'
      WHEN NOT i.indisvalid THEN 'is not valid' END)
  FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid
  WHERE i.indrelid = $1::regclass AND i.indisunique
  ORDER BY c.relname`;

/**
 * Finds the key that the address names, or else the primary key if the job writes its columns, or
 * else the only unique index whose columns it writes.
 */
export async function findConflictKey(
  connection: Connection,
  bindings: readonly Binding[],
): Promise<ConflictKey> {
  const { place, conflictKey } = connection.address;
  const indexes: UniqueIndex[] = (await connection.query(INDEXES_SQL, [tableNameOf(connection)]))
    .map(([json]) => JSON.parse(json!));
  const bindingOf = (name: string) => bindings.find(({ column }) => column.name === name);
  const flawOf = ({ flaw, columns }: UniqueIndex): string | undefined => {
    const unwritten = columns.filter((name) => !bindingOf(name));
    if (flaw || unwritten.length === 0) return flaw ?? undefined;
    return `has ${unwritten.join(", ")}, which the job does not write`;
  };
  const named = conflictKey?.map((name) =>
    bindings.find(({ field }) => field === name)?.column.name ?? name
  );
  const usable = indexes.filter((index) => !flawOf(index));
  const setOf = (columns: readonly string[]) => JSON.stringify(columns.toSorted());
  const primary = usable.filter(({ isPrimary }) => isPrimary);
  const fitting = named
    ? usable.filter(({ columns }) => setOf(columns) === setOf(named))
    : primary.length > 0
    ? primary
    : usable;
  const choices = new Set(fitting.map(({ columns }) => setOf(columns)));
  if (choices.size === 1) {
    return {
      columns: fitting[0].columns.map((name) => bindingOf(name)!),
      areNullsDistinct: fitting.every(({ areNullsDistinct }) => areNullsDistinct),
    };
  }
  const keys = usable.map(({ columns }) => `&key=${columns}`).join(" or ");
  const flaws = indexes.filter(flawOf).map((index) => `${index.name} ${flawOf(index)}`);
  const finding = choices.size > 1
    ? "several unique keys that on_conflict could go by"
    : `no primary key or unique index ${named ? `on ${named.join(", ")} ` : ""}that ` +
      `on_conflict can go by${flaws.length > 0 ? `: ${flaws.join("; ")}` : ""}`;
  throw new UsageError(`${place} has ${finding}.`, {
    place,
    remedy: keys
      ? `Name one in the address, with ${keys}.`
      : "Add a unique index on the result columns that identify a row, or take on_conflict out " +
        "of the address.",
  });
}
