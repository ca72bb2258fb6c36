import {
  type Hold,
  type Infer,
  type Lookup,
  type Schema,
  type Sender,
  type Stream,
  transform,
} from "eddy";
import * as is from "../runtime/model/options.ts";
import { passedOn } from "./holds.ts";
import { asText, type Column, merge, type Optional, optional, pick, type Row } from "./rows.ts";
import { ownCopy, rowJoiner } from "./specialise.ts";

/** What the function of a `map` or `filter` may use besides its message. */
export type Tools = Pick<Sender<never>, "text" | "id" | "lookUp" | "wallMs">;

/** The runtime's `lookUp` is faster when it is told which columns are read. */
interface ColumnLookUp {
  lookUp(table: Lookup, key: unknown, columns: readonly string[]): Row | undefined;
}

function checkStage(
  maker: string,
  input: Stream,
  options: unknown,
  rules: () => Record<string, is.Rule>,
): void {
  const stage = is.stageName(maker, options);
  is.check(`the input of ${stage}`, input, is.stream);
  is.checkOptions(stage, options, { id: is.name, ...rules() });
}

/** Makes one new message of each. */
export function map<Fields extends Schema, Output extends Schema>(
  input: Stream<Fields>,
  options: {
    readonly id: string;
    readonly output: Output;
    readonly to: (message: Readonly<Infer<Fields>>, tools: Tools) => Infer<NoInfer<Output>>;
    /** For a time that it makes earlier: by how many milliseconds at most. */
    readonly holds?: { readonly [Name in keyof NoInfer<Output>]?: Hold<never, never, "input"> };
  },
): Stream<Output> {
  checkStage("map", input, options, () => ({
    output: is.object,
    to: is.synchronous,
    holds: is.optional(is.object),
  }));
  const { id, output, to, holds } = options;
  return transform({
    id,
    input,
    output,
    time: holds ? undefined : null,
    holds,
    about: { kind: "map" },
    each(self, message) {
      const made = to(message, self);
      // The engine refuses a promise that a handler returns.
      return made instanceof Promise ? made : self.send(made);
    },
  });
}

/** Keeps some messages. The others are in the record counts as skipped, under the stage's id. */
export function filter<Fields extends Schema>(
  input: Stream<Fields>,
  options: {
    readonly id: string;
    readonly keep: (message: Readonly<Infer<Fields>>, tools: Tools) => boolean;
  },
): Stream<Fields> {
  checkStage("filter", input, options, () => ({ keep: is.synchronous }));
  const { id, keep } = options;
  return transform({
    id,
    input: input as Stream,
    output: input.fields as Schema,
    time: null,
    holds: passedOn(input.fields),
    about: { kind: "filter" },
    each(self, message) {
      const isKept: unknown = keep(message as Infer<Fields>, self);
      if (!isKept) return self.skip("input", id);
      return isKept instanceof Promise ? isKept : self.send(message);
    },
  }) as Stream<Fields>;
}

/**
 * Adds columns from the table row whose key is in the field `by`. With no such row they are null.
 */
export function lookUp<Fields extends Schema, Known extends Schema, Taken extends Column<Known>>(
  input: Stream<Fields>,
  options: {
    readonly id: string;
    readonly table: Lookup<Known>;
    readonly by: Column<Fields>;
    readonly take: readonly Taken[];
  },
): Stream<Fields & Optional<Pick<Known, Taken>>> {
  checkStage("lookUp", input, options, () => ({
    table: is.must(
      "one of the job's tables",
      (table) => typeof (table as Lookup)?.get === "function",
    ),
    by: is.scalarColumnOf(input.fields),
    take: (names) => is.listOf(is.columnOf(options.table.fields))(names),
  }));
  const { id, table, by, take } = options;
  const keyField = pick(input.fields, [by])[by];
  const output = merge(input.fields, optional(pick(table.fields, take)));
  const joined = rowJoiner(Object.keys(input.fields), take);
  const keyOf = ownCopy((name: string) => (message: Row) => message[name])(by);
  return transform({
    id,
    input: input as Stream,
    output,
    time: null,
    holds: passedOn(input.fields),
    about: { kind: "lookup", options: { table: table.name ?? null, by, take } },
    each(self, message) {
      const key = keyOf(message), tools = self as unknown as ColumnLookUp;
      self.send(
        joined(
          message,
          key === null ? undefined : tools.lookUp(table, asText(keyField, key), take),
        ),
      );
    },
  }) as Stream<Fields & Optional<Pick<Known, Taken>>>;
}
