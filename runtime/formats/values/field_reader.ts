import { isUtf8 } from "node:buffer";
import { Decimal, FIELD_DECIMAL_LIMIT, FIELD_DECIMALS } from "../../model/decimal.ts";
import { markRepeatedTime, type RepeatedTime } from "../../model/repeated_time.ts";
import { type Field, isNested, type ValueKind } from "../../model/schema.ts";
import { BadRecord, type RecordLayout } from "../../model/source.ts";
import { setting } from "../../util/setting.ts";
import { parseJsonString } from "./json_parser.ts";
import { DAY_MS, epochDays } from "./calendar.ts";
import { type Conventions, NO_CONVENTIONS } from "./conventions.ts";
import { mayBeSameCurrency } from "./currency.ts";
import { parseEpoch, SPREADSHEET_DAY } from "./epoch.ts";
import { NumberSource } from "./json_text.ts";
import { KEY_LENGTH_MAX } from "./limits.ts";
import { quote } from "./names.ts";
import { createNestedReader, type NestedReader } from "./nested_reader.ts";
import { canonicalDigits, normalizeNumber } from "./number_text.ts";
import {
  countsFromZero,
  isClearMilliseconds,
  isLikelyDayNumber,
  mayBeCompactDate,
} from "./small_times.ts";
import { SINGLE_VALUE } from "./single_value.ts";
import { type OrderJudge, parseDate, parseTime } from "./time_text.ts";
import { formatTime } from "./time_output.ts";
import { type LocalClock, localClock } from "./time_zone.ts";

/** What it takes to read rows. A lookup table has this much, and no time field. */
export interface RowLayout extends Omit<RecordLayout, "timeField"> {
  /** The fields that a file's folders give. A decoder leaves them null where a record has none. */
  readonly folderFields?: readonly string[];
}

/** A field's value, or why there is none. A nested field's is an object, an array or a `Map`. */
export type Reading = string | number | Decimal | boolean | object | null | BadRecord;

const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });

const NUMERIC_KINDS: readonly ValueKind[] = ["integer", "number", "decimal"];

const BOOLEANS = new Map([
  ...["true", "t", "yes", "y", "on", "1", "1.0", "wahr", "ja", "vrai", "oui", "sí", "verdadero"]
    .map((word) => [word, true] as const),
  ...["false", "f", "no", "n", "off", "0", "0.0", "falsch", "nein", "faux", "non", "falso"]
    .map((word) => [word, false] as const),
]);

/** As epoch milliseconds, 20251124105005 would lie in the 27th century. */
const COMPACT_TIME = /^(?:19|20)\d{12}$/;
const COMPACT_MINUTE = /^((?:19|20)\d\d)(\d\d)(\d\d)(?:[01]\d|2[0-3])[0-5]\d$/;
const COMPACT_DATE = /^((?:19|20)\d\d)(\d\d)(\d\d)$/;
/** Too short for an epoch time, so perhaps a count of days from some unknown start. */
const DAY_NUMBER = /^-?\d{1,8}(?:\.\d+)?$/;
/** The usual number, which no separator of thousands could explain. */
const CLEAR_NUMBER = /^-?\d+(?:\.(?:\d\d?|\d{4,}))?$/;
const FLOAT_ID = /^(?:0|[1-9]\d*)\.0$/;
const EXPONENT_ID = /^\d(?:[.,](\d+))?E\+(\d\d)$/;
const ROUNDED = new BadRecord(
  "was rounded by a spreadsheet; export the column with all its digits",
);
const SMALL_TIME = /^\d{1,8}$/;
const KEY_TOO_LONG = new BadRecord(
  `is longer than the limit of ${KEY_LENGTH_MAX} characters for an id or a key`,
);
const EPOCH = /^-?\d+(?:\.\d+)?(?:e\+?\d+)?$/i;

/** Turns what a record holds for one field into the field's value, whatever the record's format. */
export class FieldReader {
  readonly kind: ValueKind;
  /** Whether it reads an object, an array or a map. */
  readonly isNested: boolean;
  /** The name of the column or key to read. */
  readonly column: string;
  readonly required: boolean;
  /** Whether it is one of the layout's `folderFields`, and so needs no column. */
  readonly hasFolderValue: boolean;
  /** Whether a scanner may give a pending id in place of the text. */
  readonly defersIds: boolean;
  /** Whether its length is limited. */
  readonly isKey: boolean;
  /** What a missing, null or empty value means. */
  readonly absent: Reading;
  readonly clock: LocalClock;
  readonly #layout: RowLayout;
  readonly #label: string;
  readonly #nested: NestedReader | undefined;
  readonly #markQuestion: string;
  readonly #orderQuestion: string;
  /** What notices were given about. */
  readonly #told = new Set<string>();
  readonly #currencies = new Set<string>();
  #toldUnit = false;

  /** @param isInner For a field inside another, whose reader puts the place before its errors. */
  constructor(
    readonly name: string,
    field: Field<unknown, ValueKind>,
    layout: RowLayout,
    isInner = false,
  ) {
    this.kind = field.kind;
    this.isNested = isNested(field);
    this.defersIds = !!field.isId && !!layout.defersIds && name !== layout.only?.field;
    this.isKey = !!field.isId || !!layout.keys?.includes(name);
    this.column = Object.hasOwn(layout.columns, name) ? layout.columns[name] : name;
    this.hasFolderValue = !!layout.folderFields?.includes(name);
    this.required = !field.nullable && field.fallback === undefined && !this.hasFolderValue;
    this.#layout = layout;
    const label = this.column === name ? name : `${name} (column ${quote(this.column)})`;
    this.#label = isInner ? "" : label;
    this.#nested = !this.isNested ? undefined : createNestedReader(field, {
      innerReader: (step, inner) => new FieldReader(name + step, inner, layout, true),
      tell: (message) => this.#tellOnce("keys", message),
    });
    this.#markQuestion = `decimal mark of ${name}`;
    this.#orderQuestion = `date order of ${name}`;
    this.absent = this.required
      ? this.refuse("is required, but is missing or empty")
      : (this.hasFolderValue ? null : field.fallback ?? null) as Reading;
    this.clock = localClock(field.kind === "time" ? layout.timezone : "UTC", this.#onRepeatedHour);
  }

  /** A bad record that names this field. */
  refuse(cause: string): BadRecord {
    return new BadRecord(`${this.#label}: ${cause}`);
  }

  /**
   * Reads a CSV cell or a JSON string. For a nested field it must hold JSON.
   * @param pointIsUsual Whether 1.234 is a fraction unless its column shows otherwise.
   */
  fromText(text: string, conventions: Conventions, pointIsUsual: boolean): Reading {
    const value = this.kind === "text" ? text : text.trim();
    if (value === "") return this.absent;
    if (this.isNested) return this.fromValue(parseJsonString(value), conventions);
    return this.#named(value, this.#readText(value, conventions, pointIsUsual));
  }

  /** Reads a value that a parser gave, as the same value in a JSON record would be read. */
  fromValue(value: unknown, conventions: Conventions): Reading {
    if (value === null || value === undefined) return this.absent;
    if (typeof value === "string") return this.fromText(value, conventions, true);
    if (value instanceof BadRecord) return this.refuse(value.error);
    if (this.#nested) return this.#readNested(value, conventions);
    if (value instanceof NumberSource) return this.fromNumber(value.text, conventions);
    if (typeof value === "number" && !Number.isFinite(value)) {
      return this.refuse(`${value} is not a finite number`);
    }
    if (typeof value === "number" || typeof value === "bigint" || value instanceof Decimal) {
      return this.fromNumber(String(value), conventions);
    }
    if (typeof value === "boolean") return this.fromText(String(value), conventions, true);
    if (value instanceof Date) return this.fromText(formatTime(value.getTime()), conventions, true);
    if (value instanceof Uint8Array) {
      // The bytes of 123.45 in two's complement spell "09".
      if (value.length > 0 && NUMERIC_KINDS.includes(this.kind)) return this.#refuseBytes();
      if (!isUtf8(value)) return this.refuse("holds bytes that are not UTF-8");
      return this.fromText(utf8.decode(value), conventions, true);
    }
    if (typeof value === "object" && SINGLE_VALUE in value) {
      return this.fromValue(value[SINGLE_VALUE], conventions);
    }
    return this.refuse(`is ${Array.isArray(value) ? "an array" : "an object"}, not a single value`);
  }

  /** Reads the source text of a JSON number. */
  fromNumber(source: string, conventions: Conventions): Reading {
    switch (this.kind) {
      case "text":
        if (this.isKey && source.length > KEY_LENGTH_MAX) return this.#named(source, KEY_TOO_LONG);
        // Tools that hold a column of ids as floats write 7 as 7.0.
        return source.includes(".") ? source.replace(/\.0+$/, "") : source;
      case "integer":
        return this.#named(source, toInteger(canonicalDigits(source)));
      case "number":
        return this.#named(source, toDouble(canonicalDigits(source)));
      case "decimal":
        return this.#named(source, toDecimal(canonicalDigits(source)));
      case "boolean":
      case "time":
      case "date":
        return this.fromText(source, conventions, true);
      default:
        return this.#readNested(new NumberSource(source), conventions);
    }
  }

  /**
   * A tool that holds a column of ids as floats, as pandas does if one is null, writes 7 as 7.0.
   */
  withoutFloatTail(text: string): string {
    if (this.kind !== "text" || !FLOAT_ID.test(text)) return text;
    const id = text.slice(0, -2);
    this.#tellOnce(
      "float id",
      () =>
        `ids such as ${quote(text)} are read as ${
          quote(id)
        }. To keep the ".0", put them in quotes.`,
    );
    return id;
  }

  /** Refuses an id such as 1.23457E+15, whose lost digits would make one id of many. */
  refuseRoundedId(text: string): BadRecord | undefined {
    const match = this.kind === "text" ? EXPONENT_ID.exec(text) : null;
    if (match === null || (match[1] ?? "").length >= Number(match[2])) return undefined;
    return this.refuse(`${quote(text)} ${ROUNDED.error}`);
  }

  /** Whether a point before so many digits is surely the decimal mark. If so, it is noted. */
  isClearPoint(decimals: number, conventions: Conventions): boolean {
    if (decimals === 3 || this.#layout.decimalMark === ",") return false;
    conventions.observe(this.#markQuestion, ".");
    return true;
  }

  #refuseBytes(): BadRecord {
    return this.refuse(
      "is bytes by its schema, not a number; if it is an Avro decimal, add " +
        `${setting("schema")} ${this.#layout.source}=FILE.avsc, in which its type is ` +
        '{"type": "bytes", "logicalType": "decimal", "precision": …, "scale": …}',
    );
  }

  #named(text: string, reading: Reading): Reading {
    return reading instanceof BadRecord ? this.refuse(`${quote(text)} ${reading.error}`) : reading;
  }

  #readNested(value: unknown, conventions: Conventions): Reading {
    const reading = this.#nested!(value, conventions);
    return reading instanceof BadRecord ? new BadRecord(this.#label + reading.error) : reading;
  }

  #readText(text: string, conventions: Conventions, pointIsUsual: boolean): Reading {
    switch (this.kind) {
      case "text":
        if (this.isKey && text.length > KEY_LENGTH_MAX) return KEY_TOO_LONG;
        return text.isWellFormed() ? text : new BadRecord("has half of a surrogate pair");
      case "integer":
        return toInteger(this.#digits(text, conventions, pointIsUsual));
      case "number":
        return toDouble(this.#digits(text, conventions, pointIsUsual));
      case "decimal":
        return toDecimal(this.#digits(text, conventions, pointIsUsual));
      case "boolean":
        return BOOLEANS.get(text.toLowerCase()) ?? new BadRecord("is neither true nor false");
      case "time":
        return this.#time(text, conventions);
      default:
        return this.#date(text.replace(COMPACT_DATE, "$1-$2-$3"), conventions);
    }
  }

  #digits(text: string, conventions: Conventions, pointIsUsual: boolean): string | BadRecord {
    const given = this.#layout.decimalMark;
    const question = this.#markQuestion;
    if (CLEAR_NUMBER.test(text) && given !== ",") {
      if (text.includes(".")) conventions.observe(question, ".");
      return canonicalDigits(text);
    }
    return normalizeNumber(text, {
      accepts(mark) {
        conventions.observe(question, mark);
        return (given ?? mark) === mark;
      },
      choose(separator) {
        // Programs write 1.234 bare. With a currency sign, it was formatted for some country.
        const usual = pointIsUsual && separator === "." && /^-?[\d.]+$/.test(text);
        const guess = separator === "." ? "," : ".";
        return given ?? conventions.ask(question, guess, usual ? "." : undefined);
      },
      onCurrency: this.#onCurrency,
    });
  }

  #time(text: string, conventions: Conventions): number | BadRecord {
    text = this.#withSeconds(text);
    if (EPOCH.test(text) && !COMPACT_TIME.test(text)) {
      const digits = canonicalDigits(text);
      if (digits instanceof BadRecord) return digits;
      // A spreadsheet shows 1756627801000 as 1.75663E+12, and saves it so: the rest is lost.
      if (/^\d(?:\.\d{1,5})?E\+\d\d$/.test(text)) {
        return ROUNDED;
      }
      return SMALL_TIME.test(digits)
        ? this.#smallTime(Number(digits), conventions)
        : parseEpoch(digits, this.onOtherUnit);
    }
    return parseTime(text, this.clock, this.#orderJudge(conventions));
  }

  /** As epoch milliseconds, 202503011000 would lie in 1976. */
  #withSeconds(text: string): string {
    const match = text.length === 12 ? COMPACT_MINUTE.exec(text) : null;
    if (match === null || Number.isNaN(epochDays(+match[1], +match[2], +match[3]))) return text;
    return `${text}00`;
  }

  #smallTime(value: number, conventions: Conventions): number | BadRecord {
    if (isClearMilliseconds(value, conventions) || countsFromZero(conventions)) return value;
    if (mayBeCompactDate(value)) {
      this.#tellOnce("compact", () => `numbers such as ${value} are read as year, month and day.`);
      return this.#time(String(value).replace(COMPACT_DATE, "$1-$2-$3"), conventions);
    }
    // A stream has no other values to judge by, and made-up data passes through this range.
    if (conventions !== NO_CONVENTIONS && isLikelyDayNumber(value)) return SPREADSHEET_DAY;
    this.#tellOnce(
      "day number",
      () =>
        `numbers such as ${value} are read as milliseconds from the start of 1970. ` +
        "If they are a spreadsheet's day numbers, export the column as dates.",
    );
    return value;
  }

  #date(text: string, conventions: Conventions): number | BadRecord {
    text = this.#withSeconds(text);
    if (DAY_NUMBER.test(text)) return new BadRecord("is not a date; write one as 2025-11-24");
    if (!EPOCH.test(text) || COMPACT_TIME.test(text)) {
      return parseDate(text, this.#orderJudge(conventions));
    }
    const ms = this.#time(text, conventions);
    return ms instanceof BadRecord ? ms : Math.floor(ms / DAY_MS) * DAY_MS;
  }

  #orderJudge(conventions: Conventions): OrderJudge {
    const given = this.#layout.dateOrder;
    const question = this.#orderQuestion;
    return {
      accepts(order) {
        conventions.observe(question, order);
        return (given ?? order) === order;
      },
      choose: () => given ?? conventions.ask(question, "dmy"),
      onShortYear: this.#onShortYear,
    };
  }

  /** To be called for an epoch time that is not in milliseconds. */
  readonly onOtherUnit = (unit: string): void => {
    if (this.#toldUnit) return;
    this.#toldUnit = true;
    const { notify, source } = this.#layout;
    notify(`${source}.${this.name}: by their size, times are read as epoch ${unit}.`);
  };

  readonly #onShortYear = (date: string): void => {
    this.#tellOnce(
      "short year",
      () =>
        `in dates such as ${quote(date)}, the last number is read as the year. ` +
        "If the year stands first, export it with four digits.",
    );
  };

  readonly #onCurrency = (sign: string): void => {
    if (this.#currencies.has(sign) || this.#told.has("currencies")) return;
    const other = [...this.#currencies].find((seen) => !mayBeSameCurrency(seen, sign));
    this.#currencies.add(sign);
    if (other === undefined) return;
    this.#tellOnce(
      "currencies",
      () =>
        `values are in different currencies, such as ${quote(other)} and ${quote(sign)}. ` +
        "They are read as bare numbers, and are not converted.",
    );
  };

  readonly #onRepeatedHour = (time: RepeatedTime): number => {
    const isSettled = this.name === this.#layout.settledTimeField;
    this.#tellOnce(
      "repeated hour",
      () =>
        `some times occur twice in ${this.#layout.timezone}, as the clocks go back. ` +
        (isSettled
          ? "Their place in the stream settles which is meant."
          : "They are read as the earlier of the two."),
    );
    return isSettled ? markRepeatedTime(time) : time.earlierMs;
  };

  #tellOnce(about: string, message: () => string): void {
    if (this.#told.has(about)) return;
    this.#told.add(about);
    this.#layout.notify(`${this.#layout.source}.${this.name}: ${message()}`);
  }
}

function toDouble(digits: string | BadRecord): number | BadRecord {
  if (digits instanceof BadRecord) return digits;
  const value = Number(digits);
  return Number.isFinite(value) ? value : new BadRecord("is out of range");
}

function toDecimal(digits: string | BadRecord): Decimal | BadRecord {
  if (digits instanceof BadRecord) return digits;
  const value = Decimal.from(digits).round(FIELD_DECIMALS);
  const fits = value.compare(FIELD_DECIMAL_LIMIT) < 0 && value.compare(-FIELD_DECIMAL_LIMIT) > 0;
  return fits ? value : new BadRecord("is out of range");
}

function toInteger(digits: string | BadRecord): number | BadRecord {
  if (digits instanceof BadRecord) return digits;
  if (digits.includes(".")) return new BadRecord("is not a whole number");
  const value = Number(digits);
  return Number.isSafeInteger(value) ? value : new BadRecord("is out of range");
}
