// A comparison as text for people, and as JSON for programs.
import { harmless, Table } from "../../connectors/terminal/table.ts";
import { exactJsonNumber } from "../../formats/json/number.ts";
import { grouped } from "../report.ts";
import type { Comparison } from "./comparison.ts";
import type { Cells } from "./matching.ts";
import { isNumber, type Value } from "./values.ts";

const SIDES = ["A", "B"];

const rowsIn = (count: number): string => `${grouped(count)} ${count === 1 ? "row" : "rows"}`;

/** A table rounds numbers, and the last digit may be the one that differs. */
const shown = (value: Value): string => typeof value === "string" ? value : JSON.stringify(value);

/** @param limit The most rows to show for each kind of difference. */
export function textLines(comparison: Comparison, limit: number): string[] {
  const { sides, columns, key, time, differing, only, duplicates } = comparison;
  const keyNames = key.map((at) => columns[at]);
  function section(title: string, names: readonly string[], rows: readonly Cells[]): string[] {
    if (rows.length === 0) return [];
    const { heading, body } = new Table(names)
      .layOut(rows.slice(0, limit).map((row) => row.map(shown)));
    const more = rows.length > limit ? [`… and ${grouped(rows.length - limit)} more`] : [];
    return ["", title, ...[...heading, ...body, ...more].map((line) => `  ${line}`)];
  }
  const cells = differing.flatMap(({ a, b, columns: unequal }) =>
    unequal.map((at) => [...key.map((column) => a[column]), columns[at], a[at], b[at]])
  );
  return [
    ...sides.map(({ place, rowCount, span }, side) =>
      `${SIDES[side]}: ${place}, ${rowsIn(rowCount)}` +
      (span ? `, ${columns[time!]} from ${span[0]} to ${span[1]}` : "")
    ),
    `Key: ${keyNames.join(", ") || "none"}`,
    ...SIDES.flatMap((name, side) => [
      ...section(`Only in ${name}: ${rowsIn(only[side].length)}`, columns, only[side]),
      ...section(
        `Duplicates in ${name}: ${rowsIn(duplicates[side].length)}`,
        columns,
        duplicates[side],
      ),
    ]),
    ...section(`Differing: ${rowsIn(differing.length)}`, [...keyNames, "column", ...SIDES], cells),
    ...columnLines(comparison),
    "",
    ...sides.flatMap(({ ownColumns }, side) =>
      ownColumns.length === 0 ? [] : `Columns only in ${SIDES[side]}: ${ownColumns.join(", ")}. ` +
        "Leave them out with --ignore, or pair them with --rename OLD=NEW."
    ),
    verdict(comparison),
  ].map(harmless);
}

function columnLines({ columns, differing, equal }: Comparison): string[] {
  return columns.flatMap((name, at) => {
    const pairs = differing.filter((pair) => pair.columns.includes(at));
    if (pairs.length === 0) return [];
    const gap = pairs.reduce(
      (gap, { a, b }) =>
        isNumber(a[at]) && isNumber(b[at]) ? Math.max(gap, Math.abs(+a[at] - +b[at])) : gap,
      0,
    );
    const isEverywhere = gap === 0 && pairs.length === differing.length + equal;
    return `  ${name} differs in ${rowsIn(pairs.length)}` +
      (gap > 0 ? `, by up to ${Number(gap.toPrecision(6))}` : "") +
      (isEverywhere ? `, which is all. --ignore ${name} leaves it out` : "");
  });
}

function verdict(comparison: Comparison): string {
  const { isSame, sides, equal, near, differing, only, duplicates, sharedDuplicates } = comparison;
  const counts: [number, string][] = [
    [differing.length, "differing"],
    ...SIDES.flatMap((name, side): [number, string][] => [
      [only[side].length, `only in ${name}`],
      [duplicates[side].length, `duplicated in ${name}`],
    ]),
    [sharedDuplicates, "duplicated in both"],
    ...sides.map(({ ownColumns: { length } }, side): [number, string] => [
      length,
      `${length === 1 ? "column" : "columns"} only in ${SIDES[side]}`,
    ]),
  ];
  return [
    `${isSame ? "Same" : "Different"}: ${rowsIn(equal)} equal` +
    (near > 0 ? ` (${grouped(near)} within the tolerance)` : ""),
    ...counts.filter(([count]) => count > 0).map(([count, what]) => `${grouped(count)} ${what}`),
  ].join(", ") + ".";
}

function toJson(value: Value): unknown {
  if (value === "true" || value === "false") return value === "true";
  if (isNumber(value)) return exactJsonNumber(value);
  if (value === null || typeof value === "string") return value;
  if (Array.isArray(value)) return value.map(toJson);
  return Object.fromEntries(Object.entries(value).map(([name, it]) => [name, toJson(it)]));
}

/** An object for each difference, and last one with the counts. */
export function jsonObjects(comparison: Comparison, limit: number): object[] {
  const { isSame, sides, columns, key, equal, near, differing, only, duplicates } = comparison;
  const rowOf = (cells: Cells): object =>
    Object.fromEntries(columns.map((name, at) => [name, toJson(cells[at])]));
  const sideOf = (side: number): object => ({
    place: sides[side].place,
    rows: sides[side].rowCount,
    only: only[side].length,
    duplicates: duplicates[side].length,
    own_columns: sides[side].ownColumns,
  });
  return [
    ...Object.entries({ only, duplicate: duplicates }).flatMap(([kind, bySide]) =>
      bySide.flatMap((rows, side) =>
        rows.slice(0, limit).map((row) => ({ kind, in: SIDES[side], row: rowOf(row) }))
      )
    ),
    ...differing.slice(0, limit).map(({ a, b, columns: unequal }) => (
      { kind: "differing", columns: unequal.map((at) => columns[at]), a: rowOf(a), b: rowOf(b) }
    )),
    {
      ...{ kind: "summary", same: isSame, key: key.map((at) => columns[at]), equal },
      ...{ within_tolerance: near, differing: differing.length },
      ...{ duplicates_in_both: comparison.sharedDuplicates, a: sideOf(0), b: sideOf(1) },
    },
  ];
}
