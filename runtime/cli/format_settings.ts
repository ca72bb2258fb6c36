import { FORMATS } from "../formats/list.ts";
import type { RecordLayout } from "../model/source.ts";
import { EVERY_SOURCE, type Flag, type FlagValues } from "./flags.ts";

const FORMAT_NAMES = FORMATS.flatMap(({ inputNames = [] }) => inputNames);

export const FORMAT_FLAGS: readonly Flag[] = [
  {
    usage: "--field <SOURCE.FIELD=COLUMN>",
    about: "read a field from a column of another name",
    repeatable: true,
  },
  {
    usage: "--format <SOURCE=FORMAT>",
    about: `${FORMAT_NAMES.join(", ")} (default: told from the content)`,
    repeatable: true,
  },
  { usage: "--timezone <ZONE>", about: "the zone of times that name none (default: UTC)" },
  { usage: "--date-order <ORDER>", about: "dmy or mdy, where 03/04/2025 could be either" },
  { usage: "--decimal-mark <MARK>", about: "point or comma, where 1,234 could be either" },
  { usage: "--encoding <NAME>", about: "of files that carry no mark, such as windows-1252" },
];

/** How a run understands records. */
export interface FormatSettings {
  /** By `SOURCE.FIELD`. */
  readonly columns: Readonly<Record<string, string>>;
  /** By source or table, and under {@linkcode EVERY_SOURCE}. */
  readonly formats: Readonly<Record<string, string>>;
  readonly reading: Pick<RecordLayout, "timezone" | "dateOrder" | "decimalMark" | "encoding">;
}

const DECIMAL_MARKS = { "point": ".", ".": ".", "comma": ",", ",": "," } as const;

export function readFormatSettings(flags: FlagValues): FormatSettings {
  const decimalMark = flags.choice("decimal-mark", ["point", "comma", ".", ","]);
  return {
    columns: flags.pairs("field", "SOURCE.FIELD=COLUMN, as in clicks.ts=clicked_at"),
    formats: flags.perSource("format", checkFormat),
    reading: {
      timezone: flags.parsed("timezone", checkZone) ?? "UTC",
      dateOrder: flags.choice("date-order", ["dmy", "mdy"]),
      decimalMark: decimalMark && DECIMAL_MARKS[decimalMark],
      encoding: flags.parsed("encoding", (name) => new TextDecoder(name).encoding),
    },
  };
}

/** What the flags say of the format of one source or table. A bare value is for sources only. */
export function formatOf(
  name: string,
  role: "source" | "table",
  { formats }: FormatSettings,
): Pick<RecordLayout, "format" | "schema"> {
  const key = Object.hasOwn(formats, name) || role === "table" ? name : EVERY_SOURCE;
  return { format: Object.hasOwn(formats, key) ? formats[key] : undefined };
}

/** Each flag about formats with the source or table that it names. */
export function namedByFormatFlags({ formats }: FormatSettings): [flag: string, name: string][] {
  return Object.keys(formats).filter((name) => name !== EVERY_SOURCE)
    .map((name) => ["--format", name]);
}

function checkFormat(text: string): string {
  if (FORMAT_NAMES.includes(text.toLowerCase())) return text.toLowerCase();
  throw new Error(`the format must be one of ${FORMAT_NAMES.join(" ")}`);
}

function checkZone(zone: string): string {
  try {
    return Temporal.Now.zonedDateTimeISO(zone).timeZoneId;
  } catch {
    throw new Error("it must be a zone such as Europe/Berlin, or an offset such as +05:30");
  }
}
