/** How often a table was asked for a key, and had no row for it. */
export type LookupCount = {
  lookups: number;
  misses: number;
  /** The latest key that had no row. */
  missedKey?: string;
};

/** By table. */
export type LookupCounts = Readonly<Record<string, Readonly<LookupCount>>>;

const KEY_CHARS_MAX = 100;

/** A copy of the tables' running counts. */
export function lookupCountsOf(
  tables: readonly { readonly name: string; readonly count: LookupCount }[],
): LookupCounts {
  return Object.fromEntries(tables.map(({ name, count }) => [
    name,
    { ...count, missedKey: count.missedKey?.slice(0, KEY_CHARS_MAX) },
  ]));
}

export function addLookupCounts(parts: readonly (LookupCounts | undefined)[]): LookupCounts {
  const sums = new Map<string, LookupCount>();
  for (const [table, count] of parts.flatMap((part) => Object.entries(part ?? {}))) {
    const sum = sums.get(table) ?? { lookups: 0, misses: 0 };
    sums.set(table, {
      lookups: sum.lookups + count.lookups,
      misses: sum.misses + count.misses,
      missedKey: count.missedKey ?? sum.missedKey,
    });
  }
  return Object.fromEntries(sums);
}

/** What was counted after `before`. */
export function lookupCountsSince(before: LookupCounts, now: LookupCounts): LookupCounts {
  return Object.fromEntries(
    Object.entries(now).map(([table, { lookups, misses, missedKey }]) => {
      const from = Object.hasOwn(before, table) ? before[table] : { lookups: 0, misses: 0 };
      const added = { lookups: lookups - from.lookups, misses: misses - from.misses };
      return [table, added.misses > 0 ? { ...added, missedKey } : added];
    }),
  );
}
