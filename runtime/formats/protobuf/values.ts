/** Reads any Protobuf message as a plain value. It defines what the generated scanner must give. */
import { BadRecord } from "../../model/source.ts";
import { type Cursor, Malformed } from "../binary/cursor.ts";
import { setOwn } from "../values/json_parser.ts";
import { widen } from "../values/float.ts";
import { quote } from "../values/names.ts";
import { type ProtoField, type ProtoMessage, type ProtoType, WireType } from "./types.ts";
import { wellKnownValue } from "./well_known.ts";

/** The bytes of a message: starts and ends in turn. One that comes in several parts is merged. */
type Parts = number[];

/** Reads from the cursor to its end. An enum gives its symbol, and a map an object. */
export function readMessage(type: ProtoMessage, cursor: Cursor): unknown {
  const { end } = cursor, message = readParts(type, cursor, [cursor.at, end]);
  cursor.at = cursor.end = end;
  return message;
}

function readParts(type: ProtoMessage, cursor: Cursor, parts: Parts): unknown {
  const found = new Map<ProtoField, unknown>();
  let chosen: Map<string, ProtoField> | undefined;
  cursor.enter();
  cursor.expectValues(1 + (type.fields.size >> 3));
  for (let part = 0; part < parts.length; part += 2) {
    for (cursor.at = parts[part], cursor.end = parts[part + 1]; cursor.at < cursor.end;) {
      const tag = cursor.count(), field = type.fields.get(tag >>> 3);
      if (field === undefined) {
        skipField(tag, cursor);
        continue;
      }
      if (field.oneof !== undefined) {
        const earlier = (chosen ??= new Map()).get(field.oneof);
        if (earlier !== field) found.delete(earlier);
        chosen.set(field.oneof, field);
      }
      found.set(field, readField(field, tag, cursor, found.get(field)));
    }
  }
  const message: Record<string, unknown> = {};
  for (const field of type.fields.values()) {
    setOwn(message, field.name, fieldValue(field, found.get(field), cursor));
  }
  cursor.leave();
  return wellKnownValue(type, message);
}

/** What is known of a field after one more occurrence. Of a single message, only its parts. */
export function readField(
  field: ProtoField,
  tag: number,
  cursor: Cursor,
  earlier: unknown,
): unknown {
  const { type, count, wireType } = field, list = (earlier ?? []) as unknown[];
  if ((tag & 7) === wireType) {
    if (count === "one" && type.kind !== "message") return readSingle(field, tag, cursor);
    if (count === "one") list.push(...skipToParts(tag, cursor));
    else list.push(readSingle(field, tag, cursor));
    return list;
  }
  if (count !== "repeated" || (tag & 7) !== WireType.sized || type.kind === "message") {
    throw new Malformed(`field ${quote(field.name)} has the wire type ${tag & 7}, not ${wireType}`);
  }
  const { end } = cursor;
  [cursor.at, cursor.end] = skipToParts(tag, cursor);
  while (cursor.at < cursor.end) list.push(readScalar(type, cursor));
  cursor.end = end;
  return list;
}

function readSingle({ type }: ProtoField, tag: number, cursor: Cursor): unknown {
  if (type.kind !== "message") return readScalar(type, cursor);
  return readInner(type, cursor, skipToParts(tag, cursor));
}

/** Leaves the cursor as it was. A fault inside matters only to a field that reads the message. */
function readInner(type: ProtoMessage, cursor: Cursor, parts: Parts): unknown {
  const { at, end, depth } = cursor;
  try {
    return readParts(type, cursor, parts);
  } catch (thrown) {
    if (!(thrown instanceof Malformed) || cursor.hasTooManyValues) throw thrown;
    return new BadRecord(`does not fit its schema: ${thrown.reason}`);
  } finally {
    cursor.at = at;
    cursor.end = end;
    cursor.depth = depth;
  }
}

/** The plain value of a field, from what `readField` last gave. */
export function fieldValue(
  { type, count, absent }: ProtoField,
  found: unknown,
  cursor: Cursor,
): unknown {
  if (count === "repeated") return found ?? [];
  if (count === "one") {
    if (found === undefined) return absent;
    return type.kind === "message" ? readInner(type, cursor, found as Parts) : found;
  }
  const map: Record<string, unknown> = {};
  for (const entry of (found ?? []) as (Record<string, unknown> | BadRecord)[]) {
    if (entry instanceof BadRecord) return entry;
    if (entry.key instanceof Uint8Array) return new BadRecord("has a key that is not UTF-8");
    setOwn(map, String(entry.key), entry.value);
  }
  return map;
}

export function readScalar(type: Exclude<ProtoType, ProtoMessage>, cursor: Cursor): unknown {
  switch (type.kind) {
    case "double":
      return cursor.double();
    case "float":
      return widen(cursor.float());
    case "bool":
      return cursor.unsigned() !== 0;
    case "string":
      return cursor.text(cursor.count());
    case "bytes":
      return cursor.take(cursor.count());
    case "int32":
      return cursor.int32();
    case "uint32":
      return cursor.int32() >>> 0;
    case "int64":
      return cursor.signed();
    case "uint64":
      return cursor.unsigned();
    case "sint32":
    case "sint64":
      return cursor.zigzag();
    case "fixed32":
      return cursor.fixed32() >>> 0;
    case "sfixed32":
      return cursor.fixed32();
    case "fixed64":
    case "sfixed64":
      return cursor.fixed64(type.kind === "sfixed64");
    case "enum": {
      const number = cursor.int32();
      return type.symbols.get(number) ?? number;
    }
  }
}

/** Passes over a message or a group whose tag has just been read. */
function skipToParts(tag: number, cursor: Cursor): Parts {
  if ((tag & 7) === WireType.sized) return [cursor.skip(cursor.count()), cursor.at];
  return [cursor.at, skipGroup(tag, cursor)];
}

/** Gives where the tag that ends it starts. */
function skipGroup(startTag: number, cursor: Cursor): number {
  cursor.enter();
  for (;;) {
    const end = cursor.at, tag = cursor.count();
    if (tag === startTag + 1) return cursor.leave(), end;
    // Each level of groups passes over those inside it once more.
    cursor.expectValues(1);
    skipField(tag, cursor);
  }
}

/** Passes over a field whose tag has just been read. */
export function skipField(tag: number, cursor: Cursor): void {
  switch (tag > 7 ? tag & 7 : -1) {
    case WireType.varint:
      return cursor.skipVarint();
    case WireType.fixed64:
      return void cursor.skip(8);
    case WireType.sized:
      return void cursor.skip(cursor.count());
    case WireType.groupStart:
      return void skipGroup(tag, cursor);
    case WireType.fixed32:
      return void cursor.skip(4);
    default:
      throw new Malformed(`it has the tag ${tag}, which starts no field`);
  }
}
