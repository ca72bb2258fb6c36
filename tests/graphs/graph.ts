/** A graph of reusable actors as plain data, so that a failing one can be printed and kept. */
export interface Graph {
  readonly delayMs: number;
  /** Each reads sources or earlier stages. The last gives the rows. */
  readonly stages: readonly Stage[];
}

/** The options are those of the actor, with data in place of functions. */
export type Stage = Filter | Mapping | Deduplicate | Join | Window;

interface Filter {
  readonly kind: "filter";
  readonly id: string;
  readonly input: string;
  /** Drops the rows whose `n` is a multiple of this. */
  readonly divisor: number;
}

interface Mapping {
  readonly kind: "map";
  readonly id: string;
  readonly input: string;
  /** By output column: the input column that it copies. */
  readonly columns: Readonly<Record<string, string>>;
  /** An output time column that is moved. */
  readonly shift?: { readonly column: string; readonly byMs: number };
}

export interface Deduplicate {
  readonly kind: "deduplicate";
  readonly id: string;
  readonly input: string;
  readonly key: readonly string[];
  readonly time: string;
  readonly horizonMs?: number;
  readonly perWindowMs?: number;
  readonly graceMs?: number;
}

export interface Join {
  readonly kind: "join";
  readonly id: string;
  readonly left: string;
  readonly right: string;
  readonly key: readonly string[];
  readonly leftTime: string;
  readonly rightTime: string;
  readonly fromMs: number;
  readonly toMs: number;
  readonly join: "left" | "inner";
  readonly match: "first" | "last" | "all";
  readonly tieBy?: string;
  readonly take: readonly string[];
  readonly graceMs?: number;
}

export interface Window {
  readonly kind: "window";
  readonly id: string;
  readonly input: string;
  readonly time: string;
  readonly window:
    | { readonly sizeMs: number; readonly slideMs: number; readonly offsetMs?: number }
    | {
      readonly gapMs: number;
    };
  readonly groupBy: readonly string[];
  /** By name: the aggregate and its column. */
  readonly figures: Readonly<Record<string, readonly [aggregate: string, column?: string]>>;
  readonly lanes?: number;
  readonly waitMs?: number;
}

export const SOURCES = ["a", "b"];

/** The columns of a source. A drawn graph keeps `key` (an id), `tag` (text) and `n` where it can. */
export const SOURCE_COLUMNS = ["key", "tag", "n", "ts"];

export function inputsOf(stage: Stage): string[] {
  return stage.kind === "join" ? [stage.left, stage.right] : [stage.input];
}

/** The sources that the graph reads. */
export function sourcesOf({ stages }: Graph): string[] {
  return SOURCES.filter((source) => stages.some((stage) => inputsOf(stage).includes(source)));
}
