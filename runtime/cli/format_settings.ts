import { FORMATS } from "../formats/list.ts";
import type { RecordLayout } from "../model/source.ts";
import { UsageError } from "../util/errors.ts";
import { EVERY_SOURCE, type Flag, type FlagValues } from "./flags.ts";
import { readSchemaFile, type SchemaFile } from "./schema_file.ts";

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
  {
    usage: "--schema <SOURCE=FILE>",
    about: "an .avsc, a .proto#Message or a .csv header, for messages with no registry",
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
  readonly schemas: Readonly<Record<string, SchemaFile>>;
  readonly reading: Pick<RecordLayout, "timezone" | "dateOrder" | "decimalMark" | "encoding">;
}

const DECIMAL_MARKS = { "point": ".", ".": ".", "comma": ",", ",": "," } as const;

export function readFormatSettings(flags: FlagValues): FormatSettings {
  const decimalMark = flags.choice("decimal-mark", ["point", "comma", ".", ","]);
  return {
    columns: flags.pairs("field", "SOURCE.FIELD=COLUMN, as in clicks.ts=clicked_at"),
    formats: flags.perSource("format", checkFormat),
    schemas: flags.perSource("schema", readSchemaFile),
    reading: {
      timezone: flags.parsed("timezone", checkZone) ?? "UTC",
      dateOrder: flags.choice("date-order", ["dmy", "mdy"]),
      decimalMark: decimalMark && DECIMAL_MARKS[decimalMark],
      encoding: flags.parsed("encoding", (name) => new TextDecoder(name).encoding),
    },
  };
}

/**
 * What the flags say of the format of one source or table. A bare value is for sources only, and
 * gives way to one that names the source.
 */
export function formatOf(
  name: string,
  role: "source" | "table",
  { formats, schemas }: FormatSettings,
): Pick<RecordLayout, "format" | "schema"> {
  const keys = role === "source" ? [name, EVERY_SOURCE] : [name];
  const [format, file] = [formats, schemas].map((it) => keys.find((key) => Object.hasOwn(it, key)));
  if (file === undefined) return { format: format && formats[format] };
  const { format: implied, schema } = schemas[file];
  if (format === undefined || formats[format] === implied) return { format: implied, schema };
  if (format !== file) {
    return format === name ? { format: formats[name] } : { format: implied, schema };
  }
  throw new UsageError(
    `--schema ${schema.name} is for ${implied}, but --format says ${formats[format]}.`,
    {
      remedy: "Leave one of them out.",
    },
  );
}

/** Each flag about formats with the source or table that it names. */
export function namedByFormatFlags(
  { formats, schemas }: FormatSettings,
): [flag: string, name: string][] {
  return Object.entries({ "--format": formats, "--schema": schemas }).flatMap(([flag, given]) =>
    Object.keys(given).filter((name) => name !== EVERY_SOURCE).map((
      name,
    ): [string, string] => [flag, name])
  );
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
