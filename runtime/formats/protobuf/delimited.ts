/** Reads a file of messages, each behind its length as a varint, as `writeDelimitedTo` writes them. */
import { UsageError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";
import { Malformed } from "../binary/cursor.ts";
import { folderColumns, openRecordFile } from "../binary/file_records.ts";
import type { RecordSchema } from "../binary/records.ts";
import type { BinaryFile, BinaryReader } from "../format.ts";
import { RECORD_BYTES_MAX } from "../values/limits.ts";
import type { RowShape } from "../values/row_shape.ts";
import { givenMessageOf, recordSchemaOf } from "./messages.ts";
import { memberNames } from "./scanner.ts";
import { type ProtoField, type ProtoMessage, WireType } from "./types.ts";

/** By message and folder, so that code is generated once for the files in it. */
const schemas = new WeakMap<ProtoMessage, Map<string, RecordSchema>>();

export function openDelimitedFile(file: BinaryFile, shape: RowShape): Promise<BinaryReader> {
  const { schema: given, source } = shape.layout;
  if (given === undefined) {
    throw new UsageError(`${file.path} cannot be read as Protobuf without its schema.`, {
      remedy: `Add ${setting("schema")} ${source}=FILE.proto#Message.`,
    });
  }
  const type = givenMessageOf(given), columns = folderColumns(file, memberNames(type));
  const schema = schemas.getOrInsertComputed(type, () => new Map()).getOrInsertComputed(
    JSON.stringify(columns),
    () => recordSchemaOf(withColumns(type, columns), given.name),
  );
  return openRecordFile(file, {
    schema,
    dataStart: 0,
    readHead(cursor) {
      const restBytes = cursor.count();
      if (restBytes <= RECORD_BYTES_MAX) return { rowCount: 1, restBytes };
      throw new Malformed(`a message is over ${RECORD_BYTES_MAX >> 20} MiB`);
    },
    load(cursor, firstRow) {
      const starts: number[] = [], ends: number[] = [];
      while (cursor.at < cursor.end) {
        starts.push(cursor.skip(cursor.count()));
        ends.push(cursor.at);
      }
      return { firstRow, bytes: cursor.bytes, starts, ends };
    },
  }, shape);
}

/** Each becomes a field with a number that no message can hold, and so always has its default. */
function withColumns(type: ProtoMessage, columns: readonly [string, unknown][]): ProtoMessage {
  const added = columns.map(([name, absent], at): [number, ProtoField] => [-1 - at, {
    name,
    number: -1 - at,
    type: { kind: "string" },
    count: "one",
    wireType: WireType.sized,
    absent,
  }]);
  return { ...type, fields: new Map([...type.fields, ...added]) };
}
