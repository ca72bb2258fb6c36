import type { Plan } from "../model/plan.ts";
import type { Row } from "../model/schema.ts";
import type { Sink, SinkOptions } from "../model/sink.ts";
import type { SourceOptions, SourceReader } from "../model/source.ts";
import type { RunObserver } from "../model/status.ts";
import type { ResultRange, Starts } from "../checkpoint/manifest.ts";
import type { StateStore } from "../checkpoint/store.ts";
import type { Clock } from "../util/system_clock.ts";

/** What a run gives each source to open it. */
export type SourceContext = Pick<SourceOptions, "cursors" | "wake" | "owns" | "listing"> & {
  readonly signal?: AbortSignal;
};

/** Is told the cursors of each checkpoint. Results never depend on it. */
export interface OffsetMirror extends AsyncDisposable {
  show(source: string, cursors: SourceOptions["cursors"]): void;
}

/** A job joined to its surroundings: all that a run touches comes through here. */
export interface RunSpec {
  readonly plan: Plan;
  /** What the sources read and how, in words. A checkpoint made with other inputs is refused. */
  readonly inputs: Readonly<Record<string, string>>;
  /** The zone of times that name none. Default: UTC. */
  readonly timezone?: string;
  /** Opens all sources, in the plan's order. If it fails, it leaves none open. */
  openSources(contexts: readonly SourceContext[]): Promise<SourceReader[]>;
  /** By source: where a new run starts. It keeps those of `stored` that still apply. */
  findStarts?(stored: Starts): Promise<Starts>;
  /** Is given the starts of a run that goes on, to say that another start has no effect. */
  checkStarts?(stored: Starts): void;
  /** By source: the fields that its reader has named as absent, which need no second warning. */
  readonly toldAbsent?: readonly ReadonlySet<string>[];
  /** Loads the plan's tables, and keeps them fresh until it is disposed. */
  loadTables(): Promise<AsyncDisposable>;
  /** Unset for a run that keeps no state. */
  readonly openStore?: () => Promise<StateStore>;
  readonly sinks: readonly ((options: SinkOptions) => Promise<Sink>)[];
  /** Gives each row that a sink holds, for one whose journal does not reach back to the state. */
  readBack?(sink: number, take: (row: Row) => void): Promise<void>;
  openDeadLetters(options: SinkOptions): Promise<Sink<string>>;
  /** Opens what shows others how far the sources are committed, such as a Kafka consumer group. */
  openOffsetMirror?(): Promise<OffsetMirror>;
  /** Whether it goes on until it is stopped. Only then are open windows worth showing. */
  readonly isEndless?: boolean;
  /** Whether any source is a topic: endless, and possible to read again. */
  readonly readsTopics?: boolean;
  /** Whether it stops, with its windows open, once it has read what the topics hold. */
  readonly catchesUp?: boolean;
  /** What is left out here stays as the state has it. `untilMs` is `Infinity` to lift that. */
  readonly resultRange?: Partial<Pick<ResultRange, "column" | "fromMs" | "untilMs">>;
  /** Names the sinks for people, in their order. */
  readonly sinkPlaces?: readonly string[];
  /** Whether to keep charts and the latest rows for a console. */
  readonly keepsResultSummary?: boolean;
  readonly observer?: RunObserver;
  readonly checkpointEveryMs: number;
  readonly idleAfterMs: number;
  /**
   * How long to wait for a busy source that has fallen silent. Unset, it is idle like any other.
   */
  readonly outageWaitMs?: number;
  readonly failOnBadRecord: boolean;
  readonly ifOccupied?: SinkOptions["ifOccupied"];
  readonly onDataLoss?: SinkOptions["onDataLoss"];
  /** Discards the stored state first. */
  readonly startOver: boolean;
  /** Asks for a last checkpoint and an orderly stop. */
  readonly signal: AbortSignal;
  readonly clock: Clock;
  newRunId(): string;
  notify(message: string): void;
  /** Called after each step that changes what is stored, so that a test can crash there. */
  onStep(step: string): void;
}
