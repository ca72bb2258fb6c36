/** Reads Avro's object container files: a header with the schema, and then blocks of records. */
import { Buffer } from "node:buffer";
import { RunError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";
import { Cursor, Malformed } from "../binary/cursor.ts";
import {
  bytesOf,
  explained,
  folderColumns,
  type LoadedRecords,
  openRecordFile,
} from "../binary/file_records.ts";
import type { RecordSchema } from "../binary/records.ts";
import { parsing, SCHEMA_BYTES_MAX, SchemaError } from "../binary/schemas.ts";
import type { BinaryFile, BinaryReader } from "../format.ts";
import { quote } from "../values/names.ts";
import type { RowShape } from "../values/row_shape.ts";
import { BLOCK_BYTES_MAX, BlockTooLarge, CODECS, type Unpack } from "./codecs.ts";
import { namesOf, recordSchemaOf, resolvedType } from "./record_schema.ts";
import { parseAvroSchema } from "./schema.ts";
import type { AvroType } from "./types.ts";
import { readValue, skipValue } from "./values.ts";

const SIGNATURE = "Obj\x01";
const SYNC_BYTES = 16;
const USUAL_HEADER_BYTES = 32 * 1024;
/** Small blocks are loaded together, up to so many unpacked bytes. */
const LOADED_BYTES = 512 * 1024;
const KEPT_SCHEMAS_MAX = 64;
const METADATA: AvroType = { kind: "map", element: { kind: "bytes" } };

interface FileSchema {
  readonly type: AvroType;
  readonly schema: RecordSchema;
}

/** The files of a source tend to have one schema, whose code is then generated once. */
const keptSchemas = new WeakMap<RowShape, Map<string, FileSchema>>();

export async function openAvroFile(file: BinaryFile, shape: RowShape): Promise<BinaryReader> {
  const { path } = file, { schemaText, codec, sync, dataStart } = readHeader(file);
  const unpack = await CODECS.get(codec)?.();
  if (!unpack) {
    throw new RunError(`${path} is Avro compressed with ${quote(codec)}, which Eddy cannot read.`, {
      place: path,
      remedy: `Write it with one of the codecs ${[...CODECS.keys()].join(", ")}.`,
    });
  }
  const { type, schema } = schemaOf(file, schemaText, shape);
  const refusingLarge = <Result>(read: () => Result): Result => {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof BlockTooLarge)) throw error;
      throw new RunError(
        `${path} has a block that is larger than the limit of ${BLOCK_BYTES_MAX >> 20} MiB.`,
        { place: path, remedy: "If it is not damaged, write it with a smaller sync interval." },
      );
    }
  };
  return await openRecordFile(file, {
    schema,
    dataStart,
    readHead: (cursor) => refusingLarge(() => readBlockHead(cursor)),
    load: (cursor, firstRow, row) =>
      refusingLarge(() => loadBlocks({ type, sync, unpack }, cursor, firstRow, row)),
  }, shape);
}

function readHeader(file: BinaryFile) {
  const read = (sizeBytes: number) => {
    const bytes = bytesOf(file, 0, sizeBytes), cursor = new Cursor().reset(bytes, 0, bytes.length);
    if (String.fromCharCode(...bytes.subarray(0, SIGNATURE.length)) !== SIGNATURE) {
      throw new RunError(`${file.path} is no Avro container file.`, {
        place: file.path,
        remedy: `Leave out ${setting("format")} and ${setting("schema")} for its source.`,
      });
    }
    cursor.skip(SIGNATURE.length);
    const metadata = readValue(METADATA, cursor) as Record<string, Uint8Array | undefined>;
    const text = (key: string) => new TextDecoder().decode(metadata[key]);
    const sync = cursor.take(SYNC_BYTES).slice(), codec = text("avro.codec") || "null";
    return { schemaText: text("avro.schema"), codec, sync, dataStart: cursor.at };
  };
  try {
    return read(USUAL_HEADER_BYTES);
  } catch (thrown) {
    if (!(thrown instanceof Malformed)) throw thrown;
    return explained(
      `in its header of up to ${SCHEMA_BYTES_MAX >> 20} MiB`,
      () => read(SCHEMA_BYTES_MAX),
    );
  }
}

function schemaOf(file: BinaryFile, text: string, shape: RowShape): FileSchema {
  const { path } = file, { layout } = shape;
  const kept = keptSchemas.getOrInsertComputed(shape, () => {
    if (layout.format === undefined) layout.notify(`${layout.source}: its files are read as Avro.`);
    return new Map();
  });
  if (kept.size === KEPT_SCHEMAS_MAX) kept.clear();
  try {
    return kept.getOrInsertComputed(JSON.stringify([...file.folderValues]) + text, () => {
      const writer = parseAvroSchema({ name: path, text, references: [] });
      const type = parsing(() => resolvedType(writer, layout)), names = namesOf(type);
      if (names.length === 0) throw new SchemaError("its values are no records");
      const whole = withMembers(type, folderColumns(file, names));
      return { type, schema: recordSchemaOf(whole, "the file's Avro schema") };
    });
  } catch (cause) {
    if (!(cause instanceof SchemaError)) throw cause;
    throw new RunError(`Cannot use the schema in ${path}: ${cause.message}.`, {
      place: path,
      cause,
    });
  }
}

function withMembers(type: AvroType, members: readonly [string, unknown][]): AvroType {
  if (type.kind === "union") {
    return { ...type, branches: type.branches.map((branch) => withMembers(branch, members)) };
  }
  return type.kind === "record"
    ? { ...type, defaults: new Map([...type.defaults, ...members]) }
    : type;
}

function readBlockHead(cursor: Cursor): { rowCount: number; restBytes: number } {
  const rowCount = cursor.zigzagCount(), sizeBytes = cursor.zigzagCount();
  if (sizeBytes > BLOCK_BYTES_MAX) throw new BlockTooLarge();
  return { rowCount, restBytes: sizeBytes + SYNC_BYTES };
}

function loadBlocks(
  { type, sync, unpack }: { type: AvroType; sync: Uint8Array; unpack: Unpack },
  stored: Cursor,
  firstRow: number,
  row: number,
): LoadedRecords {
  const blocks: Uint8Array[] = [],
    starts: number[] = [],
    ends: number[] = [],
    cursor = new Cursor();
  for (let sizeBytes = 0; stored.at < stored.end && (sizeBytes < LOADED_BYTES);) {
    const { rowCount, restBytes } = readBlockHead(stored),
      packed = stored.take(restBytes - SYNC_BYTES);
    if (Buffer.compare(stored.take(SYNC_BYTES), sync) !== 0) {
      throw new Malformed("a block lacks its sync marker");
    }
    if (blocks.length === 0 && firstRow + rowCount <= row) {
      firstRow += rowCount;
      continue;
    }
    const block = unpack(packed);
    if (rowCount > block.length) throw new Malformed("a block has more rows than bytes");
    cursor.reset(block, 0, block.length, Infinity);
    for (let left = rowCount; left > 0; left--) {
      starts.push(sizeBytes + cursor.at);
      skipValue(type, cursor);
      ends.push(sizeBytes + cursor.at);
    }
    cursor.expectEnd();
    blocks.push(block);
    sizeBytes += block.length;
  }
  if (starts.length === 0) throw new Malformed("its blocks have changed");
  const { buffer, byteOffset, length } = blocks.length === 1 ? blocks[0] : Buffer.concat(blocks);
  return { firstRow, bytes: new Uint8Array(buffer, byteOffset, length), starts, ends };
}
