// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { crc32, deflateRawSync, zstdCompressSync } from "node:zlib";
import avsc from "avsc";
import * as fc from "fast-check";
import { compressSync } from "snappy";
import { Cursor, Malformed } from "../../runtime/formats/binary/cursor.ts";
import { createPlainDecoder } from "../../runtime/formats/binary/records.ts";
import { NO_CONVENTIONS } from "../../runtime/formats/values/conventions.ts";
import { RowShape } from "../../runtime/formats/values/row_shape.ts";
import { Decimal } from "../../runtime/model/decimal.ts";
import { field } from "../../runtime/model/schema.ts";
import { BadRecord } from "../../runtime/model/source.ts";
import { layoutOf } from "./support.ts";

export const schemaText = (text, references = [], typeName) => (
  {
    name: "given",
    text: typeof text === "string" ? text : JSON.stringify(text),
    references,
    typeName,
  }
);

export const record = (name, fields, more = {}) => ({
  type: "record",
  name,
  fields: Object.entries(fields).map(([name, type]) => ({ name, ...type.as ? type.as : { type } })),
  ...more,
});

const BIG_LONG = avsc.types.LongType.__with({
  fromBuffer: (bytes) => bytes.readBigInt64LE(),
  toBuffer: (value) => Buffer.from(BigInt64Array.of(BigInt(value)).buffer),
  fromJSON: BigInt,
  toJSON: Number,
  isValid: (value) => typeof value === "bigint" || Number.isInteger(value),
  compare: (a, b) => a < b ? -1 : a > b ? 1 : 0,
});

/** The library's type for a schema, with all 64 bits of a long. */
export function libraryType(schema, options) {
  const typeHook = (it) => it === "long" || it.type === "long" ? BIG_LONG : undefined;
  return avsc.Type.forSchema(schema, { typeHook, ...options });
}

export function unscaled(units) {
  let length = 1;
  while (BigInt.asIntN(length * 8, BigInt(units)) !== BigInt(units)) length++;
  const hex = BigInt.asUintN(length * 8, BigInt(units)).toString(16);
  return Buffer.from(hex.padStart(length * 2, "0"), "hex");
}

export function inFrame(id, ...parts) {
  const frame = Buffer.alloc(5);
  frame.writeInt32BE(id, 1);
  return Buffer.concat([frame, ...parts.map((part) => Buffer.from(part))]);
}

export const long = (value) => libraryType("long").toBuffer(value);
export const SYNC = Buffer.from("sixteen sync sig");

const PACKERS = {
  deflate: deflateRawSync,
  zstandard: zstdCompressSync,
  snappy(bytes) {
    const checksum = Buffer.alloc(4);
    checksum.writeUInt32BE(crc32(bytes));
    return Buffer.concat([compressSync(bytes), checksum]);
  },
};

export function containerBlock(count, bytes, codec) {
  const packed = PACKERS[codec]?.(bytes) ?? bytes;
  return Buffer.concat([long(count), long(packed.length), packed, SYNC]);
}

/** An Avro container file. */
export function container(schema, rows, { codec = "null", blockRows = 100 } = {}) {
  const metadata = libraryType({ type: "map", values: "string" })
    .toBuffer({ "avro.schema": JSON.stringify(schema), "avro.codec": codec });
  const parts = [Buffer.from("Obj\x01"), metadata, SYNC], type = rows.length && libraryType(schema);
  for (let at = 0; at < rows.length; at += blockRows) {
    const block = rows.slice(at, at + blockRows).map((row) => type.toBuffer(row));
    parts.push(containerBlock(block.length, Buffer.concat(block), codec));
  }
  return Buffer.concat(parts);
}

/** A row with its decimals as text, or the error of a bad record. */
export function shown(row) {
  if (row instanceof BadRecord) return row.error;
  return JSON.parse(
    JSON.stringify(row, (_, it) => it instanceof Map ? Object.fromEntries(it) : it),
  );
}

/** What a message decoder gives for a message that lies between other bytes. */
export async function decodeAll(decode, message) {
  const bytes = new Uint8Array(
    Buffer.concat([Buffer.of(255), Buffer.from(message), Buffer.of(1, 1)]),
  );
  const records = [], metadata = { header: () => null };
  for (let wait; (wait = decode(bytes, 1, bytes.length - 2, metadata, records));) await wait;
  return records.map(shown);
}

export const LONGS = fc.oneof(
  fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
  fc.tuple(fc.constantFrom(1n, -1n), fc.nat(62), fc.bigInt(-2n, 2n))
    .map(([sign, bits, near]) => sign * 2n ** BigInt(bits) + near),
  fc.tuple(fc.constantFrom(0, 3, 6, 9), fc.bigInt(1n, 4n * 10n ** 9n), fc.bigInt(0n, 999n))
    .map(([digits, seconds, rest]) => seconds * 10n ** BigInt(digits) + rest),
);

export const TEXTS = fc.oneof(
  fc.string({ unit: "grapheme", maxLength: 5 }),
  fc.constantFrom("", "7", "12.50", "1.234", " 5", "true", "2025-11-24", '{"a":5}'),
  fc.constantFrom("2025-11-24T10:50:05.123456Z", "2025-11-24 10:50:05"),
);

export const DOUBLES = fc.oneof(fc.double(), fc.integer().map((it) => it / 100));

const KINDS = ["text", "integer", "number", "decimal", "boolean", "time", "date"];

/** Some paths into a plain value. */
export function pathsOf(value, prefix = "") {
  const isArray = Array.isArray(value);
  if (!isArray && value?.constructor !== Object) return [];
  return Object.entries(value).slice(0, 6).flatMap(([key, inner]) => {
    const path = isArray ? `${prefix}[${key}]` : prefix ? `${prefix}.${key}` : key;
    return [...pathsOf(inner, path), path];
  });
}

/**
 * Reads each path as each kind, and asserts that the scanner gives what the reference does or
 * declines. Tells how many rows it gave.
 */
export function assertScansAlike(schema, paths, messages, changes = {}) {
  let scanned = 0;
  for (const path of paths) {
    for (const kind of KINDS) {
      const layout = layoutOf({ it: field[kind]().optional() }, {
        columns: { it: path },
        ...changes,
      });
      const shape = RowShape.of(layout), scanner = schema.compileScanner(shape);
      const decodePlainly = createPlainDecoder(schema, shape);
      for (const bytes of messages) {
        const expected = decodePlainly(bytes, 0, bytes.length, NO_CONVENTIONS);
        let row;
        try {
          row = scanner(new Cursor().reset(bytes, 0, bytes.length), NO_CONVENTIONS);
        } catch (thrown) {
          if (!(thrown instanceof Malformed)) throw thrown;
        }
        if (row === undefined) continue;
        scanned++;
        const exact = (row) => row.it instanceof Decimal ? { it: String(row.it) } : { ...row };
        assert.deepEqual(exact(row), exact(expected), `${path} as ${kind}`);
      }
    }
  }
  return scanned;
}
