/** What a connector implements. Its entry file imports no client: the openers load that. */
import type { Row } from "../model/schema.ts";
import type { ResultLayout, Sink, SinkOptions } from "../model/sink.ts";
import type { SourceOptions, SourceReader, SourceStart, StartPoint } from "../model/source.ts";
import type { TableOptions } from "../model/table.ts";
import type { KeyFetcher, TableLoader } from "./tables/table_rows.ts";

/** What a place can be used as, and the method of {@linkcode Place} that opens it so. */
export const OPENERS = {
  source: "openSource",
  sink: "openSink",
  deadLetters: "openDeadLetters",
  table: "openTable",
  results: "readResults",
  producer: "openProducer",
} as const;

export type Role = keyof typeof OPENERS;

/** A setting of a connector's own. The command makes a flag and a variable of its name. */
export interface ConnectorSetting {
  readonly about: string;
  /** Stands for the value in the help, such as `FILE`. Default: the setting is on or off. */
  readonly placeholder?: string;
  readonly choices?: readonly string[];
  /** Set for a size such as `64M`: its highest value. It is passed on as a number of bytes. */
  readonly bytesMax?: number;
  /** It is read from its variable alone, since others can see a command line. */
  readonly isSecret?: boolean;
  /** The only role that it bears on. Default: all of the connector's. */
  readonly role?: Role;
}

/** The settings that were given, by name. Plain data, so that they can cross to a thread. */
export type ConnectorSettings = Readonly<Record<string, string | true | undefined>>;

/** One kind of outside system. */
export interface Connector {
  /** For each role that it plays, how its addresses are written in the help and in errors. */
  readonly forms: Readonly<Partial<Record<Role, readonly string[]>>>;
  readonly settings?: Readonly<Record<string, ConnectorSetting>>;
  /** Throws a `UsageError` unless its settings fit together. */
  checkSettings?(settings: ConnectorSettings): void;
  /**
   * Parses an address, and opens nothing. Gives nothing for another connector's, and throws a
   * `UsageError` that repeats no secret for a malformed one of its own.
   */
  locate(address: string, role: Role, settings: ConnectorSettings): Place | undefined;
}

/** A topic, table, file or the like. It has the opener of each role that it can play. */
export interface Place {
  /** Names it for people, without secrets. Checkpoints store a sink's. */
  readonly description: string;
  /**
   * What of a source must stay the same under a checkpoint, which stores it. It leaves out hosts
   * and paths, which may change. Default: the description.
   */
  readonly identity?: string;
  /** For a source: it never ends by itself, and can be read again after a crash. */
  readonly isEndless?: boolean;
  /** It is this process's standard input or output. */
  readonly isStandardStream?: boolean;
  /** For a sink: it draws rows for people, and keeps nothing. */
  readonly isDisplay?: boolean;
  readonly disk?: DiskPlace;

  openSource?(options: SourceOptions): Promise<SourceReader>;
  /**
   * Set for a source that can start elsewhere than at its beginning. It throws a `UsageError` at a
   * point that does not fit the settings, and else gives what looks the point up.
   */
  startAt?(point: StartPoint): (options: StartOptions) => Promise<SourceStart>;
  /** Opens what shows the system's own tools how far a source is committed. */
  openCommittedOffsets?(runName: string, notify: SinkOptions["notify"]): Promise<CommittedOffsets>;
  openSink?(results: JobResults, options: SinkOptions): Promise<Sink>;
  /** Takes lines of JSON, and creates nothing before the first. */
  openDeadLetters?(options: SinkOptions): Promise<Sink<string>>;
  openTable?(options: TableOptions): Promise<TableAccess>;
  readResults?(query?: ResultsQuery): Promise<Results>;
  openProducer?(options: { readonly overwrite: boolean }): Promise<Producer>;
}

export type StartOptions = Pick<SourceOptions, "layout" | "onDataLoss" | "outputs" | "signal">;

/** A place that can play a role. */
export type PlaceFor<Played extends Role> = Place & Required<Pick<Place, typeof OPENERS[Played]>>;

/** A place on the local disk. */
export interface DiskPlace {
  readonly path: string;
  /** For a sink: the address of one like it at another path. */
  addressAt?(path: string): string;
  /** For a sink: whether a path looks like one of its own, and not like a folder to put it in. */
  fits?(path: string): boolean;
  /** For a sink: whether it may replace or remove what is at a path. */
  mayOverwrite?(path: string): boolean;
}

/** The rows that a sink is to take. */
export interface JobResults extends ResultLayout {
  readonly jobName: string;
}

/** Results never depend on these offsets. */
export interface CommittedOffsets {
  /** Commits in the background. The latest cursor of a partition wins. Never throws. */
  commit(cursors: SourceOptions["cursors"]): void;
  /** Waits briefly for what is not committed yet. */
  close(): Promise<void>;
}

/** How a lookup table is read. Keeping it fresh is not the connector's concern. */
export interface TableAccess {
  readonly load: TableLoader;
  readonly fetcher?: KeyFetcher;
}

/** The rows of an output, with values as the JSON Lines sink writes them. */
export interface Results {
  columns: string[];
  rows: Row[];
}

/** Asks for the rows of an output that any program may have written. Values may then be text. */
export interface ResultsQuery {
  /** In order, for an output that does not name its own, such as CSV with no header. */
  readonly columns?: readonly string[];
  /** Picks the rows to hold in memory. */
  keep(row: Row): boolean;
  /** Lets a store leave out what `keep` surely would. Times that name no zone may be in any. */
  readonly span?: { readonly column: string; readonly fromMs: number; readonly untilMs: number };
}

/** Writes records that a source can read, at least once. */
export interface Producer {
  /** Whether the place held no records when it was opened. */
  readonly wasEmpty: boolean;
  /** Each value is a JSON object. */
  write(records: readonly { readonly key: string | null; readonly value: string }[]): Promise<void>;
  close(): Promise<void>;
}
