/** Generates code that reads the wanted fields of Avro records in place, and skips all else. */
import {
  type Scanner,
  ScannerSource,
  type Want,
  type WantsByName,
} from "../binary/scanner_source.ts";
import type { Stored } from "../binary/usual_values.ts";
import type { RowShape } from "../values/row_shape.ts";
import type { AvroRecord, AvroType } from "./types.ts";
import { readBlockCount, readIndex, readValue, skipValue, valueCountOf } from "./values.ts";

/** Beyond so many types, what is skipped gets no code of its own: records may nest without end. */
const INLINE_TYPES_MAX = 64;

/** Its reference implementation is `readValue`. */
export function compileAvroScanner(type: AvroType, shape: RowShape): Scanner {
  const code = new ScannerSource(shape);
  const top = (type: AvroType): string => {
    if (type.kind === "union") return unionSource(type.branches.map(top));
    const wants = type.kind === "record" && code.wantsAtTop(memberNames(type));
    return wants ? recordSource(type, wants, code) : "return;";
  };
  return code.compile((type.kind === "record" && changeSource(type, code)) || top(type));
}

export function memberNames({ fields, defaults }: AvroRecord): string[] {
  return [...fields.map(({ name }) => name), ...defaults.keys()];
}

/** For Debezium's change events. It declines all but inserts and the rows of a snapshot. */
function changeSource(event: AvroRecord, code: ScannerSource): string | undefined {
  const typeOf = (name: string) => event.fields.find((field) => field.name === name)?.type;
  const [before, after] = ["before", "after"].map((name) => {
    const type = typeOf(name), branches = type?.kind === "union" ? type.branches : [];
    const [first, second] = branches;
    const isRow = branches.length === 2 && first.kind === "null" && second.kind === "record";
    return isRow && !second.isDecimal ? second : undefined;
  });
  if (!before || !after || typeOf("op")?.kind !== "string") return undefined;
  const wants = code.wantsInChange(memberNames(event), memberNames(after));
  if (!wants) return undefined;
  return recordSource(event, wants.event, code, (name, usual) => {
    if (name === "after") return unionSource(["return;", recordSource(after, wants.row, code)]);
    if (name !== "op") return usual();
    // A text of one byte, which is c or r.
    return `if (c.bytes[c.at] !== 2 || (c.bytes[c.at + 1] !== 99 && c.bytes[c.at + 1] !== 114)) return;
      ${usual()}`;
  });
}

/** @param fieldSource May give other code for a field than the usual. */
function recordSource(
  record: AvroRecord,
  wants: WantsByName,
  code: ScannerSource,
  fieldSource = (_name: string, usual: () => string) => usual(),
): string {
  return [
    `c.enter(); c.expectValues(${valueCountOf(record)});`,
    ...record.fields.map(({ name, type }) =>
      fieldSource(name, () => valueSource(type, wants.get(name) ?? [], code))
    ),
    "c.leave();",
    ...[...record.defaults].map(([name, value]) => code.fromConstant(wants.get(name) ?? [], value)),
  ].join("\n");
}

function unionSource(branches: readonly string[]): string {
  const cases = branches.map((source, index) => `case ${index}: { ${source} break; }`);
  return `switch (c.zigzagCount()) { ${cases.join("\n")} default: return; }`;
}

/** Runs `element` for each element of an array or a map. */
function blocksSource(element: string, code: ScannerSource): string {
  const left = code.variable();
  return `c.enter();
    for (let ${left}; (${left} = ${code.constant(readBlockCount)}(c)) > 0;) {
      for (; ${left} > 0; ${left}--) { ${element} }
    }
    c.leave();`;
}

function valueSource(type: AvroType, wants: readonly Want[], code: ScannerSource): string {
  if (wants.length === 0 || type.kind === "null") return skipSource(type, code);
  // Code for each branch that a path may go into would multiply with every step.
  if (
    type.kind === "union" &&
    type.branches.filter((it) => "fields" in it || "element" in it).length < 2
  ) {
    return unionSource(type.branches.map((branch) => valueSource(branch, wants, code)));
  }
  const plain = `${code.constant(readValue)}(${code.constant(type)}, c)`;
  if (type.kind === "record") {
    const inside = !type.isDecimal && code.wantsInside(wants, memberNames(type));
    return inside ? recordSource(type, inside, code) : code.fromPlain(wants, plain);
  }
  if (!("element" in type)) return code.fromStored(wants, (it) => storedAs(type, it, code), plain);
  const read = (wants: readonly Want[]) => valueSource(type.element, wants, code);
  const variables: string[] = [], declare = () => variables[variables.push(code.variable()) - 1];
  const element = type.kind === "map"
    ? code.entrySource(wants, "c.zigzagCount()", read, declare)
    : code.elementSource(wants, read, declare);
  if (element === undefined) return code.fromPlain(wants, plain);
  return `{ let ${variables.map((name) => `${name} = 0`)}; ${blocksSource(element, code)} }`;
}

function skipSource(
  type: AvroType,
  code: ScannerSource,
  room = { types: INLINE_TYPES_MAX },
): string {
  if (type.kind === "null") return "";
  if (type.kind === "long") return "c.skipVarint();";
  if (type.kind === "double") return "c.skip(8);";
  if (type.kind === "string") return "c.skip(c.zigzagCount());";
  const skip = (inner: AvroType) => skipSource(inner, code, room);
  const fits = (count: number) => (room.types -= count) >= 0;
  if (type.kind === "union" && fits(type.branches.length)) {
    return unionSource(type.branches.map(skip));
  }
  if (type.kind === "record" && fits(type.fields.length)) {
    return `c.enter(); c.expectValues(${valueCountOf(type)});
      ${type.fields.map((field) => skip(field.type)).join(" ")} c.leave();`;
  }
  if ("element" in type && fits(1)) {
    return blocksSource(
      (type.kind === "map" ? "c.skip(c.zigzagCount());" : "") + skip(type.element),
      code,
    );
  }
  return `${code.constant(skipValue)}(${code.constant(type)}, c);`;
}

function storedAs(type: AvroType, want: Want, code: ScannerSource): Stored | undefined {
  switch (type.kind) {
    case "boolean":
      return { form: "boolean", read: `${code.constant(readIndex)}(c.count(), 2) === 1` };
    case "long":
      return { form: "whole", read: "c.zigzag()", meaning: type.logical };
    case "float":
      return { form: "fraction", read: "widen(c.float())" };
    case "double":
      return { form: "fraction", read: "c.double()" };
    case "string":
      return { form: "text", length: "c.zigzagCount()" };
    case "enum": {
      const values = type.symbols.map((symbol) => code.readNow(want, symbol));
      return { form: "ready", read: `${code.constant(values)}[c.zigzagCount()]` };
    }
    case "bytes": {
      const length = type.size === undefined ? "c.zigzagCount()" : String(type.size | 0);
      const { logical } = type;
      if (!logical) return want.reader.kind === "text" ? { form: "text", length } : undefined;
      const isDecimal = logical.name === "decimal" && Number.isInteger(logical.scale);
      return isDecimal ? { form: "decimal", length, scale: logical.scale } : undefined;
    }
  }
}
