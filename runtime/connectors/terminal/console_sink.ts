import { encodeLines } from "../../formats/text/lines.ts";
import { createRowFormatter, toJsonValue } from "../../formats/json/row_writer.ts";
import type { Row } from "../../model/schema.ts";
import type { ResultLayout, Sink, SinkOptions } from "../../model/sink.ts";
import { createStdoutSink } from "./stdout.ts";
import { harmless, Table } from "./table.ts";

const ROWS_PER_HEADING = 40;

/** The table that printed last, of all that share the terminal. */
let lastTable: Table | undefined;

/** Opens a table of final rows, and one of the open windows that have changed. */
export function openConsoleSink(title: string, layout: ResultLayout, options: SinkOptions): Sink {
  const final = openTable(title, layout, options), format = createRowFormatter(layout.fields);
  const open = openTable(`${title}, still open`, layout, { ...options, publishedSequence: 0 });
  let shown = new Set<string>(), sequence = 0;
  return {
    ...final,
    async showOpen(rows) {
      const lines = rows.map(format), items = rows.filter((_, index) => !shown.has(lines[index]));
      shown = new Set(lines);
      if (items.length > 0) await open.publish({ sequence: ++sequence, wallMs: 0, items });
    },
  };
}

/**
 * Opens a table on standard output. Its title and heading come again when another table has
 * printed in between, when a column has widened, and when they have scrolled away.
 */
function openTable(title: string, layout: ResultLayout, options: SinkOptions): Sink {
  const fields = Object.entries(layout.fields);
  const table = new Table(Object.keys(layout.fields));
  let lastHeading = "";
  let rowsSinceHeading = 0;

  // A generator runs only when its turn to write has come, so `lastTable` follows the screen.
  async function* render(rows: readonly Row[]) {
    const { heading, body } = table.layOut(
      rows.map((row) => fields.map(([name, field]) => toJsonValue(field, row[name]))),
    );
    const headingText = [harmless(title), ...heading].join("\n");
    if (
      lastTable !== table || headingText !== lastHeading || rowsSinceHeading >= ROWS_PER_HEADING
    ) {
      body.unshift(lastTable ? `\n${headingText}` : headingText);
      lastHeading = headingText;
      rowsSinceHeading = 0;
    }
    lastTable = table;
    rowsSinceHeading += rows.length;
    yield* encodeLines(body, (line) => line);
  }
  return createStdoutSink(render, options);
}
