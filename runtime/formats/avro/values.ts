/** Reads any Avro value as a plain one. It defines what the generated scanner must give. */
import { BadRecord } from "../../model/source.ts";
import { Cursor, Malformed } from "../binary/cursor.ts";
import { temporalValue, uuidText } from "../binary/logical_values.ts";
import { setOwn } from "../values/json_parser.ts";
import { unscaledDecimal } from "../values/connect_values.ts";
import { widen } from "../values/float.ts";
import type { AvroRecord, AvroType, BytesMeaning } from "./types.ts";

const KEY_NOT_UTF8 = new BadRecord("has a key that is not UTF-8");

/** A union gives the value of its branch, an enum its symbol, and a map an object. */
export function readValue(type: AvroType, cursor: Cursor): unknown {
  switch (type.kind) {
    case "null":
      return null;
    case "boolean":
      return readIndex(cursor.count(), 2) === 1;
    case "long":
      return temporalValue(cursor.zigzag(), type.logical);
    case "float":
      return widen(cursor.float());
    case "double":
      return cursor.double();
    case "string":
      return cursor.text(cursor.zigzagCount());
    case "bytes":
      return bytesValue(cursor.take(type.size ?? cursor.zigzagCount()), type.logical);
    case "enum":
      return type.symbols[readIndex(cursor.zigzagCount(), type.symbols.length)];
    case "union":
      return readValue(
        type.branches[readIndex(cursor.zigzagCount(), type.branches.length)],
        cursor,
      );
    case "array": {
      const array: unknown[] = [];
      cursor.enter();
      for (let count; (count = readBlockCount(cursor)) > 0;) {
        for (; count > 0; count--) array.push(readValue(type.element, cursor));
      }
      cursor.leave();
      return array;
    }
    case "map": {
      const map: Record<string, unknown> = {};
      let isUtf8 = true;
      cursor.enter();
      for (let count; (count = readBlockCount(cursor)) > 0;) {
        for (; count > 0; count--) {
          const key = cursor.text(cursor.zigzagCount());
          const value = readValue(type.element, cursor);
          if (typeof key === "string") setOwn(map, key, value);
          else isUtf8 = false;
        }
      }
      cursor.leave();
      return isUtf8 ? map : KEY_NOT_UTF8;
    }
    case "record":
      return readRecord(type, cursor);
  }
}

function readRecord(type: AvroRecord, cursor: Cursor): unknown {
  const record: Record<string, unknown> = {};
  cursor.enter();
  cursor.expectValues(valueCountOf(type));
  for (const { name, type: inner } of type.fields) setOwn(record, name, readValue(inner, cursor));
  cursor.leave();
  for (const [name, value] of type.defaults) setOwn(record, name, value);
  return type.isDecimal && record.value instanceof Uint8Array
    ? unscaledDecimal(record.value, record.scale)
    : record;
}

/** Passes over a value, and checks only what it takes to find its end. */
export function skipValue(type: AvroType, cursor: Cursor): void {
  switch (type.kind) {
    case "null":
      return;
    case "boolean":
      return void readIndex(cursor.count(), 2);
    case "enum":
      return void readIndex(cursor.zigzagCount(), type.symbols.length);
    case "long":
      return cursor.skipVarint();
    case "float":
      return void cursor.skip(4);
    case "double":
      return void cursor.skip(8);
    case "string":
      return void cursor.skip(cursor.zigzagCount());
    case "bytes":
      return void cursor.skip(type.size ?? cursor.zigzagCount());
    case "union":
      return skipValue(
        type.branches[readIndex(cursor.zigzagCount(), type.branches.length)],
        cursor,
      );
    case "array":
    case "map":
      cursor.enter();
      for (let count; (count = readBlockCount(cursor)) > 0;) {
        for (; count > 0; count--) {
          if (type.kind === "map") cursor.skip(cursor.zigzagCount());
          skipValue(type.element, cursor);
        }
      }
      return cursor.leave();
    case "record":
      cursor.enter();
      cursor.expectValues(valueCountOf(type));
      for (const field of type.fields) skipValue(field.type, cursor);
      return cursor.leave();
  }
}

/** What a record counts as. One with fields that take no bytes must not count as nothing. */
export function valueCountOf({ fields }: AvroRecord): number {
  return 1 + (fields.length >> 3);
}

/** Checks the index of a union's branch, an enum's symbol or a boolean. */
export function readIndex(index: number, count: number): number {
  if (index < count) return index;
  throw new Malformed(`a union, an enum or a boolean has the index ${index}, of ${count} choices`);
}

/** The elements in the next block of an array or a map. A negative count has a size behind it. */
export function readBlockCount(cursor: Cursor): number {
  const zigzag = cursor.count(), count = (zigzag >>> 1) + (zigzag & 1);
  if (zigzag & 1) cursor.skipVarint();
  cursor.expectValues(count);
  return count;
}

export function bytesValue(bytes: Uint8Array, logical: BytesMeaning | undefined): unknown {
  switch (logical?.name) {
    case undefined:
      return bytes;
    case "decimal":
      return unscaledDecimal(bytes, logical.scale);
    case "uuid":
      return uuidText(bytes);
    case "big-decimal": {
      const inner = new Cursor().reset(bytes, 0, bytes.length);
      return unscaledDecimal(inner.take(inner.zigzagCount()), inner.zigzag());
    }
    case "duration": {
      const inner = new Cursor().reset(bytes, 0, bytes.length), next = () => inner.fixed32() >>> 0;
      return { months: next(), days: next(), milliseconds: next() };
    }
  }
}
