/** Generates code that reads the wanted fields of Protobuf messages in place, and skips all else. */
import {
  hasArrived,
  type Scanner,
  ScannerSource,
  type Want,
  type WantsByName,
} from "../binary/scanner_source.ts";
import type { Stored } from "../binary/usual_values.ts";
import type { RowShape } from "../values/row_shape.ts";
import { type ProtoField, type ProtoMessage, type ProtoType, WireType } from "./types.ts";
import { fieldValue, readField, readMessage, readScalar, skipField } from "./values.ts";
import { wellKnownOf } from "./well_known.ts";

/** Its reference implementation is `readMessage`. */
export function compileProtobufScanner(type: ProtoMessage, shape: RowShape): Scanner {
  const code = new ScannerSource(shape), wants = code.wantsAtTop(memberNames(type));
  return code.compile(wants && !wellKnownOf(type) ? messageSource(type, wants, code) : "return;");
}

export function memberNames({ fields }: ProtoMessage): string[] {
  return [...fields.values()].map(({ name }) => name);
}

/** Reads up to the cursor's end. A field that comes twice, or with another of its oneof, ends it. */
function messageSource(type: ProtoMessage, wantsByName: WantsByName, code: ScannerSource): string {
  const before: string[] = [], cases: string[] = [], after: string[] = [];
  const declare = () => {
    const name = code.variable();
    before.push(`let ${name} = 0;`);
    return name;
  };
  const oneofs = new Map<string, string>();
  for (const field of type.fields.values()) {
    const wants = wantsByName.get(field.name), { oneof, wireType } = field;
    const isChosen = oneof !== undefined && oneofs.getOrInsertComputed(oneof, declare);
    const mayBePacked = field.count === "repeated" && wireType !== WireType.sized &&
      field.type.kind !== "message";
    for (const it of mayBePacked ? [wireType, WireType.sized] : [wireType]) {
      cases.push(`case ${field.number * 8 + it}:`);
    }
    if (isChosen) cases.push(`if (${isChosen}) return; ${isChosen} = true;`);
    let element: string | undefined;
    if (!wants) cases.push(skipSource(field, mayBePacked, code));
    else if (field.count === "one" && wireType !== WireType.groupStart) {
      const isSeen = declare();
      cases.push(
        `if (${isSeen}) return; ${isSeen} = true; ${valueSource(field.type, wants, code)}`,
      );
      after.push(`if (!${isSeen}) { ${code.fromConstant(wants, field.absent)} }`);
    } else if ((element = collectionSource(field, wants, code, declare)) !== undefined) {
      cases.push(element);
    } else {
      const found = code.variable(), name = code.constant(field);
      before.push(`let ${found};`);
      cases.push(`${found} = ${code.constant(readField)}(${name}, tag, c, ${found});`);
      after.push(code.fromPlain(wants, `${code.constant(fieldValue)}(${name}, ${found}, c)`));
    }
    cases.push("break;");
  }
  return `{
    ${before.join(" ")}
    c.enter();
    while (c.at < c.end) {
      const tag = c.count();
      switch (tag) {
        ${cases.join("\n")}
        default:
          if (${code.constant(type.fields)}.has(tag >>> 3)) return;
          ${code.constant(skipField)}(tag, c);
      }
    }
    ${after.join("\n")}
    c.leave();
  }`;
}

/** For one element of a repeated field that is never packed, or one entry of a map with text keys. */
function collectionSource(
  field: ProtoField,
  wants: readonly Want[],
  code: ScannerSource,
  declare: () => string,
): string | undefined {
  const reader = (field: ProtoField) => (wants: readonly Want[]) =>
    wants.length === 0 ? skipSource(field, false, code) : valueSource(field.type, wants, code);
  if (field.wireType !== WireType.sized) return undefined;
  if (field.count !== "map") return code.elementSource(wants, reader(field), declare);
  const [key, value] = (field.type as ProtoMessage).fields.values();
  const tagOf = ({ number, wireType }: ProtoField) => number * 8 + wireType;
  const read = (wants: readonly Want[]) =>
    `{ const tag = c.count(); if (tag !== ${tagOf(value)}) return; ${reader(value)(wants)} }`;
  const entry = key.type.kind === "string" && code.entrySource(wants, "c.count()", read, declare);
  if (!entry) return undefined;
  const stop = code.variable();
  return `{
    const ${stop} = c.count() + c.at;
    if (c.count() !== ${tagOf(key)}) return;
    ${entry}
    if (c.at !== ${stop}) return;
  }`;
}

function skipSource({ wireType }: ProtoField, mayBePacked: boolean, code: ScannerSource): string {
  if (wireType === WireType.sized) return "c.skip(c.count());";
  if (wireType === WireType.varint && !mayBePacked) return "c.skipVarint();";
  return `${code.constant(skipField)}(tag, c);`;
}

function valueSource(type: ProtoType, wants: readonly Want[], code: ScannerSource): string {
  if (type.kind !== "message") {
    const plain = `${code.constant(readScalar)}(${code.constant(type)}, c)`;
    return code.fromStored(wants, (want) => storedAs(type, want, code), plain);
  }
  const known = wellKnownOf(type), { usual } = known ?? {};
  const going = wants.filter((want) => !hasArrived(want));
  const inside = known?.whole ? undefined : code.wantsInside(going, memberNames(type));
  const unwrapped = wants.filter((it) => known?.isWrapper && hasArrived(it) && !it.reader.isNested);
  const rest = wants.filter((it) => hasArrived(it) ? !unwrapped.includes(it) : !inside);
  const [start, stop, end] = [code.variable(), code.variable(), code.variable()];
  const passes = [
    inside?.size && messageSource(type, inside, code),
    unwrapped.length && messageSource(type, new Map([["value", unwrapped]]), code),
    rest.length && code.fromStored(
      rest,
      ({ reader }) =>
        usual?.kind === reader.kind
          ? { form: "ready", read: `${code.constant(usual.read)}(c)` }
          : undefined,
      `${code.constant(readMessage)}(${code.constant(type)}, c)`,
    ),
  ];
  return `{
    const ${stop} = c.count() + c.at, ${start} = c.at, ${end} = c.end;
    if (${stop} > ${end}) return;
    c.end = ${stop};
    ${passes.filter(Boolean).map((pass) => `c.at = ${start}; ${pass}`).join("\n")}
    c.at = ${stop}; c.end = ${end};
  }`;
}

const WHOLE_READS: Readonly<Partial<Record<ProtoType["kind"], string>>> = {
  int32: "c.int32()",
  uint32: "c.int32() >>> 0",
  sint32: "c.zigzag()",
  fixed32: "c.fixed32() >>> 0",
  sfixed32: "c.fixed32()",
  int64: "c.signed()",
  uint64: "c.unsigned()",
  sint64: "c.zigzag()",
  fixed64: "c.fixed64(false)",
  sfixed64: "c.fixed64(true)",
};

function storedAs(type: ProtoType, want: Want, code: ScannerSource): Stored | undefined {
  switch (type.kind) {
    case "bool":
      return { form: "boolean", read: "c.unsigned() !== 0" };
    case "float":
      return { form: "fraction", read: "widen(c.float())" };
    case "double":
      return { form: "fraction", read: "c.double()" };
    case "string":
      return { form: "text", length: "c.count()" };
    case "bytes":
      return want.reader.kind === "text" ? { form: "text", length: "c.count()" } : undefined;
    case "enum": {
      const values = new Map([...type.symbols].map(([at, it]) => [at, code.readNow(want, it)]));
      return { form: "ready", read: `${code.constant(values)}.get(c.int32())` };
    }
    default:
      return { form: "whole", read: WHOLE_READS[type.kind]! };
  }
}
