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
import { readIndex, readValue, skipValue, valueCountOf } from "./values.ts";

/** Its reference implementation is `readValue`. */
export function compileAvroScanner(type: AvroType, shape: RowShape): Scanner {
  const code = new ScannerSource(shape);
  const top = (type: AvroType): string => {
    if (type.kind === "union") return unionSource(type.branches.map(top));
    const wants = type.kind === "record" && code.wantsAtTop(memberNames(type));
    return wants ? recordSource(type, wants, code) : "return;";
  };
  return code.compile(top(type));
}

export function memberNames({ fields, defaults }: AvroRecord): string[] {
  return [...fields.map(({ name }) => name), ...defaults.keys()];
}

function recordSource(record: AvroRecord, wants: WantsByName, code: ScannerSource): string {
  return [
    `c.enter(); c.expectValues(${valueCountOf(record)});`,
    ...record.fields.map(({ name, type }) => valueSource(type, wants.get(name) ?? [], code)),
    "c.leave();",
    ...[...record.defaults].map(([name, value]) => code.fromConstant(wants.get(name) ?? [], value)),
  ].join("\n");
}

function unionSource(branches: readonly string[]): string {
  const cases = branches.map((source, index) => `case ${index}: { ${source} break; }`);
  return `switch (c.zigzagCount()) { ${cases.join("\n")} default: return; }`;
}

function valueSource(type: AvroType, wants: readonly Want[], code: ScannerSource): string {
  if (type.kind === "null") return "";
  // Code for each record of a union would multiply with every step of a path.
  if (type.kind === "union" && type.branches.filter(({ kind }) => kind === "record").length < 2) {
    return unionSource(type.branches.map((branch) => valueSource(branch, wants, code)));
  }
  if (wants.length === 0) return skipSource(type, code);
  const plain = `${code.constant(readValue)}(${code.constant(type)}, c)`;
  if (type.kind === "record") {
    const inside = !type.isDecimal && code.wantsInside(wants, memberNames(type));
    return inside ? recordSource(type, inside, code) : code.fromPlain(wants, plain);
  }
  if ("element" in type) return code.fromPlain(wants, plain);
  return code.fromStored(wants, (want) => storedAs(type, want, code), plain);
}

function skipSource(type: AvroType, code: ScannerSource): string {
  if (type.kind === "long") return "c.skipVarint();";
  if (type.kind === "double") return "c.skip(8);";
  if (type.kind === "string") return "c.skip(c.zigzagCount());";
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
      if (logical === undefined) return { form: "text", length };
      const isDecimal = logical.name === "decimal" && Number.isInteger(logical.scale);
      return isDecimal ? { form: "decimal", length, scale: logical.scale } : undefined;
    }
  }
}
