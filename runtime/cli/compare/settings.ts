import type { ConnectorSettings, Role } from "../../connectors/connector.ts";
import { UsageError } from "../../util/errors.ts";
import { connectorFlags, readConnectorSettings } from "../connector_settings.ts";
import type { Flag, FlagValues } from "../flags.ts";
import { parseInstant } from "../instant.ts";
import type { Tolerance } from "./values.ts";

const ROLES: readonly Role[] = ["results", "source"];

export const COMPARE_FLAGS: readonly Flag[] = [
  {
    usage: "--key <COLUMNS>",
    about: "the columns that name a row (default: the time, texts and ids)",
    repeatable: true,
  },
  { usage: "--from <TIME>", about: "only the rows from this time on" },
  { usage: "--until <TIME>", about: "only the rows before this time" },
  {
    usage: "--time <COLUMN>",
    about: "the column that those two go by (default: window_start, or the only time)",
  },
  {
    usage: "--tolerance <AMOUNT>",
    about:
      "how far numbers with a fraction may differ, as 0.01 or 0.5%; COLUMN=AMOUNT for one column",
    repeatable: true,
  },
  { usage: "--ignore <COLUMNS>", about: "columns to leave out", repeatable: true },
  { usage: "--rename <OLD=NEW>", about: "a column that has two names", repeatable: true },
  {
    usage: "--columns <COLUMNS>",
    about: "of CSV with no header, in order (default: those of the other output)",
  },
  { usage: "--timezone <ZONE>", about: "the zone of times that name none (default: UTC)" },
  {
    usage: "--limit <NUMBER>",
    about: "of the rows shown for each kind of difference (default: 10)",
  },
  { usage: "--format <FORMAT>", about: "table, or jsonl for every difference (default: table)" },
  ...connectorFlags(ROLES).filter(({ usage }) => !usage.startsWith("--group ")),
];

/** What the user asked of `eddy compare`. */
export interface CompareSettings {
  readonly key: readonly string[];
  readonly fromMs: number;
  readonly untilMs: number;
  readonly time?: string;
  /** By column. That under the empty name is for all that hold fractions. */
  readonly tolerances: ReadonlyMap<string, Tolerance>;
  readonly ignored: readonly string[];
  readonly renames: Readonly<Record<string, string>>;
  readonly columns?: readonly string[];
  readonly timezone: string;
  readonly limit?: number;
  readonly format: "table" | "jsonl";
  readonly connectors: ConnectorSettings;
}

export function readCompareSettings(flags: FlagValues): CompareSettings {
  const timezone = flags.text("timezone") ?? "UTC";
  const names = (flag: string): string[] =>
    flags.list(flag).flatMap((list) => list.split(",")).map((name) => name.trim()).filter(Boolean);
  const instant = (flag: string): number | undefined =>
    flags.parsed(flag, (text) => parseInstant(text, timezone));
  const fromMs = instant("from") ?? -Infinity, untilMs = instant("until") ?? Infinity;
  if (fromMs >= untilMs) throw new UsageError("--from must be before --until.");
  return {
    ...{ key: names("key"), ignored: names("ignore"), fromMs, untilMs, timezone },
    time: flags.text("time"),
    tolerances: new Map(flags.list("tolerance").map(parseTolerance)),
    renames: flags.pairs("rename", "OLD=NEW, as in cnt=clicks"),
    columns: flags.text("columns") === undefined ? undefined : names("columns"),
    limit: flags.wholeNumber("limit"),
    format: flags.choice("format", ["table", "jsonl"]) ?? "table",
    connectors: readConnectorSettings(flags, ROLES),
  };
}

function parseTolerance(text: string): [column: string, Tolerance] {
  const [, column = "", digits, percent] = /^(?:(.+)=)?([\d.][\d.e+-]*)(%?)$/i.exec(text) ?? [];
  const amount = Number(digits);
  if (!Number.isFinite(amount)) {
    throw new UsageError(`--tolerance ${text}: give an amount such as 0.01, 0.5% or users=2%.`);
  }
  return [column, { absolute: percent ? 0 : amount, relative: percent ? amount / 100 : 0 }];
}
