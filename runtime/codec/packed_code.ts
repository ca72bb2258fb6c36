// Source text that works on a packed state: first the single values and the length of each list,
// then the lists' items. In each, numbers come first, as doubles with NaN for null. Handles, truth
// values and lengths follow as 32-bit words with 0 for null. The code sees one buffer as the arrays
// `doubles` and `words`, and the state starts at the double `at`.
import { type Field, isNested, someField, type StateSchema } from "../model/schema.ts";
import { checkedCode, eachField, objectCode, quote } from "./field_code.ts";
import { scalarCode } from "./scalar_code.ts";

/** 0 for a field that takes a word. */
function doublesOf(field: Field): number {
  return field.items || field.kind === "idSet" ? 0 : scalarCode(field).doubles;
}

function sumDoubles(fields: readonly Field[]): number {
  return fields.reduce((sum, field) => sum + doublesOf(field), 0);
}

function countWords(fields: readonly Field[]): number {
  return fields.filter((field) => doublesOf(field) === 0).length;
}

/** In doubles, without the items of lists. */
function sizeOf(fields: StateSchema): number {
  const all = Object.values(fields);
  return sumDoubles(all) + Math.ceil(countWords(all) / 2);
}

/** A field's index in its array, for a record that starts at the double `base`. */
function indexOf(fields: StateSchema, base: string, index: number): string {
  const all = Object.values(fields), before = all.slice(0, index);
  if (doublesOf(all[index]) > 0) return `${base} + ${sumDoubles(before)}`;
  return `(${base} << 1) + ${sumDoubles(all) * 2 + countWords(before)}`;
}

function isNullCode(field: Field, at: string): string {
  return doublesOf(field) > 0 ? `doubles[${at}] !== doubles[${at}]` : `words[${at}] === 0`;
}

/** Runs `body` with `next` at each item of the list whose length is the word `at`. */
function eachItem(items: StateSchema, at: string, body: string): string {
  return `for (let left = words[${at}]; left > 0; left--, next += ${sizeOf(items)}) { ${body} }`;
}

function withItemCursor(fields: StateSchema, code: string): string {
  return `let next = at + ${sizeOf(fields)}; ${code}`;
}

/** An expression for the doubles that `row` takes. */
export function packedSizeCode(fields: StateSchema): string {
  if (!isPackable(fields)) return "Infinity";
  return sizeOf(fields) + eachField(
    fields,
    ({ items }, name) => items ? `+ (row[${quote(name)}]?.length | 0) * ${sizeOf(items)}` : "",
  );
}

/** A state with a set or a nested value is never packed. The code to do so is then empty. */
export function isPackable(fields: StateSchema): boolean {
  const hasNoFixedSize = (field: Field): boolean => field.kind === "idSet" || isNested(field);
  return !Object.values(fields).some((field) => someField(field, hasNoFixedSize));
}

/** Checks and stores each value of `row`. */
export function packCode(fields: StateSchema): string {
  if (!isPackable(fields)) return "";
  const record = (fields: StateSchema, row: string, base: string, prefix: string): string =>
    eachField(fields, (field, name, index) => {
      const v = `${row}${index}`, at = indexOf(fields, base, index), { items } = field;
      const checked = checkedCode(field, row, name, v, prefix + name);
      if (items) {
        return `${checked} words[${at}] = ${v}.length;
          for (let i = 0; i < ${v}.length; i++, next += ${sizeOf(items)}) {
            const item = ${v}[i];
            ${record(items, "item", "next", `${name}[].`)}
          }`;
      }
      const packNull = doublesOf(field) > 0 ? `doubles[${at}] = NaN` : `words[${at}] = 0`;
      const ifNull = field.nullable ? `if (${v} === null) ${packNull}; else` : "";
      return `${checked} ${ifNull} { ${scalarCode(field).pack(v, at)}; }`;
    });
  return withItemCursor(fields, record(fields, "row", "at", ""));
}

/** Sets `row` to the state. Its lists are the empty arrays `list0`, `list1`…, by field. */
export function unpackCode(fields: StateSchema): string {
  if (!isPackable(fields)) return "";
  const record = (fields: StateSchema, base: string): string =>
    objectCode(fields, (field, _, index) => {
      if (field.items) return `list${index}`;
      const at = indexOf(fields, base, index), unpack = scalarCode(field).unpack(at);
      return field.nullable ? `${isNullCode(field, at)} ? null : ${unpack}` : unpack;
    });
  const lists = eachField(fields, ({ items }, _, index) => {
    if (!items) return "";
    const push = `list${index}.push(${record(items, "next")});`;
    return eachItem(items, indexOf(fields, "at", index), push);
  });
  return withItemCursor(fields, `${lists} row = ${record(fields, "at")};`);
}

/** Marks the handles. */
export function markPackedCode(fields: StateSchema): string {
  const record = (fields: StateSchema, base: string): string =>
    eachField(fields, (field, _, index) => {
      const at = indexOf(fields, base, index), { items } = field;
      if (items) return eachItem(items, at, record(items, "next"));
      return scalarCode(field).holdsHandle ? `ids.mark(words[${at}]);` : "";
    });
  return withItemCursor(fields, record(fields, "at"));
}

/** Writes to `w` what a `RowCodec` would for the unpacked state. */
export function encodePackedCode(fields: StateSchema): string {
  const record = (fields: StateSchema, base: string): string =>
    eachField(fields, (field, _, index) => {
      const at = indexOf(fields, base, index), { items } = field;
      if (items) return `w.count(words[${at}]); ${eachItem(items, at, record(items, "next"))}`;
      const { holdsHandle, write, unpack } = scalarCode(field);
      const value = holdsHandle ? `ids.writeText(w, words[${at}])` : write(`(${unpack(at)})`);
      if (!field.nullable) return `${value};`;
      return `if (${isNullCode(field, at)}) w.byte(0); else { w.byte(1); ${value}; }`;
    });
  return withItemCursor(fields, record(fields, "at"));
}

/** Joins the code for each list, given the name of its variable. */
export function eachList(fields: StateSchema, code: (list: string) => string): string {
  return eachField(fields, ({ items }, _, index) => items ? code(`list${index}`) : "");
}
