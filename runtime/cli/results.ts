import type { ConnectorSettings, Results } from "../connectors/connector.ts";
import { locate } from "../connectors/list.ts";
import { StdoutClosedError, writeToStdout } from "../connectors/terminal/stdout.ts";
import { Table } from "../connectors/terminal/table.ts";
import { encodeLines } from "../formats/text/lines.ts";
import { formatSpreadsheetLine } from "../formats/csv/spreadsheet_csv.ts";

function tableLines({ columns, rows }: Results): string[] {
  const count = `(${rows.length} ${rows.length === 1 ? "row" : "rows"})`;
  if (columns.length === 0) return [count];
  const cells = rows.map((row) => columns.map((name) => row[name]));
  const { heading, body } = new Table(columns).layOut(cells);
  return [...heading, ...body, count];
}

/** JSON leaves these control characters bare, and a terminal may obey them. */
export function safeJson(value: object): string {
  return JSON.stringify(value).replace(
    /[\u007f-\u009f]/g,
    (control) => `\\u00${control.charCodeAt(0).toString(16)}`,
  );
}

const ENCODERS = {
  table: (results: Results) => encodeLines(tableLines(results), (line) => line),
  jsonl: ({ rows }: Results) => encodeLines(rows, safeJson),
  csv: ({ columns, rows }: Results) =>
    encodeLines(
      [columns, ...rows.map((row) => columns.map((name) => row[name]))],
      formatSpreadsheetLine,
    ),
};

/** Prints a sink's folder or file on standard output. */
export async function printResults(
  path: string,
  options: { format: keyof typeof ENCODERS; connectors?: ConnectorSettings },
): Promise<void> {
  const place = locate("results", path, "eddy results", options.connectors);
  await printChunks(ENCODERS[options.format](await place.readResults()));
}

export async function printChunks(chunks: AsyncIterable<Uint8Array>): Promise<void> {
  try {
    await writeToStdout(chunks);
  } catch (error) {
    // A reader such as `head` has seen all that it wants.
    if (!(error instanceof StdoutClosedError)) throw error;
  }
}
