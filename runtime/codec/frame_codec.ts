import type { Row, Schema } from "../model/schema.ts";
import type { ByteReader, ByteWriter } from "./bytes.ts";
import { compile, eachField, objectCode, quote, valueCode } from "./field_code.ts";
import type { IdTable } from "./id_table.ts";
import { addPendingId, writePendingId } from "./pending_ids.ts";

/**
 * Messages on their way between workers, in the bytes that a `RowCodec` reads too. It checks none
 * when it writes, since each was checked when it was sent, and it looks no id up when it reads.
 */
export interface FrameCodec {
  encode(writer: ByteWriter, message: Row): void;
  /** For a record as a decoder gave it, whose ids are pending or texts. */
  encodePending(writer: ByteWriter, record: Row): void;
  /** Gives such a record. */
  decodePending(reader: ByteReader): Row;
}

function readPendingId(reader: ByteReader): number | string {
  const length = reader.count() >>> 1, start = reader.skip(length);
  const pendingId = addPendingId(reader.view, start, length);
  return pendingId >= 0 ? pendingId : reader.seek(reader, start).bareText(length);
}

export function createFrameCodec(fields: Schema, ids: IdTable): FrameCodec {
  const encode = (writeId: (v: string) => string): string =>
    eachField(fields, (field, name, index) => {
      const v = `v${index}`, write = field.isId ? writeId(v) : `${valueCode(field).write(v)};`;
      return `const ${v} = row[${quote(name)}];
        ${field.nullable ? `if (${v} === null) w.byte(0); else { w.byte(1); ${write} }` : write}`;
    });
  const decoded = objectCode(fields, (field) => {
    const read = field.isId ? "readPendingId(r)" : valueCode(field).read;
    return field.nullable ? `r.byte() === 0 ? null : ${read}` : read;
  });
  const source = `return {
    encode(w, row) { ${encode((v) => `ids.writeText(w, ${v});`)} },
    encodePending(w, row) {
      ${encode((v) => `if (typeof ${v} === "number") writePendingId(w, ${v}); else w.text(${v});`)}
    },
    decodePending(r) { let number; return ${decoded}; },
  };`;
  return compile(source, ids, { readPendingId, writePendingId });
}
