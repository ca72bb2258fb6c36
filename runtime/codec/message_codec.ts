import { convertLeaves } from "../model/columns.ts";
import { type Field, isNested, type Row, type Schema, someField } from "../model/schema.ts";
import { compile, copyCode, eachField, objectCode, quote } from "./field_code.ts";
import type { IdTable } from "./id_table.ts";

/** Moves the rows of one stream into, through and out of the engine, where ids are handles. */
export interface MessageCodec {
  /** Replaces, in place, the pending ids and texts that a decoder gave for ids. */
  admit(record: Row): void;
  /** A checked, deep copy with just the schema's fields. */
  copy(message: Row): Row;
  /** A copy for `JSON.stringify`, with the texts of its ids. */
  spellOut(message: Row): Row;
}

/** Whether a decoder's nested value has texts for ids, or a default that all records share. */
function needsAdmitting(field: Field): boolean {
  return someField(field, (it) => !!it.isId || (isNested(it) && it.fallback !== undefined));
}

export function createMessageCodec(fields: Schema, ids: IdTable): MessageCodec {
  const loadCopy = (field: Field, name: string, index: number): string =>
    `let v${index} = row[${quote(name)}]; ${copyCode(field, `v${index}`, name)}`;
  const admit = eachField(fields, (field, name, index) => {
    const v = `v${index}`, value = `row[${quote(name)}]`;
    if (!needsAdmitting(field)) return "";
    if (isNested(field)) return `${loadCopy(field, name, index)} ${value} = ${v};`;
    return `const ${v} = ${value};
      if (typeof ${v} === "number") ${value} = pendingHandles[${v}];
      else if (${v} !== null) ${value} = ids.ofText(${v});`;
  });
  const spell = ({ isId }: Field, value: unknown): unknown =>
    isId && ids.has(value) ? ids.textOf(value as number) : value;
  const spellOut = (row: Row): Row =>
    convertLeaves(
      { kind: "object", nullable: false, fields },
      row,
      spell,
      Object.fromEntries,
    ) as Row;
  return compile(
    `return {
      admit(row) { ${admit} },
      copy(row) {
        ${eachField(fields, loadCopy)}
        return ${objectCode(fields, (_field, _name, index) => `v${index}`)};
      },
      spellOut,
    };`,
    ids,
    { spellOut },
  );
}
