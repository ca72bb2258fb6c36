import type { ReadMeter } from "../connectors/files/input/read_meter.ts";
import type { ConnectorSettings, Role } from "../connectors/connector.ts";
import { formsOf } from "../connectors/list.ts";
import { OUTAGE_WAIT_MS } from "../engine/outage.ts";
import type { RecordLayout } from "../model/source.ts";
import { CLUSTER_FLAGS, type ClusterSettings, readClusterSettings } from "./cluster_settings.ts";
import { connectorFlags, readConnectorSettings } from "./connector_settings.ts";
import type { Flag, FlagValues } from "./flags.ts";
import { type HttpSettings, readHttpSettings } from "./http_settings.ts";
import { parseSize } from "./sizes.ts";
import { stateKindOf } from "./state_address.ts";

export const SET_FLAG: Flag = {
  usage: "--set <NAME=VALUE>",
  about: "a job parameter",
  repeatable: true,
};
export const RATE_FLAG: Flag = {
  usage: "--rate <NUMBER>",
  about: "generated events a second (default: the job's)",
  alias: "MSGS_PER_SEC",
};

const RUN_ROLES: readonly Role[] = ["source", "table", "sink", "deadLetters"];

export const RUN_FLAGS: readonly Flag[] = [
  { usage: "--source <NAME=WHERE>", about: formsOf("source"), repeatable: true },
  { usage: "--kafka <BROKERS>", about: "sources not named read their own topics from here" },
  ...connectorFlags(RUN_ROLES),
  {
    usage: "--table <NAME=WHERE>",
    about: `${formsOf("table")}, or sample`,
    repeatable: true,
  },
  {
    usage: "--table-refresh <DURATION>",
    about: "how often to load tables again, or never (default: 1m)",
  },
  {
    usage: "--field <SOURCE.FIELD=COLUMN>",
    about: "read a field from a column of another name",
    repeatable: true,
  },
  {
    usage: "--sink <WHERE>",
    about: `${formsOf("sink")}; replaces the job's default; JOB=WHERE for one job of a folder`,
    repeatable: true,
  },
  SET_FLAG,
  { usage: "--state <WHERE>", about: "a folder or redis://HOST (default: .eddy; none for files)" },
  { usage: "--name <NAME>", about: "the run's name in the store (default: the job's)" },
  ...CLUSTER_FLAGS,
  { usage: "--checkpoint-every <DURATION>", about: "(default: 5s)" },
  {
    usage: "--memory-limit <SIZE>",
    about: "stop at a checkpoint near this, such as 4G (default: the container's or machine's)",
  },
  { usage: "--until-end", about: "read to where the topics end now, close every window and exit" },
  { usage: "--on-bad-record <ACTION>", about: "fail or dead-letter (default: fail)" },
  {
    usage: "--dead-letters <WHERE>",
    about: `${formsOf("deadLetters")} (default: under output/dead_letters)`,
  },
  {
    usage: "--idle-after <DURATION>",
    about: "when a partition with no new event time stops holding results back, or never " +
      "(default: 30s, and 15m for a busy source that falls silent)",
  },
  { usage: "--timezone <ZONE>", about: "the zone of times that name none (default: UTC)" },
  { usage: "--date-order <ORDER>", about: "dmy or mdy, where 03/04/2025 could be either" },
  { usage: "--decimal-mark <MARK>", about: "point or comma, where 1,234 could be either" },
  { usage: "--encoding <NAME>", about: "of files that carry no mark, such as windows-1252" },
  { usage: "--overwrite", about: "replace another run's output" },
  { usage: "--start-over", about: "discard the stored state and begin again" },
  RATE_FLAG,
  { usage: "--seed <NUMBER>", about: "of generated traffic (default: 1)" },
  {
    usage: "--http <ADDRESS>",
    about: "HOST:PORT of the console, or off (default: 127.0.0.1:8081; off for finite runs)",
  },
  { usage: "--log-format <FORMAT>", about: "text or json (default: text)" },
];

/** What the user asked of `eddy run`, as plain data. */
export interface RunSettings extends ClusterSettings {
  readonly sources: Readonly<Record<string, string>>;
  readonly kafka?: string;
  readonly connectors: ConnectorSettings;
  readonly tables: Readonly<Record<string, string>>;
  readonly tableRefreshMs: number;
  /** By `SOURCE.FIELD`. */
  readonly columns: Readonly<Record<string, string>>;
  readonly reading: Pick<RecordLayout, "timezone" | "dateOrder" | "decimalMark" | "encoding">;
  readonly sinks: readonly string[];
  /** From `OUTPUT_PATH`: the place of a lone job's default sink, or the folder of several jobs'. */
  readonly outputPath?: string;
  readonly outputRoot?: string;
  readonly params: Readonly<Record<string, string>>;
  readonly state?: string;
  readonly name?: string;
  readonly http?: HttpSettings;
  readonly logFormat: "text" | "json";
  readonly checkpointEveryMs: number;
  readonly memoryLimitBytes?: number;
  /** Set while a progress bar is shown. */
  readonly readMeter?: ReadMeter;
  /** The notices about files that any of the run's threads has given. */
  readonly toldNotices?: Int32Array;
  readonly untilEnd: boolean;
  readonly failOnBadRecord: boolean;
  readonly deadLetters?: string;
  readonly idleAfterMs: number;
  readonly outageWaitMs?: number;
  readonly overwrite: boolean;
  readonly startOver: boolean;
  readonly ratePerSecond?: number;
  readonly seed: number;
}

const DECIMAL_MARKS = { "point": ".", ".": ".", "comma": ",", ",": "," } as const;

export function readRunSettings(flags: FlagValues): RunSettings {
  const decimalMark = flags.choice("decimal-mark", ["point", "comma", ".", ","]);
  return {
    sources: flags.pairs("source", "NAME=WHERE, as in clicks=clicks.csv"),
    kafka: flags.text("kafka"),
    connectors: readConnectorSettings(flags, RUN_ROLES),
    tables: flags.pairs("table", "NAME=WHERE, as in users=users.csv"),
    tableRefreshMs: flags.durationMs("table-refresh") ?? 60_000,
    columns: flags.pairs("field", "SOURCE.FIELD=COLUMN, as in clicks.ts=clicked_at"),
    reading: {
      timezone: flags.parsed("timezone", checkZone) ?? "UTC",
      dateOrder: flags.choice("date-order", ["dmy", "mdy"]),
      decimalMark: decimalMark && DECIMAL_MARKS[decimalMark],
      encoding: flags.parsed("encoding", (name) => new TextDecoder(name).encoding),
    },
    sinks: flags.list("sink"),
    params: readParams(flags),
    state: flags.text("state"),
    name: flags.parsed("name", checkRunName),
    ...readClusterSettings(flags),
    http: readHttpSettings(flags),
    logFormat: flags.choice("log-format", ["text", "json"]) ?? "text",
    checkpointEveryMs: flags.durationMs("checkpoint-every") ?? 5000,
    memoryLimitBytes: flags.parsed("memory-limit", parseSize),
    untilEnd: flags.isOn("until-end"),
    failOnBadRecord: flags.choice("on-bad-record", ["fail", "dead-letter"]) !== "dead-letter",
    deadLetters: flags.text("dead-letters"),
    idleAfterMs: flags.durationMs("idle-after") ?? 30_000,
    outageWaitMs: flags.text("idle-after") === undefined ? OUTAGE_WAIT_MS : undefined,
    overwrite: flags.isOn("overwrite"),
    startOver: flags.isOn("start-over"),
    ratePerSecond: flags.positiveNumber("rate"),
    seed: flags.wholeNumber("seed") ?? 1,
  };
}

export function readParams(flags: FlagValues): Record<string, string> {
  return flags.pairs("set", "NAME=VALUE, as in window=1m");
}

/** With neither flag, the job's generator feeds it. */
export function isGenerated({ sources, kafka }: RunSettings): boolean {
  return kafka === undefined && Object.keys(sources).length === 0;
}

export const DEFAULT_STATE = ".eddy";

/** The folder for what is always kept on disk, such as a batch job's history. */
export function stateFolderOf(state: string | undefined): string {
  return state !== undefined && stateKindOf(state) === "folder" ? state : DEFAULT_STATE;
}

function checkZone(zone: string): string {
  try {
    return Temporal.Now.zonedDateTimeISO(zone).timeZoneId;
  } catch {
    throw new Error("it must be a zone such as Europe/Berlin, or an offset such as +05:30");
  }
}

function checkRunName(name: string): string {
  if (/^\w[\w.-]{0,99}$/.test(name)) return name;
  throw new Error("a name is up to 100 letters, digits, _ . and -");
}
