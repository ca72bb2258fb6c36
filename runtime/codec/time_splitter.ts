import { type Field, isNested, type Schema } from "../model/schema.ts";
import type { ByteReader, ByteWriter } from "./bytes.ts";
import { compile, eachField, readCode } from "./field_code.ts";
import { scalarCode } from "./scalar_code.ts";

/**
 * Passes over one row that a `RowCodec` wrote, several times as fast as decoding it. Its times go to
 * `times`, with `-Infinity` for null, and the bytes of its other fields to `rest`.
 */
export type TimeSplitter = (reader: ByteReader, rest: ByteWriter, times: Float64Array) => void;

function skipCode(field: Field): string {
  if (isNested(field)) return `${readCode(field)};`;
  const length = field.kind === "text"
    ? "r.count() >>> 1"
    : field.kind === "boolean"
    ? 1
    : 8 * scalarCode(field).doubles;
  return `${field.nullable ? "if (r.byte() !== 0) " : ""}r.skip(${length});`;
}

/** A view for each run would cost more than its few words. */
function copyRun({ view, bytes, at: end }: ByteReader, from: number, writer: ByteWriter): void {
  writer.reserve(end - from);
  let to = writer.length;
  for (; from + 4 <= end; from += 4, to += 4) writer.view.setInt32(to, view.getInt32(from));
  while (from < end) writer.bytes[to++] = bytes[from++];
  writer.length = to;
}

export function createTimeSplitter(fields: Schema): TimeSplitter {
  let timeCount = 0;
  const steps = eachField(
    fields,
    (field) =>
      field.kind !== "time" ? skipCode(field) : `copyRun(r, from, rest);
      times[${timeCount++}] = ${field.nullable ? "r.byte() === 0 ? -Infinity :" : ""} r.double();
      from = r.at;`,
  );
  const source = `return (r, rest, times) => {
    let number, from = r.at;
    ${steps}
    copyRun(r, from, rest);
  };`;
  return compile(source, undefined, { copyRun });
}
