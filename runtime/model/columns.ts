import type { ScalarKind, Schema } from "./schema.ts";

/** What must be known of a field to write its values and to read them back. A field is one. */
export interface ValueType {
  readonly kind: ScalarKind;
  readonly nullable: boolean;
  /** Of an object. */
  readonly fields?: { readonly [name: string]: ValueType };
  /** Of an array or a map. */
  readonly element?: ValueType;
}

/** A column of a file. */
export interface Column extends ValueType {
  readonly name: string;
}

/** The columns of a schema, as plain data that survives JSON unchanged. */
export function columnsOf(fields: Schema): Column[] {
  return Object.entries(fields).map(([name, { kind, nullable }]) => ({ name, kind, nullable }));
}
