/** What a format implements. Its entry file imports no codec: the `load` methods do. */
import type { Column } from "../model/columns.ts";
import type { Row, Schema } from "../model/schema.ts";
import type { Items } from "../model/sink.ts";
import type { BadRecord, MessageDecoder, RecordLayout, SchemaText } from "../model/source.ts";
import type { TextDetector } from "./text/text_format.ts";
import type { Conventions } from "./values/conventions.ts";
import type { RowShape } from "./values/row_shape.ts";

/** A way to store rows. It is read as text or as binary, and written as lines or as parts. */
export interface Format {
  /** As in the sink `csv:DIR`. A folder's marker stores it. */
  readonly name: string;
  /** As people write it. */
  readonly title: string;
  /** With their dots. Only results are told by these; a source is told by its content. */
  readonly extensions: readonly string[];
  /** What a user may call it as the format of a source. Default: only content tells it. */
  readonly inputNames?: readonly string[];
  /** Loads the decoder for a topic's messages, which come with no registry's framing. */
  loadMessageDecoder?(layout: RecordLayout): Promise<MessageDecoder>;
  /** The file in which a user may give the schema of a source. */
  readonly schemaFile?: {
    readonly extension: string;
    /** The files that a schema's text asks for. */
    importsOf?(text: string): string[];
  };
  /** What a schema registry calls its schemas. */
  readonly registryType?: string;
  /**
   * Loads what compiles a writer's schema from a registry, which may throw a `SchemaError`. A format
   * that has this cannot be read without a schema.
   */
  loadFramedReader?(): Promise<(schema: SchemaText, shape: RowShape) => FramedReader>;
  /** For a sink that is a topic, whose schema goes to a registry. */
  loadMessageWriter?(): Promise<(fields: Schema) => MessageWriter>;
  /**
   * Loads what recognises it in text and decodes it. All files of a source share one detector.
   * `skimmed` is the part of `shape` that a first pass reads.
   */
  loadTextDetector?(): Promise<(shape: RowShape, skimmed: RowShape) => TextDetector>;
  readonly binary?: {
    /**
     * The first bytes of every file, four at most, with a character for each. Without one, a user
     * must name the format.
     */
    readonly signature?: string;
    /** Throws unless the file has a column for each field of the shape that needs one. */
    open(file: BinaryFile, shape: RowShape): Promise<BinaryReader>;
  };
  /** For a sink that is one file, or standard output, with a line for each row. */
  loadLines?(): Promise<LineCodec>;
  /** For a sink that is a folder of parts. */
  loadParts?(): Promise<PartCodec>;
}

export type { Column };

/** Reads what follows the id of one schema in a registry's framing. */
export interface FramedReader {
  readonly decode: MessageDecoder;
  /** The plain value of a key, or a `BadRecord`. */
  readonly readKey: (bytes: Uint8Array) => unknown;
}

export interface MessageWriter {
  /** As a registry takes it. */
  readonly schema: string;
  /** The bytes are valid until the next call. */
  write(row: Row): Uint8Array;
}

/** The bytes of a file, read in pieces. */
export interface ByteSlices {
  readonly byteLength: number;
  slice(start: number, end?: number): ArrayBuffer;
}

/** A binary file that a source or a table reads. */
export interface BinaryFile extends ByteSlices {
  readonly path: string;
  /** The columns that the `column=value` folders above it name. */
  readonly folderValues: ReadonlyMap<string, string | null>;
}

/** Reads a binary file a block of rows at a time. */
export interface BinaryReader {
  readonly rowCount: number;
  /** Tells the file from a changed one. Checkpoints store it. */
  readonly checksum: number;
  /** Loads what a shape needs of the block that holds a row. Rows count from 0 in the file. */
  loadBlock(row: number, shape: RowShape): Promise<RowBlock>;
}

/** Some rows in memory, such as a row group. */
export interface RowBlock {
  /** The number of rows in the file up to its end. */
  readonly end: number;
  decode(start: number, end: number, conventions: Conventions): (Row | BadRecord)[];
  /** A row as text, for a dead letter. */
  raw(row: number): Uint8Array;
}

export interface LineCodec {
  /** The function gives a line without its line feed. */
  createWriter(fields: Schema): (row: Row) => string;
  /** Throws a `SyntaxError` that says what the line is not, such as "a JSON object". */
  parse(line: string): Row;
}

export interface PartCodec {
  /** Whose conventions the folders follow: those of Flink's file sink, or of Hive and Spark. */
  readonly layout: "flink" | "hive";
  /** Ends the name of each part. In Hive's layout it ends with one of the format's extensions. */
  readonly suffix: string;
  /** A part with the rows of an earlier one, if any, and then these. */
  encode(
    columns: readonly Column[],
    earlier: Uint8Array | undefined,
    rows: Items<Row>,
  ): AsyncIterable<Uint8Array>;
  /** Whether a part is still cheap to replace, while so many partitions grow at once. */
  mayGrow(part: { lengthBytes: number; rowCount: number }, partitionCount: number): boolean;
  /** The rows of a part, some at a time. */
  read(part: ByteSlices, query: PartQuery): AsyncIterable<Row[]>;
  /** Where parts name their own columns, so that a folder of another program's can be read. */
  columnsOf?(part: ByteSlices): Promise<Column[]>;
}

export interface PartQuery {
  /** All columns in order, those of the folders too. */
  readonly columns: readonly Column[];
  /** The values of the columns that the part leaves out, since its folders name them. */
  readonly shared: Row;
}
