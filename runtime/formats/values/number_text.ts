import { BadRecord } from "../../model/source.ts";
import { setting } from "../../util/setting.ts";

export type DecimalMark = "." | ",";

/** Settles the decimal mark of one column. */
export interface MarkJudge {
  /** Told of a value that fits only `mark`. False refuses the value. */
  accepts(mark: DecimalMark): boolean;
  /** Asked about a value such as 1.234, whose one separator is `separator`. */
  choose(separator: DecimalMark): string | undefined;
  /** Told of the currency sign or code that a number has. */
  onCurrency?(sign: string): void;
}

/** Beyond the range of a double, and small enough to write out. */
const EXPONENT_MAX = 400;
const TEXT_LENGTH_MAX = 1000;

const NOT_A_NUMBER = new BadRecord("is not a number");
const IN_CENTS = new BadRecord("is in cents; write it in whole units, as 0.50 for 50¢");
const PLAIN = /^([+-]?)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i;
/** As East Asian keyboards type them. Normalising all of a text would also make 102 of 10². */
const FULL_WIDTH = /[\uff01-\uff5e]/g;
const CURRENCY = String.raw`[A-Z]{0,2}\p{Sc}|[A-Z]{3}|kr\.?|zł|Kč|Ft|Fr\.`;
const DRESSED = new RegExp(
  String.raw`^([+-]?) ?(?:(${CURRENCY}) ?)?([+-]?)([\d.,](?:[\d.,' ]*[\d.,])?)([eE][+-]?\d+)?` +
    String.raw`(-?)(?: ?(${CURRENCY}))?$`,
  "u",
);

/** Thousands come in threes, or in India in twos before the last three. */
const WRITTEN_WITH: Record<DecimalMark, RegExp> = {
  ".": /^(?:\d*|[1-9]\d{0,2}([,' ])\d{3}(?:\1\d{3})*|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d*)?$/,
  ",": /^(?:\d*|[1-9]\d{0,2}([.' ])\d{3}(?:\1\d{3})*)(?:,\d*)?$/,
};

let currencyCodes: ReadonlySet<string> | undefined;

/**
 * The canonical digits of a number as programs write it: `-1234.5`, with no exponent, no plus sign
 * and no spare zeros. Nothing is rounded.
 */
export function canonicalDigits(text: string): string | BadRecord {
  const match = text.length > TEXT_LENGTH_MAX ? null : PLAIN.exec(text);
  if (match === null) return NOT_A_NUMBER;
  let [, sign, whole, fraction = "", exponent] = match;
  if (whole === "" && fraction === "") return NOT_A_NUMBER;
  if (exponent !== undefined) {
    if (Math.abs(Number(exponent)) > EXPONENT_MAX) return new BadRecord("is out of range");
    const point = whole.length + Number(exponent);
    const digits = "0".repeat(Math.max(0, -point)) + (whole + fraction).padEnd(point, "0");
    whole = digits.slice(0, Math.max(0, point));
    fraction = digits.slice(whole.length);
  }
  if (whole.startsWith("0")) whole = whole.replace(/^0+/, "");
  if (fraction.endsWith("0")) fraction = fraction.replace(/0+$/, "");
  if (sign === "+" || (whole === "" && fraction === "")) sign = "";
  return `${sign}${whole || "0"}${fraction && "."}${fraction}`;
}

/** The canonical digits of a number as people write it: `(1.234,50 €)` gives `-1234.5`. */
export function normalizeNumber(text: string, judge: MarkJudge): string | BadRecord {
  if (text.length > TEXT_LENGTH_MAX) return NOT_A_NUMBER;
  const normalised = text.replace(/[\u00a0\u2009\u202f]/g, " ").replace(/−/g, "-").replace(
    /’/g,
    "'",
  )
    .replace(FULL_WIDTH, (char) => char.normalize("NFKC"));
  const bracketed = normalised.startsWith("(") && normalised.endsWith(")");
  const match = DRESSED.exec(bracketed ? normalised.slice(1, -1) : normalised);
  if (match === null) return NOT_A_NUMBER;
  const [, signFirst, before, signInside, body, exponent = "", signLast, after] = match;
  const sign = (bracketed ? "-" : "") + signFirst + signInside + signLast;
  if (sign.length > 1 || !isCurrency(before) || !isCurrency(after)) return NOT_A_NUMBER;
  if (/[¢￠]/.test(normalised)) return IN_CENTS;
  const mark = decimalMarkOf(body, exponent !== "", judge);
  if (mark instanceof BadRecord) return mark;
  if (before !== undefined) judge.onCurrency?.(before);
  if (after !== undefined) judge.onCurrency?.(after);
  const bare = mark === "."
    ? body.replace(/[,' ]/g, "")
    : body.replace(/[.' ]/g, "").replace(",", ".");
  return canonicalDigits(sign + bare + exponent);
}

function isCurrency(sign: string | undefined): boolean {
  if (sign === undefined || !/^[A-Z]{3}$/.test(sign)) return true;
  currencyCodes ??= new Set(Intl.supportedValuesOf("currency"));
  return currencyCodes.has(sign);
}

function decimalMarkOf(body: string, scientific: boolean, judge: MarkJudge): string | BadRecord {
  // A mantissa has no thousands, so 1.234E+03 is clear.
  const fitsPoint = WRITTEN_WITH["."].test(body) && !(scientific && body.includes(","));
  const fitsComma = WRITTEN_WITH[","].test(body) && !(scientific && body.includes("."));
  if (fitsPoint && fitsComma) {
    if (!/[.,]/.test(body)) return ".";
    return judge.choose(body.includes(".") ? "." : ",") ?? new BadRecord(
      "may have a decimal mark or a thousands separator; say which mark is decimal with " +
        `${setting("decimalMark")} . or ${setting("decimalMark")} ,`,
    );
  }
  if (!fitsPoint && !fitsComma) return NOT_A_NUMBER;
  const mark = fitsPoint ? "." : ",";
  return judge.accepts(mark)
    ? mark
    : new BadRecord(`does not fit the given ${setting("decimalMark")}`);
}
