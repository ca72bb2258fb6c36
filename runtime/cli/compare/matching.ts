// Pairs the rows of two outputs by key. A row is its values in the order of the shared columns.
import { areEqual, type Tolerance, type Value } from "./values.ts";

export type Cells = readonly Value[];

export interface MatchRules {
  /** Indexes of columns. */
  readonly key: readonly number[];
  /** Whether the key is known to name one row. Else only a copy of a whole row is a duplicate. */
  readonly isKeyUnique: boolean;
  /** By column. */
  readonly tolerances: readonly Tolerance[];
}

export interface Matching {
  /** The number of pairs that are equal, and of those that are so only within the tolerance. */
  equal: number;
  near: number;
  readonly differing: { readonly a: Cells; readonly b: Cells; readonly columns: number[] }[];
  /** By side: the rows that the other lacks. */
  readonly only: readonly [Cells[], Cells[]];
  /** By side: further rows for a key, which the other has fewer of. */
  readonly duplicates: readonly [Cells[], Cells[]];
  /** The further rows for a key that both sides have as often. */
  sharedDuplicates: number;
}

/** In a larger group, a row is compared only with the first so many that are left. */
const CANDIDATES_MAX = 200;

const textOf = (values: Cells): string => JSON.stringify(values);

export function matchRows(a: readonly Cells[], b: readonly Cells[], rules: MatchRules): Matching {
  const keyOf = (row: Cells): string => textOf(rules.key.map((column) => row[column]));
  const ofA = Map.groupBy(a, keyOf), ofB = Map.groupBy(b, keyOf);
  const found: Matching = {
    ...{ equal: 0, near: 0, sharedDuplicates: 0 },
    ...{ differing: [], only: [[], []], duplicates: [[], []] },
  };
  for (const key of [...new Set([...ofA.keys(), ...ofB.keys()])].sort()) {
    matchGroup([ofA.get(key) ?? [], ofB.get(key) ?? []], rules, found);
  }
  return found;
}

function matchGroup(group: [Cells[], Cells[]], rules: MatchRules, found: Matching): void {
  const differences = (a: Cells, b: Cells): number[] =>
    [...a.keys()].filter((at) => !areEqual(a[at], b[at], rules.tolerances[at]));
  const identify = rules.isKeyUnique ? (): string => "" : textOf;
  const seen = [new Set<string>(), new Set<string>()];
  /** Tells whether the side has had such a row. */
  const repeats = (side: number, row: Cells): boolean =>
    seen[side].size === seen[side].add(identify(row)).size;
  const notePair = (a: Cells, b: Cells): void => {
    if (Number(repeats(0, a)) + Number(repeats(1, b)) === 2) found.sharedDuplicates++;
  };

  const copies = Map.groupBy(group[1], textOf);
  let restOfA = group[0].filter((a) => {
    const b = copies.get(textOf(a))?.pop();
    if (!b) return true;
    notePair(a, b);
    found.equal++;
  }).sort(byText);
  let restOfB = [...copies.values()].flat().sort(byText);

  /** Gives each row of A the nearest of B, if that differs in few enough columns. */
  const pairUp = (differencesMax: number): void => {
    restOfA = restOfA.filter((a) => {
      const options = restOfB.slice(0, CANDIDATES_MAX).map((b) => differences(a, b));
      const fewest = Math.min(...options.map(({ length }) => length));
      if (fewest > differencesMax) return true;
      const at = options.findIndex(({ length }) => length === fewest), [b] = restOfB.splice(at, 1);
      notePair(a, b);
      if (fewest > 0) return void found.differing.push({ a, b, columns: options[at] });
      found.equal++;
      found.near++;
    });
  };
  pairUp(0);
  if (!rules.isKeyUnique) {
    // A copy of a row that has its match must not pass for another row with wrong values.
    [restOfA, restOfB] = [restOfA, restOfB].map((rest, side) =>
      rest.filter((row) => !seen[side].has(textOf(row)) || void found.duplicates[side].push(row))
    );
  }
  pairUp(rules.tolerances.length);
  [restOfA, restOfB].forEach((rest, side) => {
    for (const row of rest) (repeats(side, row) ? found.duplicates : found.only)[side].push(row);
  });
}

function byText(a: Cells, b: Cells): number {
  return textOf(a) < textOf(b) ? -1 : 1;
}
