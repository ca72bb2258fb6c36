// @ts-types="@types/papaparse"
import Papa from "papaparse";

/** The rows of plain comma-separated text. Empty lines are left out. */
export function parseCsv(text: string): string[][] {
  return Papa.parse<string[]>(text, { delimiter: ",", skipEmptyLines: true }).data;
}
