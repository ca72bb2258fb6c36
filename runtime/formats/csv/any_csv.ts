// CSV as Flink, Spark and databases write it: with a header or none, and with their ways to quote.
// @ts-types="@types/papaparse"
import Papa from "papaparse";
import { looseName } from "../values/names.ts";

const DELIMITERS = [",", ";", "\t", "|"];
/** Flink doubles a quote, and Spark puts a backslash before it. */
const ESCAPES = ['"', "\\"];
const NAME = /^(?!(?:true|false)$)[\p{L}_]/iu;
/** How Hive and Postgres write null. */
const NULL = "\\N";

/** The cells of a text, with null for an empty one. */
export interface CsvTable {
  readonly header: readonly string[] | undefined;
  readonly rows: readonly (string | null)[][];
}

/**
 * Throws unless all rows have as many cells.
 * @param likelyNames They tell a header from a row of texts.
 */
export function parseAnyCsv(text: string, likelyNames: readonly string[] | undefined): CsvTable {
  const lines = parseLines(text), hasHeader = lines.length > 0 && isHeader(lines, likelyNames);
  const rows = lines.slice(Number(hasHeader))
    .map((cells) => cells.map((cell) => cell === "" || cell === NULL ? null : cell));
  return { header: hasHeader ? lines[0].map((name) => name.trim()) : undefined, rows };
}

function parseLines(text: string): string[][] {
  const widthWith = (delimiter: string): number => {
    const { data, errors } = Papa.parse<string[]>(text, { delimiter, preview: 1 });
    return errors.length > 0 ? 0 : data[0]?.length ?? 0;
  };
  const delimiter = DELIMITERS.reduce((best, it) => widthWith(it) > widthWith(best) ? it : best);
  let fault: string | undefined;
  for (const escapeChar of ESCAPES) {
    const options = { delimiter, escapeChar, skipEmptyLines: true };
    const { data, errors: [error] } = Papa.parse<string[]>(text, options);
    const odd = data.findIndex((cells) => cells.length !== data[0].length);
    if (!error && odd < 0) return data;
    fault ??= error
      ? `row ${(error.row ?? 0) + 1} has a quote that is not closed`
      : `row ${odd + 1} has ${data[odd].length} cells, and the first has ${data[0].length}`;
  }
  throw new Error(fault);
}

function isHeader(
  [first, second]: string[][],
  likelyNames: readonly string[] | undefined,
): boolean {
  const areNames = (cells: string[]): boolean => cells.every((cell) => NAME.test(cell.trim()));
  if (!areNames(first) || new Set(first).size < first.length) return false;
  const known = new Set(likelyNames?.map(looseName));
  if (!likelyNames || first.some((cell) => known.has(looseName(cell)))) return true;
  return second !== undefined && !areNames(second.filter((cell) => cell !== "" && cell !== NULL));
}
