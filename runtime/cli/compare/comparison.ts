// Settles which columns two outputs share and what the key is, and then matches their rows.
import { listNames } from "../../formats/values/names.ts";
import { UsageError } from "../../util/errors.ts";
import { suggest } from "../../util/suggest.ts";
import { type Cells, type Matching, matchRows } from "./matching.ts";
import { columnIds, type Output } from "./outputs.ts";
import type { CompareSettings } from "./settings.ts";
import {
  EXACT,
  hasFraction,
  isNumber,
  looksLikeTime,
  normalize,
  type TimeReader,
} from "./values.ts";

export interface Comparison extends Matching {
  readonly isSame: boolean;
  readonly sides: readonly Side[];
  /** Those that are compared, as A names them. */
  readonly columns: readonly string[];
  /** Indexes of columns. */
  readonly key: readonly number[];
  readonly time: number | undefined;
}

export interface Side {
  readonly place: string;
  readonly rowCount: number;
  /** The first and the last time of its rows. */
  readonly span: readonly [string, string] | undefined;
  /** The columns with values that the other side lacks. */
  readonly ownColumns: readonly string[];
}

const ID_NAME = /(?:^|[_ ])(?:id|ID|key)$|[a-z]Id$/;

export function compareOutputs(
  outputs: readonly [Output, Output],
  settings: CompareSettings,
  readTime: TimeReader,
  timeColumn: string | undefined,
): Comparison {
  const idOf = columnIds(settings), ignored = new Set(settings.ignored.map(idOf));
  const names = new Map([...outputs[0].names, ...outputs[1].names, ...outputs[0].names]);
  const valuesOf = (id: string, some: readonly Output[] = outputs): IteratorObject<unknown> =>
    some.values().flatMap(({ rows }) => rows.values().map((row) => row[id]));
  const isIn = (output: Output, id: string): boolean =>
    output.names.has(id) || output.rows.length === 0;
  const ids = [...names.keys()]
    .filter((id) => !ignored.has(id) && outputs.every((output) => isIn(output, id)));
  const columns = ids.map((id) => names.get(id)!);
  const indexOf = (flag: string, name: string, id = idOf(name)): number => {
    if (ids.includes(id)) return ids.indexOf(id);
    throw new UsageError(`${flag} ${name}: that is no column that both outputs have.`, {
      remedy: suggest(name, columns),
    });
  };
  if (ids.length === 0) throw noSharedColumnError(outputs);
  if (timeColumn !== undefined) indexOf("--time", settings.time ?? timeColumn, timeColumn);

  const areTimes = ids.map((id) => id === timeColumn || valuesOf(id).some(looksLikeTime));
  const [a, b] = outputs.map(({ rows }) =>
    rows.map((row) => ids.map((id, at) => normalize(row[id], readTime, areTimes[at])))
  );
  const some = (test: (row: Cells) => boolean): boolean => a.some(test) || b.some(test);
  const time = [ids.indexOf(timeColumn ?? idOf("window_start")), areTimes.indexOf(true)]
    .find((at) => at >= 0);
  const isLabel = (at: number): boolean =>
    ID_NAME.test(columns[at]) ||
    (!areTimes[at] && isMostlyText([...a, ...b].map((row) => row[at])));
  const key = settings.key.length > 0
    ? settings.key.map((name) => indexOf("--key", name))
    : [...ids.keys()].filter((at) => at === time || isLabel(at));
  const general = settings.tolerances.get("") ?? EXACT;
  const tolerances = ids.map((_, at) => some((row) => hasFraction(row[at])) ? general : EXACT);
  for (const [name, tolerance] of settings.tolerances) {
    if (name !== "") tolerances[indexOf("--tolerance", name)] = tolerance;
  }

  const matching = matchRows(a, b, { key, isKeyUnique: settings.key.length > 0, tolerances });
  const sides = outputs.map((output, side): Side => ({
    place: output.place,
    rowCount: output.rows.length,
    span: time === undefined ? undefined : spanOf([a, b][side], time),
    // Spark leaves a null out of its JSON, so a column of nulls is as good as none.
    ownColumns: [...output.names].filter(([id]) =>
      !ignored.has(id) && !ids.includes(id) &&
      valuesOf(id, [output]).some((value) => normalize(value, readTime) !== null)
    ).map(([, name]) => name),
  }));
  const { differing, only, duplicates } = matching;
  const isSame = [differing, ...only, ...duplicates, ...sides.map((side) => side.ownColumns)]
    .every(({ length }) => length === 0);
  return { ...matching, isSame, sides, columns, key, time };
}

/** A figure stays a figure if a few of its values are NaN. */
function isMostlyText(values: Cells): boolean {
  const singles = values.filter((value) => typeof value === "string");
  return 2 * singles.filter(isNumber).length < singles.length;
}

function spanOf(rows: readonly Cells[], time: number): Side["span"] {
  const times = rows.map((row) => row[time] as string).filter(looksLikeTime);
  const pick = (sign: number): string =>
    times.reduce((best, it) => sign * (Date.parse(it) - Date.parse(best)) > 0 ? it : best);
  return times.length > 0 ? [pick(-1), pick(1)] : undefined;
}

function noSharedColumnError(outputs: readonly Output[]): UsageError {
  const [a, b] = outputs.map(({ names }) => listNames([...names.values()]));
  return new UsageError(`The outputs share no column to compare. A has ${a}, and B has ${b}.`, {
    remedy: "Pair them with --rename OLD=NEW, or name those of CSV with no header with --columns.",
  });
}
