import { Decimal, type Field, field, type ScalarKind, type Schema, type Sender } from "eddy";
import * as is from "../runtime/model/options.ts";
import { compareValues, optional } from "./rows.ts";

type AnyField = Schema[string];

/**
 * A figure of a window. Parts of it are made apart and merged, so it must not depend on order.
 * `Gives` is its field in the result: `same` stands for that of its column.
 */
export interface Aggregate<Name extends string = string, Gives = AnyField | "same"> {
  /** The name of the function, such as `sum`. */
  readonly kind?: string;
  /** The column to read. Its nulls are passed over. */
  readonly column?: Name;
  /** Whether each value counts only once. */
  readonly distinct?: boolean;
  /**
   * The field of the running value, given that of the column. Without it, values are only counted.
   */
  running?(column: AnyField): AnyField;
  /** Joins two running values, or one and a value of the column. */
  merge?(a: unknown, b: unknown, self: Pick<Sender<never>, "text">, column: AnyField): unknown;
  /** The figure, from the running value (null if there was none) and the number of values. */
  finish(running: unknown, count: number, column: AnyField): unknown;
  readonly gives: Gives;
}

/** The field of an aggregate's figure. */
export type ResultOf<Fields extends Schema, Of extends Aggregate> = Of["gives"] extends AnyField
  ? Of["gives"]
  : Fields[NonNullable<Of["column"]>];

type Count<Name extends string> = Aggregate<Name, Field<number, ScalarKind>>;

/** The number of events, or of those with a value in a column. */
export function count<Name extends string = never>(column?: Name): Count<NoInfer<Name>> {
  return { kind: "count", column, finish: (_, count) => count, gives: field.integer() };
}

/** The exact number of different values in a column. */
export function countDistinct<const Name extends string>(column: Name): Count<Name> {
  return { ...count(column), kind: "countDistinct", distinct: true };
}

const SUMMING = {
  running(column: AnyField): AnyField {
    if (column.kind === "decimal" || column.kind === "integer") return optional({ column }).column;
    throw new Error("only a field.decimal() or a field.integer() adds up the same in any order.");
  },
  merge: (a: unknown, b: unknown): unknown =>
    a instanceof Decimal ? a.plus(b as Decimal) : (a as number) + (b as number),
};

/** The exact sum of a decimal or integer column; 0 if it has no value. */
export function sum<const Name extends string>(column: Name): Aggregate<Name, "same"> {
  const finish = (total: unknown, _: number, { kind }: AnyField): unknown =>
    total ?? (kind === "decimal" ? Decimal.ZERO : 0);
  return { kind: "sum", column, ...SUMMING, finish, gives: "same" };
}

/** The mean of a decimal or integer column, rounded once; null if it has no value. */
export function average<const Name extends string>(
  column: Name,
  decimals = 2,
): Aggregate<Name, Field<Decimal | null, ScalarKind>> {
  is.check("the decimals of an average", decimals, is.whole(0));
  const finish = (total: unknown, count: number): unknown =>
    count === 0 ? null : Decimal.from(total as Decimal | number).dividedBy(count, decimals);
  return { kind: "average", column, ...SUMMING, finish, gives: field.decimal().optional() };
}

function extreme<Name extends string>(column: Name, sign: number): Aggregate<Name, "same"> {
  return {
    kind: sign < 0 ? "min" : "max",
    column,
    running: (column) => optional({ column }).column,
    merge: (a, b, self, column) => sign * compareValues(self, column, a, b) >= 0 ? a : b,
    finish: (value) => value,
    gives: "same",
  };
}

/** The lowest value of a column. */
export function min<const Name extends string>(column: Name): Aggregate<Name, "same"> {
  return extreme(column, -1);
}

/** The highest value of a column. */
export function max<const Name extends string>(column: Name): Aggregate<Name, "same"> {
  return extreme(column, 1);
}
