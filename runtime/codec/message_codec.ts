import type { Row, Schema } from "../model/schema.ts";
import { checkedCode, compile, eachField, objectCode, quote } from "./field_code.ts";
import type { IdTable } from "./id_table.ts";

/** Moves the rows of one stream into, through and out of the engine, where ids are handles. */
export interface MessageCodec {
  /** Replaces, in place, the pending ids and texts that a decoder gave for ids. */
  admit(record: Row): void;
  /** A checked copy with just the schema's fields. */
  copy(message: Row): Row;
  /** A copy with the texts of its ids. */
  spellOut(message: Row): Row;
}

export function createMessageCodec(fields: Schema, ids: IdTable): MessageCodec {
  const admit = eachField(
    fields,
    ({ isId }, name, index) =>
      !isId ? "" : `const v${index} = row[${quote(name)}];
      if (typeof v${index} === "number") row[${quote(name)}] = pendingHandles[v${index}];
      else if (v${index} !== null) row[${quote(name)}] = ids.ofText(v${index});`,
  );
  const spelledOut = objectCode(fields, ({ isId }, name) => {
    const value = `row[${quote(name)}]`;
    return isId ? `${value} === null ? null : ids.textOf(${value})` : value;
  });
  return compile(
    `return {
      admit(row) { ${admit} },
      copy(row) {
        ${eachField(fields, (field, name, index) => checkedCode(field, "row", name, `v${index}`))}
        return ${objectCode(fields, (_field, _name, index) => `v${index}`)};
      },
      spellOut(row) { return ${spelledOut}; },
    };`,
    ids,
  );
}
