import { isUtf8 } from "node:buffer";
import { hasUtf8Mark, UTF8, WINDOWS_1252 } from "../text/encoding.ts";
import { LineFramer } from "../text/framer.ts";
import {
  countLines,
  HEAD_BYTES_MAX,
  type TextDetector,
  type TextFormat,
} from "../text/text_format.ts";
import { tellAbsentColumns } from "../values/absent_columns.ts";
import type { RowShape } from "../values/row_shape.ts";
import { CsvFramer } from "./cells.ts";
import { createCsvDecoder } from "./decoder.ts";
import {
  columnIndexes,
  type CsvHeader,
  likelierHeader,
  missingColumnError,
  readHeader,
} from "./header.ts";

/** Recognises CSV by a header that has a column for each field that needs one. */
export function createCsvDetector(shape: RowShape, skimmed: RowShape): TextDetector {
  return ({ file, bytes, isLast }) => {
    let likeliest: CsvHeader | undefined;

    function formatOf(header: CsvHeader, headerStart: number, start: number): TextFormat {
      const surelyUtf8 = hasUtf8Mark(bytes) || shape.layout.encoding !== undefined;
      const [decode, skim] = [shape, skimmed].map((shape) =>
        createCsvDecoder(file, shape, header, columnIndexes(file, header, shape), surelyUtf8)
      );
      tellAbsentColumns(shape, header.names, `${file} has no column for`, "all");
      const framer = new CsvFramer(header.delimiter, bytes.slice(headerStart, header.stop));
      const text = (isUtf8(framer.header) ? UTF8 : WINDOWS_1252).decode(framer.header);
      const lines = countLines(bytes, 0, start);
      return { recordEnd: "line", start, lines, header: text, framer, decode, skim };
    }

    return {
      atLine(at) {
        const header = readHeader(bytes, at, Math.min(bytes.length, HEAD_BYTES_MAX), shape);
        if (header.missing.length > 0 || header.matches === 0) {
          likeliest = likeliest === undefined ? header : likelierHeader(likeliest, header);
          return undefined;
        }
        const lineEnd = new LineFramer();
        lineEnd.frame(bytes, header.stop, bytes.length, true);
        const mayGoOn = header.stop === bytes.length ||
          (lineEnd.next === bytes.length && bytes[lineEnd.next - 1] === 0x0d);
        if (mayGoOn && !isLast) return "needs more text";
        return formatOf(header, at, Math.max(header.stop, lineEnd.next));
      },
      atEnd() {
        if (likeliest) throw missingColumnError(file, likeliest, shape);
        return undefined;
      },
    };
  };
}
