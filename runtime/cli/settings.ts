import type { ReadMeter } from "../connectors/files/input/read_meter.ts";
import type { ConnectorSettings, Role } from "../connectors/connector.ts";
import { formsOf } from "../connectors/list.ts";
import { OUTAGE_WAIT_MS } from "../engine/outage.ts";
import { CLUSTER_FLAGS, type ClusterSettings, readClusterSettings } from "./cluster_settings.ts";
import { connectorFlags, readConnectorSettings } from "./connector_settings.ts";
import type { Flag, FlagValues } from "./flags.ts";
import { FORMAT_FLAGS, type FormatSettings, readFormatSettings } from "./format_settings.ts";
import { type HttpSettings, readHttpSettings } from "./http_settings.ts";
import { RANGE_FLAGS, type RangeSettings, readRangeSettings } from "./range_settings.ts";
import { readSinkSettings, SINK_FLAGS, type SinkSettings } from "./sink_settings.ts";
import { parseSize } from "./sizes.ts";
import { readSourceSettings, SOURCE_FLAGS, type SourceSettings } from "./source_settings.ts";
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
  ...SOURCE_FLAGS,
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
  ...FORMAT_FLAGS,
  ...SINK_FLAGS,
  ...RANGE_FLAGS,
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
  {
    usage: "--catch-up",
    about: "read what the topics hold and exit, with windows left open for the next run",
  },
  { usage: "--on-bad-record <ACTION>", about: "fail or dead-letter (default: fail)" },
  {
    usage: "--idle-after <DURATION>",
    about: "when a partition with no new event time stops holding results back, or never " +
      "(default: 30s, and 15m for a busy source that falls silent)",
  },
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
export interface RunSettings
  extends SourceSettings, FormatSettings, SinkSettings, RangeSettings, ClusterSettings {
  readonly connectors: ConnectorSettings;
  readonly tables: Readonly<Record<string, string>>;
  readonly tableRefreshMs: number;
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
  readonly catchUp: boolean;
  readonly failOnBadRecord: boolean;
  readonly idleAfterMs: number;
  readonly outageWaitMs?: number;
  readonly startOver: boolean;
  readonly ratePerSecond?: number;
  readonly seed: number;
}

export function readRunSettings(flags: FlagValues): RunSettings {
  return {
    ...readSourceSettings(flags),
    ...readFormatSettings(flags),
    ...readSinkSettings(flags),
    ...readRangeSettings(flags),
    connectors: readConnectorSettings(flags, RUN_ROLES),
    tables: flags.pairs("table", "NAME=WHERE, as in users=users.csv"),
    tableRefreshMs: flags.durationMs("table-refresh") ?? 60_000,
    params: readParams(flags),
    state: flags.text("state"),
    name: flags.parsed("name", checkRunName),
    ...readClusterSettings(flags),
    http: readHttpSettings(flags),
    logFormat: flags.choice("log-format", ["text", "json"]) ?? "text",
    checkpointEveryMs: flags.durationMs("checkpoint-every") ?? 5000,
    memoryLimitBytes: flags.parsed("memory-limit", parseSize),
    untilEnd: flags.isOn("until-end"),
    catchUp: flags.isOn("catch-up"),
    failOnBadRecord: flags.choice("on-bad-record", ["fail", "dead-letter"]) !== "dead-letter",
    idleAfterMs: flags.durationMs("idle-after") ?? 30_000,
    outageWaitMs: flags.text("idle-after") === undefined ? OUTAGE_WAIT_MS : undefined,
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

function checkRunName(name: string): string {
  if (/^\w[\w.-]{0,99}$/.test(name)) return name;
  throw new Error("a name is up to 100 letters, digits, _ . and -");
}
