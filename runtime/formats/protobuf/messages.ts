/** Protobuf in a topic. */
import {
  BadRecord,
  type MessageDecoder,
  type RecordLayout,
  type SchemaText,
} from "../../model/source.ts";
import { Cursor, Malformed } from "../binary/cursor.ts";
import { createBinaryMessageDecoder, readPlain, type RecordSchema } from "../binary/records.ts";
import { SchemaError, usingSchemaFile } from "../binary/schemas.ts";
import type { FramedReader } from "../format.ts";
import { NESTING_MAX } from "../values/limits.ts";
import { RowShape } from "../values/row_shape.ts";
import { compileProtobufScanner, memberNames } from "./scanner.ts";
import { ProtoSchema } from "./schema.ts";
import type { ProtoMessage } from "./types.ts";
import { readMessage } from "./values.ts";

export function recordSchemaOf(type: ProtoMessage, schemaName: string): RecordSchema {
  return {
    description: `the Protobuf message ${type.name} in ${schemaName}`,
    names: memberNames(type),
    read: (cursor) => readMessage(type, cursor),
    compileScanner: (shape) => compileProtobufScanner(type, shape),
  };
}

const givenMessages = new WeakMap<SchemaText, ProtoMessage>();

/** The message that a schema file is given for. */
export function givenMessageOf(file: SchemaText): ProtoMessage {
  return givenMessages.getOrInsertComputed(
    file,
    () => usingSchemaFile(file.name, () => new ProtoSchema(file).messageNamed(file.typeName)),
  );
}

/** For messages that are in the layout's schema, with nothing before them. */
export function createBareDecoder(layout: RecordLayout): MessageDecoder {
  const schema = recordSchemaOf(givenMessageOf(layout.schema!), layout.schema!.name);
  return createBinaryMessageDecoder(schema, RowShape.of(layout));
}

/** After the schema's id come a count and so many indexes. No index stands for the first message. */
export function createFramedReader(text: SchemaText, shape: RowShape): FramedReader {
  const file = new ProtoSchema(text), cursor = new Cursor();
  type Reader = { readonly schema: RecordSchema; decode?: MessageDecoder };
  const readers = new Map<number | string, Reader>();
  let first: Reader | undefined;

  function readerOf(key: number | string): Reader {
    return readers.get(key) ?? readers.getOrInsert(key, {
      schema: recordSchemaOf(file.messageAt(String(key).split(",").map(Number)), text.name),
    });
  }

  /** Leaves the cursor at the message. */
  function readerAt(bytes: Uint8Array, start: number, end: number): Reader | BadRecord {
    try {
      const count = cursor.reset(bytes, start, end).zigzagCount();
      if (count === 0) return first ??= readerOf(0);
      if (count > NESTING_MAX) throw new Malformed(`it claims ${count} of them`);
      let key: number | string = cursor.zigzagCount();
      for (let left = count - 1; left > 0; left--) key = `${key},${cursor.zigzagCount()}`;
      return readerOf(key);
    } catch (thrown) {
      if (thrown instanceof SchemaError) {
        return new BadRecord(`Protobuf ${text.name}: ${thrown.message}`);
      }
      if (!(thrown instanceof Malformed)) throw thrown;
      return new BadRecord(`its Protobuf message indexes cannot be read: ${thrown.reason}`);
    }
  }

  return {
    decode(bytes, start, end, metadata, records) {
      if (bytes[start] === 0 && start < end && first?.decode) {
        return first.decode(bytes, start + 1, end, metadata, records);
      }
      const reader = readerAt(bytes, start, end);
      if (reader instanceof BadRecord) return void records.push(reader);
      reader.decode ??= createBinaryMessageDecoder(reader.schema, shape);
      return reader.decode(bytes, cursor.at, end, metadata, records);
    },
    readKey(bytes) {
      const reader = readerAt(bytes, 0, bytes.length);
      return reader instanceof BadRecord
        ? reader
        : readPlain(reader.schema, bytes, cursor.at, bytes.length);
    },
  };
}
