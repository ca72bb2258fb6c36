import type { PartCodec } from "../format.ts";
import { encodeLines } from "../text/lines.ts";
import { formatLine, parseCell } from "./flink_csv.ts";

const MEBIBYTE = 1024 * 1024;

/** Parts with no header, as Flink's file sink writes them. */
export const CSV_PARTS: PartCodec = {
  layout: "flink",
  suffix: "",
  async *encode(columns, earlier, rows) {
    if (earlier) yield earlier;
    yield* encodeLines(rows, (row) => formatLine(columns, row));
  },
  // A growing part is copied whole, so the more of them grow at once, the sooner they roll.
  mayGrow: ({ lengthBytes }, partitionCount) =>
    lengthBytes < Math.min(4 * MEBIBYTE, Math.max(MEBIBYTE / 4, 16 * MEBIBYTE / partitionCount)),
  async *read(part, { columns, shared }) {
    const stored = columns.filter(({ name }) => !Object.hasOwn(shared, name));
    const text = new TextDecoder("utf-8", { ignoreBOM: true }).decode(part.slice(0));
    yield (await parseEveryLine(text)).map((cells, index) => {
      if (cells.length !== Math.max(stored.length, 1)) {
        throw new Error(
          `row ${index + 1} has ${cells.length} cells, but the sink writes ${stored.length}`,
        );
      }
      const own = stored.map((column, at) => [column.name, parseCell(column, cells[at])]);
      return { ...shared, ...Object.fromEntries(own) };
    });
  },
};

/**
 * In a part, an empty line is a row of one null and a leading U+FEFF is text. The parser would drop
 * both, so it is given an empty first line, and one more cell on every other.
 */
async function parseEveryLine(text: string): Promise<string[][]> {
  const { parseCsv } = await import("./parse.ts");
  const ended = text === "" || text.endsWith("\n") ? text : text + "\n";
  const padded = ended.replace(/"[^"]*"|\n/g, (match) => match === "\n" ? ",.\n" : match);
  return parseCsv("\n" + padded).map((cells) => cells.slice(0, -1));
}
