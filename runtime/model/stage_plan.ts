// The nodes of a plan's graph, with the job's types erased.
import type { About, Hold, Inputs, Self } from "./actor.ts";
import type { Source } from "./job.ts";
import type { Row, Schema, StateSchema } from "./schema.ts";

/** An actor's view of itself, with the job's types erased. */
export type AnySelf = Self<Row, Row, Row>;

type Handler = (self: AnySelf, message: Row) => void;

export interface AnyActor {
  readonly id: string;
  readonly inputs: Inputs;
  readonly key: readonly string[];
  readonly state: StateSchema;
  readonly output: Schema;
  readonly time?: Readonly<Record<string, string | null | undefined>>;
  readonly waitMs?: number;
  readonly makesRows?: boolean;
  readonly about?: About;
  readonly holds?: Readonly<Record<string, Hold<Row, Row>>>;
  readonly on: Readonly<Record<string, Handler>>;
  readonly combine?: Readonly<Record<string, InputPlan["combine"]>>;
  readonly onTimer?: (self: AnySelf, time: number) => void;
  readonly onPeek?: (self: AnySelf) => void;
  readonly isStateless?: boolean;
}

/** Streams are numbered: first the sources, then the stages. */
export type StreamIndex = number;

export interface InputPlan {
  readonly name: string;
  readonly from: StreamIndex;
  readonly fields: Schema;
  /** The source that a skipped message is counted for: the first that feeds it. */
  readonly source: number;
  readonly handle: Handler;
  readonly combine?: (into: Row, message: Row) => boolean;
}

export interface StagePlan extends Omit<AnyActor, "inputs" | "key" | "on" | "combine"> {
  readonly inputs: readonly InputPlan[];
  readonly key: Schema;
}

export interface SourcePlan extends Source {
  readonly name: string;
}
