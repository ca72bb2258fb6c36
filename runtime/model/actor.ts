import type { JsonObject } from "../util/json.ts";
import * as is from "./options.ts";
import type { Id, Infer, Schema, StateSchema } from "./schema.ts";

/** The messages that come from a source or a stage. Pass it to a later stage, or return it. */
export interface Stream<Fields extends Schema = Schema> {
  /** The schema of its messages. */
  readonly fields: Fields;
}

/** The streams that a stage reads, by the names of their handlers. */
export type Inputs = { readonly [name: string]: Stream };

/** The plain object that travels on a stream. */
export type MessageOf<From extends Stream> = Readonly<Infer<From["fields"]>>;

/** A table as handlers see it. */
export interface Lookup<Fields extends Schema = Schema> {
  /** Its name in the job. */
  readonly name?: string;
  /** Its columns. */
  readonly fields: Fields;
  /** The row with this key, as the table stands now. */
  get(key: string): Readonly<Infer<Fields>> | undefined;
}

/** What a handler knows of its actor, and can do. It is valid only until the handler returns. */
export interface Self<State, Output, Key = unknown, Input extends string = string> {
  /** Plain data: change it in place. It starts as zeros, empty texts, lists and sets, and nulls. */
  readonly state: State;
  /** The values of the key's fields. */
  readonly key: Key;
  /**
   * How far event time has come for this stage: every message before it that kept to the job's
   * delay was delivered. It is `-Infinity` at first and `Infinity` once the input has ended.
   */
  readonly watermark: number;
  /**
   * The watermark of a time column that the stage sends: an earlier time would be late for the
   * stages that go by it. It is `-Infinity` if none does.
   */
  outputWatermark(column: string): number;
  /** The wall clock, in epoch milliseconds. Rows that depend on it differ from run to run. */
  readonly wallMs: number;
  /** Sends a copy of the message to the next stage, or from the last stage to the sinks. */
  send(message: Output): void;
  /** Has `onTimer` called once the watermark reaches `time`. One time set twice is one timer. */
  wakeAt(time: number): void;
  /**
   * Ends the actor, with its state and timers, when the handler returns. An actor with no timer
   * whose state is as it started ends by itself.
   */
  drop(): void;
  /** The text of an id. */
  text(id: Id | string): string;
  /** The id of a text. */
  id(text: string): Id;
  /** A whole number from 0 to 2^31 - 1 that is the same for this text in every run. */
  hash(id: Id | string): number;
  /** As `table.get`, but it also takes an id, which is the faster. */
  lookUp<Fields extends Schema>(
    table: Lookup<Fields>,
    key: Id | string,
  ): Readonly<Infer<Fields>> | undefined;
  /** Counts a record from `input` as skipped by the named rule. */
  skip(input: Input, rule: string): void;
  /** Adds a remark to the record counts, for a record from `input` that was counted. */
  remark(input: Input, remark: string): void;
  /**
   * Makes the record behind this message a dead letter with the reason `late`.
   * @param why Goes into the letter's `error`.
   * @param receipt Names an earlier record instead.
   */
  late(why: string, receipt?: string): void;
  /**
   * For a record that came behind the watermark, a text to keep in state and pass to `late` if it
   * turns out to have missed its result. Null for every other record.
   */
  receipt(): string | null;
}

/** The names of the fields that every input has. */
export type SharedField<From extends Inputs> = keyof From[keyof From]["fields"] & string;

/** The {@linkcode Self} that the handlers of a stage get. */
export type SelfOf<
  From extends Inputs,
  Key extends SharedField<From>,
  State extends StateSchema,
  Output extends Schema,
> = Self<
  Infer<State>,
  Readonly<Infer<Output>>,
  { readonly [Name in Key]: MessageOf<From[keyof From]>[Name] },
  keyof From & string
>;

/**
 * How far back the times may lie that a stage has yet to send in one column. A number is the most
 * milliseconds that they may be behind the stage's watermark. Of an object's parts the lowest
 * counts, and one with none says that nothing bounds the times.
 */
export type Hold<State = never, Key = never, Input extends string = string> = number | {
  /** The lowest time that may still be sent, once the timers up to `watermark` have fired. */
  lowest?(watermark: number): number;
  /** By input: the column whose times are passed on in this one. */
  readonly from?: { readonly [Name in Input]?: string };
  /** The earliest time that one actor holds now, or null if it holds none. */
  earliest?(state: State, key: Key): number | null;
};

/** For how long, in event time, a stage keeps a part of its state. */
export interface Retention {
  /** The part, such as `each left event`. */
  readonly what: string;
  /** The time that the watermark must pass, such as a column's name or `window_end`. */
  readonly until: string;
  /** Added to that time. Default 0. */
  readonly plusMs?: number;
}

/** How a stage describes itself in `eddy explain`. It changes nothing that the stage does. */
export interface About {
  /** What it is, such as `interval join`. */
  readonly kind: string;
  /** The options that give it its meaning. A number whose name ends in `Ms` is a duration. */
  readonly options?: JsonObject;
  /** How long it keeps what. */
  readonly keeps?: readonly Retention[];
  /** The ids of earlier stages that only serve this one, and are shown as one with it. */
  readonly parts?: readonly string[];
  /**
   * For a stage that looks back: the earliest time of an input's messages that can bear on rows of
   * this time or later. A run that starts in the middle of a topic warns by it.
   * Default: that time.
   */
  dependsFrom?(timeMs: number, input: string): number;
  /**
   * For windows that overlap: the end of the last one that starts before this time. A run that
   * goes on after its input has ended tells by it which records are too late. Default: that time.
   */
  spansUntil?(timeMs: number): number;
}

/** A stage of actors, one for each key. Handlers are synchronous. */
export interface ActorDefinition<
  From extends Inputs,
  Key extends SharedField<From>,
  State extends StateSchema,
  Output extends Schema,
> {
  /** Names the stage in checkpoints and errors. It is unique in the job and does not change. */
  readonly id: string;
  /** The streams to read. */
  readonly inputs: From;
  /** The fields whose values pick the actor. With none, one actor gets every message. */
  readonly key: readonly Key[];
  /** What each actor remembers. */
  readonly state: State;
  /** What the actors send. */
  readonly output: Output;
  /**
   * By input: the time column that `self.watermark` follows, or null for none.
   * The default is the columns that the handler sets its timers by.
   */
  readonly time?: { readonly [Name in keyof From]?: keyof From[Name]["fields"] & string | null };
  /**
   * For a stage whose timers wait this long for held rows. Its watermark leads that of its `time`
   * by up to as much, so that it does not wait twice for what an earlier stage holds.
   */
  readonly waitMs?: number;
  /**
   * By time column of the output: what the stage holds back. Later stages wait for it.
   * The default is that a time is sent before the stage's watermark has passed it.
   */
  readonly holds?: {
    readonly [Name in keyof NoInfer<Output>]?: Hold<
      Infer<NoInfer<State>>,
      NoInfer<SelfOf<From, Key, State, Output>>["key"],
      keyof From & string
    >;
  };
  /**
   * Set it unless the stage sends at most one message for each record of its first input. What
   * later stages skip is then counted for each of them, and not among the source's records.
   */
  readonly makesRows?: boolean;
  /** What `eddy explain` says of the stage. */
  readonly about?: About;
  /** A handler for each input. Messages come in no fixed order, so results must not rely on it. */
  readonly on: {
    readonly [Name in keyof From]: (
      self: NoInfer<SelfOf<From, Key, State, Output>>,
      message: MessageOf<From[Name]>,
    ) => void;
  };
  /**
   * For an input with hot keys: adds `message` to `into`, which has the same key, and tells whether
   * it could. The runtime may use it to send fewer messages, so the result must be the same.
   */
  readonly combine?: {
    readonly [Name in keyof From]?: (
      into: Infer<From[Name]["fields"]>,
      message: MessageOf<From[Name]>,
    ) => boolean;
  };
  /** Called for each timer, in the order of their times. */
  readonly onTimer?: (self: NoInfer<SelfOf<From, Key, State, Output>>, time: number) => void;
  /**
   * Sends what the actor would if its result were due now, and changes nothing. The `console` sink
   * shows the rows that follow from it as open windows.
   */
  readonly onPeek?: (self: NoInfer<SelfOf<From, Key, State, Output>>) => void;
}

/** Adds a stage of actors to a job's flow, and gives the stream of what they send. */
export function actor<
  From extends Inputs,
  const Key extends SharedField<From>,
  State extends StateSchema,
  Output extends Schema,
>(definition: ActorDefinition<From, Key, State, Output>): Stream<Output> {
  const stream = { fields: definition.output, actor: definition };
  return stream;
}

/** What a stage with no state can do. Its one input is named `input`. */
export type Sender<Output> = Omit<
  Self<never, Output, never, "input">,
  "state" | "key" | "wakeAt" | "drop"
>;

/** A stage with no key and no state. It runs where its messages already are. */
export interface TransformDefinition<From extends Stream, Output extends Schema> {
  /** Names the stage in errors. It is unique in the job. */
  readonly id: string;
  /** The stream to read. */
  readonly input: From;
  /** What the stage sends. */
  readonly output: Output;
  /** The time column that `self.watermark` follows, as for an actor. */
  readonly time?: keyof From["fields"] & string | null;
  /** As for an actor. */
  readonly waitMs?: number;
  /** As for an actor. Only a time that is made earlier than the one it stems from needs it. */
  readonly holds?: { readonly [Name in keyof NoInfer<Output>]?: Hold<never, never, "input"> };
  /** As for an actor. */
  readonly makesRows?: boolean;
  /** As for an actor. */
  readonly about?: About;
  /** Sends any number of messages for one that came. */
  readonly each: (self: Sender<Readonly<Infer<NoInfer<Output>>>>, message: MessageOf<From>) => void;
}

/** Adds a stage with no state to a job's flow, and gives the stream of what it sends. */
export function transform<From extends Stream, Output extends Schema>(
  options: TransformDefinition<From, Output>,
): Stream<Output> {
  is.checkOptions(is.stageName("transform", options), options, {
    id: is.name,
    input: is.stream,
    output: is.object,
    time: is.optional(is.orNull(is.text)),
    waitMs: is.checkedApart,
    holds: is.checkedApart,
    makesRows: is.checkedApart,
    about: is.checkedApart,
    each: is.synchronous,
  });
  const { id, input, output, time, waitMs, holds, makesRows, about, each } = options;
  const definition = { id, inputs: { input }, key: [], state: {}, output, on: { input: each } };
  const declared = { time: { input: time }, waitMs, holds, makesRows, about };
  const stream = { fields: output, actor: { ...definition, ...declared, isStateless: true } };
  return stream;
}
