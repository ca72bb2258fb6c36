/** An Avro schema as the decoders see it. Records may form cycles. */
import type { Temporal } from "../binary/logical_values.ts";

/** What bytes stand for. */
export type BytesMeaning =
  | { readonly name: "decimal"; readonly scale: number }
  | { readonly name: "big-decimal" | "uuid" | "duration" };

export type AvroType =
  | { readonly kind: "null" | "boolean" | "float" | "double" | "string" }
  /** An `int` too, which is written alike. */
  | { readonly kind: "long"; readonly logical?: Temporal }
  /** With a size, a `fixed`. */
  | { readonly kind: "bytes"; readonly size?: number; readonly logical?: BytesMeaning }
  | { readonly kind: "enum"; readonly symbols: readonly string[]; readonly fallback?: string }
  | { readonly kind: "array" | "map"; readonly element: AvroType }
  | { readonly kind: "union"; readonly branches: readonly AvroType[] }
  | AvroRecord;

export interface AvroRecord {
  readonly kind: "record";
  readonly name: string;
  readonly fields: AvroField[];
  /** The plain values of fields that the data lacks, from a reader's schema. */
  readonly defaults: Map<string, unknown>;
  /** Debezium's decimal with a scale of its own, which counts as one value. */
  readonly isDecimal: boolean;
}

export interface AvroField {
  readonly name: string;
  readonly type: AvroType;
  readonly aliases: readonly string[];
  /** As the schema's JSON has it. */
  readonly fallback?: unknown;
}
