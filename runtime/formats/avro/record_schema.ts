import type { RowLayout } from "../values/field_reader.ts";
import type { RecordSchema } from "../binary/records.ts";
import { usingSchemaFile } from "../binary/schemas.ts";
import { withReaderSchema } from "./reader_schema.ts";
import { compileAvroScanner, memberNames } from "./scanner.ts";
import { parseAvroSchema } from "./schema.ts";
import type { AvroType } from "./types.ts";
import { readValue } from "./values.ts";

const givenTypes = new WeakMap<object, AvroType>();

/** The type in the source's schema file, if it has one for Avro. */
export function givenTypeOf({ schema, format }: RowLayout): AvroType | undefined {
  if (schema === undefined || format !== "avro") return undefined;
  return givenTypes.getOrInsertComputed(
    schema,
    () => usingSchemaFile(schema.name, () => parseAvroSchema(schema)),
  );
}

/** Where data brings its writer's schema, a schema file is the reader's. */
export function resolvedType(writer: AvroType, layout: RowLayout): AvroType {
  const reader = givenTypeOf(layout);
  return reader ? withReaderSchema(writer, reader) : writer;
}

export function recordSchemaOf(type: AvroType, description: string): RecordSchema {
  return {
    description,
    names: namesOf(type),
    read: (cursor) => readValue(type, cursor),
    compileScanner: (shape) => compileAvroScanner(type, shape),
  };
}

/** The members of the records that a type may be. */
export function namesOf(type: AvroType): string[] {
  if (type.kind === "union") return [...new Set(type.branches.flatMap(namesOf))];
  return type.kind === "record" ? memberNames(type) : [];
}
