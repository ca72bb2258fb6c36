import { firstValue, isSameValue } from "../model/nested_values.ts";
import { type Field, isNested, type Row, someField, type StateSchema } from "../model/schema.ts";
import type { ByteWriter } from "./bytes.ts";
import { compile, copyCode, eachField, objectCode, quote } from "./field_code.ts";
import type { IdTable } from "./id_table.ts";
import {
  eachList,
  encodePackedCode,
  isPackable,
  markPackedCode,
  packCode,
  packedSizeCode,
  unpackCode,
} from "./packed_code.ts";

/** Two views of one buffer. */
export interface PackedMemory {
  readonly doubles: Float64Array;
  readonly words: Int32Array;
}

/** An actor's state between messages, packed from the double `at` on as `packed_code.ts` tells. */
export interface StateCodec {
  initial(): Row;
  isInitial(state: Row): boolean;
  /** How many doubles it takes; `Infinity` for a state that is never packed. */
  doublesFor(state: Row): number;
  /** Checks each value. */
  pack(memory: PackedMemory, at: number, state: Row): void;
  unpack(memory: PackedMemory, at: number): Row;
  /** Writes what a `RowCodec` would for the unpacked state. */
  encodePacked(writer: ByteWriter, memory: PackedMemory, at: number): void;
  /** Marks the handles in a packed state. */
  markPacked(memory: PackedMemory, at: number): void;
  /** Marks the handles in a state that is an object. */
  mark(state: Row): void;
}

/** Such a state is checked only when it is saved, so the variable `v` may hold anything. */
function markCode(field: Field, v: string): string {
  const { kind, isId, element } = field, fields = field.fields ?? field.items;
  if (kind === "idSet") return `${v}.mark();`;
  if (isId) return `if (typeof ${v} === "number") ids.mark(${v});`;
  if (!someField(field, (it) => !!it.isId)) return "";
  if (kind === "object") return `if (isObject(${v})) { ${markFieldsCode(fields!, v)} }`;
  const each = element ? markCode(element, `${v}_e`) : markFieldsCode(fields!, `${v}_e`);
  return kind === "map"
    ? `if (${v} instanceof Map) for (const ${v}_e of ${v}.values()) { ${each} }`
    : `if (Array.isArray(${v})) for (const ${v}_e of ${v}) { ${each} }`;
}

function markFieldsCode(fields: StateSchema, row: string): string {
  return eachField(fields, (field, name, index) => {
    const mark = markCode(field, `${row}_${index}`);
    return mark && `const ${row}_${index} = ${row}[${quote(name)}]; ${mark}`;
  });
}

function initialCode(field: Field, name: string, index: number): string {
  const { kind, isId, nullable } = field, first = `first${index}`;
  if (nullable) return "null";
  if (isId) return `ids.ofText(${first})`;
  if (isNested(field)) return `((v) => { ${copyCode(field, "v", name)} return v; })(${first})`;
  if (kind === "list") return `list${index}`;
  return kind === "idSet" ? "new HandleSet(ids)" : first;
}

function isInitialCode(field: Field, name: string, index: number): string {
  const value = `row[${quote(name)}]`;
  if (field.kind === "list") return `&& ${value}?.length === 0`;
  if (field.kind === "idSet") return `&& ${value}?.size === 0`;
  if (isNested(field)) return `&& isSameValue(${value}, ${initialCode(field, name, index)})`;
  const isFirst = `${value} === ${initialCode(field, name, index)}`;
  if (field.kind !== "decimal" || field.nullable) return `&& ${isFirst}`;
  return `&& ${value}?.compare?.(first${index}) === 0`;
}

/** An expression for a new state. Its lists are the empty arrays `list0`, `list1`…, by field. */
export function initialStateCode(fields: StateSchema): string {
  return objectCode(fields, initialCode);
}

/** The names that `initialStateCode` needs. */
export function initialStateScope(fields: StateSchema): Record<string, unknown> {
  return Object.fromEntries(Object.values(fields).map((it, at) => [`first${at}`, firstValue(it)]));
}

export function createStateCodec(fields: StateSchema, ids: IdTable): StateCodec {
  const newLists = eachList(fields, (list) => `const ${list} = [];`);
  const packing = !isPackable(fields) ? "" : `
    pack({ doubles, words }, at, row) { ${packCode(fields)} },
    unpack({ doubles, words }, at) { let row; ${newLists} ${unpackCode(fields)} return row; },
    encodePacked(w, { doubles, words }, at) { ${encodePackedCode(fields)} },
    markPacked({ words }, at) { ${markPackedCode(fields)} }`;
  const source = `return {
    initial() { ${newLists} return ${initialStateCode(fields)}; },
    isInitial(row) { return true ${eachField(fields, isInitialCode)}; },
    doublesFor(row) { return ${packedSizeCode(fields)}; },
    mark(row) { ${markFieldsCode(fields, "row")} },
    ${packing}
  };`;
  return compile(source, ids, { ...initialStateScope(fields), isSameValue });
}
