/** Avro in a topic. */
import type { MessageDecoder, RecordLayout, SchemaText } from "../../model/source.ts";
import { createBinaryMessageDecoder, readPlain } from "../binary/records.ts";
import { parsing } from "../binary/schemas.ts";
import type { FramedReader } from "../format.ts";
import { RowShape } from "../values/row_shape.ts";
import { givenTypeOf, recordSchemaOf, resolvedType } from "./record_schema.ts";
import { parseAvroSchema } from "./schema.ts";
import { bytesValue } from "./values.ts";

/** For messages that are one record in the layout's schema, and nothing else. */
export function createBareDecoder(layout: RecordLayout): MessageDecoder {
  const schema = recordSchemaOf(givenTypeOf(layout)!, `the Avro schema ${layout.schema!.name}`);
  return createBinaryMessageDecoder(schema, RowShape.of(layout));
}

export function createFramedReader(text: SchemaText, shape: RowShape): FramedReader {
  const writer = parseAvroSchema(text), description = `Avro ${text.name}`;
  const keySchema = recordSchemaOf(writer, description);
  const schema = recordSchemaOf(parsing(() => resolvedType(writer, shape.layout)), description);
  let decode: MessageDecoder | undefined;
  return {
    decode: (bytes, start, end, metadata, records) =>
      (decode ??= createBinaryMessageDecoder(schema, shape))(bytes, start, end, metadata, records),
    readKey: (bytes) =>
      // Serializers write such a key with no length.
      writer.kind === "bytes" && writer.size === undefined
        ? bytesValue(bytes, writer.logical)
        : readPlain(keySchema, bytes, 0, bytes.length),
  };
}
