import type { Row, StateSchema } from "../model/schema.ts";
import type { ByteReader, ByteWriter } from "./bytes.ts";
import {
  checkedCode,
  compile,
  eachField,
  objectCode,
  quote,
  readCode,
  writeCode,
} from "./field_code.ts";
import type { IdTable } from "./id_table.ts";

/**
 * Rows as bytes, for checkpoints and the wire: the fields in order. An optional one starts with 1,
 * or is just 0 for null. Numbers and times are doubles. An object is its fields, a list or an
 * array is its length and its elements, and a map is its size and each key with its value.
 */
export interface RowCodec {
  /** Checks each value. Sets write only their additions, unless `whole`. */
  encode(writer: ByteWriter, row: Row, whole?: boolean): void;
  /** @param earlier The row that sets were read into before. */
  decode(reader: ByteReader, earlier?: Row): Row;
}

function encodeCode(fields: StateSchema, row: string, prefix = ""): string {
  return eachField(fields, (field, name, index) => {
    const v = `${row}${index}`, checked = checkedCode(field, row, name, v, prefix + name);
    if (field.kind === "idSet") return `${checked} ${v}.save(w, whole);`;
    if (field.items) {
      return `${checked} w.count(${v}.length);
        for (let i = 0; i < ${v}.length; i++) {
          const item = ${v}[i];
          ${encodeCode(field.items, "item", `${name}[].`)}
        }`;
    }
    return `${checked} ${writeCode(field, v, prefix + name)}`;
  });
}

function decodeCode(fields: StateSchema): string {
  return objectCode(fields, (field, name) => {
    if (field.items) {
      return `readArray(r, (r) => { let number; return ${decodeCode(field.items)}; })`;
    }
    if (field.kind === "idSet") return `HandleSet.load(r, ids, earlier?.[${quote(name)}])`;
    return readCode(field);
  });
}

/** @param ids Needed if the schema has ids or sets. An id's bytes are those of its text. */
export function createRowCodec(fields: StateSchema, ids?: IdTable): RowCodec {
  const source = `return {
    encode(w, row, whole) { ${encodeCode(fields, "row")} },
    decode(r, earlier) { let number; return ${decodeCode(fields)}; },
  };`;
  return compile(source, ids);
}
