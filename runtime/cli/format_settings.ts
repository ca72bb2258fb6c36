import type { RecordLayout } from "../model/source.ts";
import type { Flag, FlagValues } from "./flags.ts";

export const FORMAT_FLAGS: readonly Flag[] = [
  {
    usage: "--field <SOURCE.FIELD=COLUMN>",
    about: "read a field from a column of another name",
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
  readonly reading: Pick<RecordLayout, "timezone" | "dateOrder" | "decimalMark" | "encoding">;
}

const DECIMAL_MARKS = { "point": ".", ".": ".", "comma": ",", ",": "," } as const;

export function readFormatSettings(flags: FlagValues): FormatSettings {
  const decimalMark = flags.choice("decimal-mark", ["point", "comma", ".", ","]);
  return {
    columns: flags.pairs("field", "SOURCE.FIELD=COLUMN, as in clicks.ts=clicked_at"),
    reading: {
      timezone: flags.parsed("timezone", checkZone) ?? "UTC",
      dateOrder: flags.choice("date-order", ["dmy", "mdy"]),
      decimalMark: decimalMark && DECIMAL_MARKS[decimalMark],
      encoding: flags.parsed("encoding", (name) => new TextDecoder(name).encoding),
    },
  };
}

function checkZone(zone: string): string {
  try {
    return Temporal.Now.zonedDateTimeISO(zone).timeZoneId;
  } catch {
    throw new Error("it must be a zone such as Europe/Berlin, or an offset such as +05:30");
  }
}
