/** Result rows as Avro records. */
import { Buffer } from "node:buffer";
import { ByteWriter } from "../../codec/bytes.ts";
import type { ValueType } from "../../model/columns.ts";
import { Decimal, FIELD_DECIMALS } from "../../model/decimal.ts";
import type { Row, ScalarKind, Schema } from "../../model/schema.ts";
import { UsageError } from "../../util/errors.ts";
import type { MessageWriter } from "../format.ts";
import { DAY_MS } from "../values/calendar.ts";
import { quote } from "../values/names.ts";

const AVRO_NAME = /^[A-Za-z_]\w*$/;

const SCALAR_TYPES: Readonly<Record<ScalarKind, unknown>> = {
  text: "string",
  integer: "long",
  number: "double",
  decimal: { type: "bytes", logicalType: "decimal", precision: 38, scale: FIELD_DECIMALS },
  boolean: "boolean",
  time: { type: "long", logicalType: "timestamp-millis" },
  date: { type: "int", logicalType: "date" },
};

/**
 * The record has the same name in every job, so that a renamed one stays compatible. The bytes are
 * not the library's, which is wrong about large negative longs; tests compare the two.
 */
export function createAvroWriter(fields: Schema): MessageWriter {
  const type: ValueType = { kind: "object", nullable: false, fields }, out = new ByteWriter();
  return {
    schema: JSON.stringify(schemaOf(type, "eddy.Result")),
    write(row) {
      out.length = 0;
      writeValue(type, row, out);
      return out.written();
    },
  };
}

function schemaOf(type: ValueType, name: string): unknown {
  const { kind, nullable, fields, element } = type;
  if (nullable) return ["null", schemaOf({ ...type, nullable: false }, name)];
  if (element) {
    return { type: kind, [kind === "map" ? "values" : "items"]: schemaOf(element, name) };
  }
  if (!fields) return SCALAR_TYPES[kind as ScalarKind];
  const members = Object.entries(fields).map(([member, inner]) => {
    if (!AVRO_NAME.test(member)) {
      throw new UsageError(`Avro cannot have a field named ${quote(member)}.`, {
        remedy: "Name it in the job with ASCII letters, digits and _, or write JSON.",
      });
    }
    // The length keeps a.b_c apart from a_b.c.
    const innerType = schemaOf(inner, `${name}_${member.length}${member}`);
    return { name: member, type: innerType, ...inner.nullable && { default: null } };
  });
  return { type: "record", name, fields: members };
}

function writeValue(type: ValueType, value: unknown, out: ByteWriter): void {
  if (type.nullable) {
    const isNull = value === null || value === undefined ||
      (type.kind !== "number" && typeof value === "number" && !Number.isFinite(value));
    out.byte(isNull ? 0 : 2);
    if (isNull) return;
  }
  switch (type.kind) {
    case "text":
      return writeBytes(Buffer.from(String(value)), out);
    case "integer":
    case "time":
      return writeLong(value as number, out);
    case "date":
      return writeLong(Math.floor(value as number / DAY_MS), out);
    case "number":
      return out.double(value as number);
    case "boolean":
      return out.byte(value ? 1 : 0);
    case "decimal":
      return writeBytes(
        twosComplement(Decimal.from(value as Decimal).unitsAt(FIELD_DECIMALS)),
        out,
      );
    case "object":
      for (const name in type.fields) writeValue(type.fields[name], (value as Row)[name], out);
      return;
    case "array":
    case "map": {
      const entries = [...(value as unknown[] | Map<string, unknown>).entries()];
      if (entries.length > 0) writeLong(entries.length, out);
      for (const [key, element] of entries) {
        if (type.kind === "map") writeBytes(Buffer.from(String(key)), out);
        writeValue(type.element!, element, out);
      }
      return out.byte(0);
    }
  }
}

function writeLong(value: number, out: ByteWriter): void {
  if (value === (value | 0)) return out.count((value << 1 ^ value >> 31) >>> 0);
  const whole = BigInt(Math.trunc(value));
  let rest = whole << 1n ^ whole >> 63n;
  for (; rest > 0x7fn; rest >>= 7n) out.byte(Number(rest & 0x7fn) | 0x80);
  out.byte(Number(rest));
}

function writeBytes(bytes: Uint8Array, out: ByteWriter): void {
  writeLong(bytes.length, out);
  out.raw(bytes);
}

function twosComplement(units: bigint): Uint8Array {
  let length = 1;
  while (BigInt.asIntN(length * 8, units) !== units) length++;
  return Buffer.from(
    BigInt.asUintN(length * 8, units).toString(16).padStart(length * 2, "0"),
    "hex",
  );
}
