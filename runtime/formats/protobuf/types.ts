/** A Protobuf schema as the decoders see it. Messages may form cycles. */

export const WireType = { varint: 0, fixed64: 1, sized: 2, groupStart: 3, groupEnd: 4, fixed32: 5 };

export type ScalarName =
  | "double"
  | "float"
  | "bool"
  | "string"
  | "bytes"
  | `${"int" | "uint" | "sint" | "fixed" | "sfixed"}${32 | 64}`;

export type ProtoType =
  | { readonly kind: ScalarName }
  | { readonly kind: "enum"; readonly symbols: ReadonlyMap<number, string> }
  | ProtoMessage;

export interface ProtoMessage {
  readonly kind: "message";
  /** With its package. */
  readonly name: string;
  /** By number, in the schema's order. */
  readonly fields: Map<number, ProtoField>;
}

export interface ProtoField {
  readonly name: string;
  readonly number: number;
  /** That of a map is the message of its entries, with the fields `key` and `value`. */
  readonly type: ProtoType;
  readonly count: "one" | "repeated" | "map";
  /** That of one value. */
  readonly wireType: number;
  /** The plain value of a single field that a message lacks. */
  readonly absent: unknown;
  readonly oneof?: string;
}

export function wireTypeOf(kind: ProtoType["kind"]): number {
  if (kind === "string" || kind === "bytes" || kind === "message") return WireType.sized;
  if (kind === "double" || kind.endsWith("fixed64")) return WireType.fixed64;
  return kind === "float" || kind.endsWith("fixed32") ? WireType.fixed32 : WireType.varint;
}
