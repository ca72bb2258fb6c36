import { toJsonValue } from "../../formats/json/row_writer.ts";
import { quote } from "../../formats/values/names.ts";
import { formatDate, formatTime } from "../../formats/values/time_output.ts";
import { isNested } from "../../model/schema.ts";
import { Refusal } from "./failures.ts";
import { type Binding, elementColumnOf, TEXT_TYPES } from "./fit.ts";

const INTEGER_BITS: Readonly<Record<string, number>> = { int2: 16, int4: 32, int8: 64 };
/** Postgres would take `007` too, and store another id. */
const PLAIN_INTEGER = /^(?:0|-?[1-9]\d*)$/;
const DATA_EXCEPTION = "22000";

type CellWriter = (value: unknown) => string | null;

/**
 * Makes the function that gives a value's text for its column. It refuses what the server would
 * change without a word, or refuse without naming the column.
 * @param onNul Called for a text with a NUL, which Postgres cannot hold and which becomes U+FFFD.
 */
export function createCellWriter(
  { type, column }: Pick<Binding, "type" | "column">,
  onNul: () => void,
): CellWriter {
  const { kind, element } = type, elements = elementColumnOf(column);
  if (elements) return arrayWriter(createCellWriter({ type: element!, column: elements }, onNul));
  const isText = TEXT_TYPES.includes(column.type);
  const lengthMax = isText ? column.limits[0] ?? Infinity : Infinity;
  const bits = INTEGER_BITS[column.type];
  return (value) => {
    if (value === null || value === undefined) return null;
    let text: string;
    if (kind === "date" && isText) text = formatDate(value as number);
    // A column without a zone ignores the Z, and so holds UTC whatever the session's zone.
    else if (kind === "time" || kind === "date") {
      text = withPostgresYear(formatTime(value as number));
    } else text = isNested(type) ? jsonText(toJsonValue(type, value)) : String(value);
    if (text.includes("\0")) {
      onNul();
      text = text.replaceAll("\0", "\ufffd");
    }
    const tooLong = text.length > lengthMax && [...text].length > lengthMax;
    if (!tooLong && (bits === undefined || isIntegerOf(bits, text))) return text;
    throw new Refusal(
      `column ${column.name} is ${column.declared}, which cannot hold ${quote(text)}`,
      DATA_EXCEPTION,
    );
  };
}

/** With each NUL as itself, since `jsonb` refuses its escape too. */
function jsonText(json: unknown): string {
  return JSON.stringify(json).replace(
    /\\(?:u0000|\\)/g,
    (escape) => escape[1] === "u" ? "\0" : escape,
  );
}

function arrayWriter(write: CellWriter): CellWriter {
  const literalOf = (text: string | null): string =>
    text === null ? "NULL" : `"${text.replace(/["\\]/g, "\\$&")}"`;
  return (value) => Array.isArray(value) ? `{${value.map((it) => literalOf(write(it)))}}` : null;
}

function isIntegerOf(bits: number, text: string): boolean {
  return PLAIN_INTEGER.test(text) && BigInt.asIntN(bits, BigInt(text)) === BigInt(text);
}

/** Postgres takes no sign before a year, and has 1 BC for the year 0. */
function withPostgresYear(iso: string): string {
  const match = /^([+-]\d{6}|0000)(-.*)/.exec(iso);
  if (match === null) return iso;
  const year = Number(match[1]);
  return year > 0 ? year + match[2] : `${String(1 - year).padStart(4, "0")}${match[2]} BC`;
}
