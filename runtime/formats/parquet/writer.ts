import { ByteWriter, ParquetWriter, type SchemaElement } from "hyparquet-writer";
import { Decimal, FIELD_DECIMALS } from "../../model/decimal.ts";
import { convertLeaves, type ValueType } from "../../model/columns.ts";
import type { Row, ScalarKind } from "../../model/schema.ts";
import { DAY_MS } from "../values/calendar.ts";
import type { Column } from "../format.ts";
import { yieldToIo } from "../../util/system_clock.ts";

// Encoding a group holds up all other work, and a reader takes one whole into memory.
const GROUP_ROWS_MAX = 16_384;
const DECIMAL = { precision: 38, scale: FIELD_DECIMALS };

interface Storage {
  readonly element: Omit<SchemaElement, "name">;
  store(value: unknown): unknown;
}

/** Each type has its old annotation and its new one, since readers differ in which they know. */
const STORAGE: Readonly<Record<ScalarKind, Storage>> = {
  text: {
    element: { type: "BYTE_ARRAY", converted_type: "UTF8", logical_type: { type: "STRING" } },
    store: (value) => String(value).toWellFormed(),
  },
  integer: { element: { type: "INT64" }, store: (value) => BigInt(value as number) },
  number: { element: { type: "DOUBLE" }, store: Number },
  boolean: { element: { type: "BOOLEAN" }, store: Boolean },
  decimal: {
    element: {
      type: "FIXED_LEN_BYTE_ARRAY",
      type_length: 16,
      converted_type: "DECIMAL",
      ...DECIMAL,
      logical_type: { type: "DECIMAL", ...DECIMAL },
    },
    store: (value) => Decimal.from(value as Decimal).unitsAt(FIELD_DECIMALS),
  },
  time: {
    element: {
      type: "INT64",
      converted_type: "TIMESTAMP_MICROS",
      logical_type: { type: "TIMESTAMP", isAdjustedToUTC: true, unit: "MICROS" },
    },
    store: (value) => BigInt(Math.floor(value as number)) * 1000n,
  },
  date: {
    element: { type: "INT32", converted_type: "DATE", logical_type: { type: "DATE" } },
    store: (value) => Math.floor(value as number / DAY_MS),
  },
};

const TEXT: ValueType = { kind: "text", nullable: false };

/** A column's part of the schema, with lists and maps in the layout that the format prescribes. */
function elementsOf(name: string, { kind, nullable, fields, element }: ValueType): SchemaElement[] {
  const own = { name, repetition_type: nullable ? "OPTIONAL" : "REQUIRED" } as const;
  if (fields) {
    const members = Object.entries(fields);
    const inner = members.flatMap(([name, type]) => elementsOf(name, type));
    return [{ ...own, num_children: members.length }, ...inner];
  }
  if (!element) return [{ ...own, ...STORAGE[kind as ScalarKind].element }];
  const [type, entry, parts] = kind === "array"
    ? ["LIST", "list", { element }] as const
    : ["MAP", "key_value", { key: TEXT, value: element }] as const;
  const [, ...inner] = elementsOf(entry, { kind: "object", nullable: false, fields: parts });
  return [
    { ...own, num_children: 1, converted_type: type, logical_type: { type } },
    { name: entry, repetition_type: "REPEATED", num_children: Object.keys(parts).length },
    ...inner,
  ];
}

function storeLeaf({ kind }: ValueType, value: unknown): unknown {
  return STORAGE[kind as ScalarKind].store(value);
}

function storedValues(column: Column, rows: readonly Row[]): unknown[] {
  const { name, nullable } = column;
  return rows.map((row) => {
    const stored = convertLeaves<ValueType>(column, row[name], storeLeaf);
    if (stored !== null || nullable) return stored;
    throw new TypeError(`a row has no ${name}, which is required`);
  });
}

/** A snappy-compressed file. Its schema follows from the columns alone, never from the rows. */
export async function encodeParquet(
  columns: readonly Column[],
  rows: readonly Row[],
): Promise<Uint8Array> {
  const elements = columns.flatMap((column) => elementsOf(column.name, column));
  const bytes = new ByteWriter();
  const file = new ParquetWriter({
    writer: bytes,
    schema: [{ name: "schema", num_children: columns.length }, ...elements],
    codec: "SNAPPY",
  });
  for (let start = 0; start < rows.length; start += GROUP_ROWS_MAX) {
    const group = rows.slice(start, start + GROUP_ROWS_MAX);
    await file.write({
      columnData: columns.map((column) => (
        { name: column.name, data: storedValues(column, group), offsetIndex: false }
      )),
      rowGroupSize: GROUP_ROWS_MAX,
    });
    await yieldToIo();
  }
  await file.finish();
  return new Uint8Array(bytes.getBuffer());
}
