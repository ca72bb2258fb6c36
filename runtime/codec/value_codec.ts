// Plain values with no schema, such as the messages between a coordinator and its workers. Unlike
// V8's serialiser it gives equal values equal bytes, without which a seed would not replay exactly.
import { ByteReader, ByteWriter, DecodeError } from "./bytes.ts";

const CONSTANTS: readonly unknown[] = [undefined, null, false, true];
const NUMBER = 4, TEXT = 5, BYTES = 6, ARRAY = 7, MAP = 8, OBJECT = 9;

/** Takes what JSON holds, and also any number, `undefined`, bytes and maps. */
export function encodeValue(value: unknown): Uint8Array {
  const writer = new ByteWriter();
  write(writer, value);
  return writer.written();
}

/** Bytes in the value are views of those given. */
export function decodeValue(bytes: Uint8Array): unknown {
  return read(new ByteReader(bytes));
}

function write(writer: ByteWriter, value: unknown): void {
  if (typeof value === "number") {
    writer.byte(NUMBER);
    writer.double(value);
  } else if (typeof value === "string") {
    writer.byte(TEXT);
    writer.text(value);
  } else if (CONSTANTS.includes(value)) writer.byte(CONSTANTS.indexOf(value));
  else if (value instanceof Uint8Array) {
    writer.byte(BYTES);
    writer.count(value.length);
    writer.raw(value);
  } else if (Array.isArray(value)) writeList(writer, ARRAY, value);
  else if (value instanceof Map) writeList(writer, MAP, [...value]);
  else if (typeof value === "object") writeList(writer, OBJECT, Object.entries(value!));
  else throw new TypeError(`a ${typeof value} cannot be encoded`);
}

function writeList(writer: ByteWriter, tag: number, items: readonly unknown[]): void {
  writer.byte(tag);
  writer.count(items.length);
  for (const item of items) write(writer, item);
}

function read(reader: ByteReader): unknown {
  const tag = reader.byte();
  if (tag < CONSTANTS.length) return CONSTANTS[tag];
  if (tag === NUMBER) return reader.double();
  if (tag === TEXT) return reader.text();
  if (tag === BYTES) return reader.bytes.subarray(reader.skip(reader.count()), reader.at);
  if (tag > OBJECT) throw new DecodeError("a value has an unknown tag");
  const items: unknown[] = [];
  for (let left = reader.count(); left > 0; left--) items.push(read(reader));
  if (tag === ARRAY) return items;
  const entries = items as [string, unknown][];
  return tag === MAP ? new Map(entries) : Object.fromEntries(entries);
}
