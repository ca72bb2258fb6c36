import type { Row } from "../model/schema.ts";
import type { Items } from "../model/sink.ts";
import { ByteReader, ByteWriter } from "./bytes.ts";
import type { RowCodec } from "./row_codec.ts";

/** Result rows as a `RowCodec` wrote them. As objects they would keep the collector busy. */
export interface PackedRows {
  readonly length: number;
  readonly bytes: Uint8Array;
}

/** Each pass over them decodes them anew. */
export function unpackRows({ length, bytes }: PackedRows, codec: RowCodec): Items<Row> {
  return {
    length,
    *[Symbol.iterator]() {
      const reader = new ByteReader(bytes);
      for (let left = length; left > 0; left--) yield codec.decode(reader);
    },
  };
}

export function joinRows(parts: readonly PackedRows[]): PackedRows {
  if (parts.length === 1) return parts[0];
  const writer = new ByteWriter(parts.reduce((sum, { bytes }) => sum + bytes.length, 0));
  for (const { bytes } of parts) writer.raw(bytes);
  return { length: parts.reduce((sum, { length }) => sum + length, 0), bytes: writer.bytes };
}
