/** Picks the decoders for the messages of a source. */
import type { Format, FramedReader } from "../../formats/format.ts";
import { FORMATS, inputFormatNamed } from "../../formats/list.ts";
import { UTF8 } from "../../formats/text/encoding.ts";
import { quote } from "../../formats/values/names.ts";
import { RowShape } from "../../formats/values/row_shape.ts";
import {
  BadRecord,
  type MessageDecoder,
  type RecordLayout,
  SkippedRecord,
  type SourceOptions,
} from "../../model/source.ts";
import { SchemaError } from "../../formats/binary/schemas.ts";
import { UsageError } from "../../util/errors.ts";
import { setting } from "../../util/setting.ts";
import type { ConnectorSettings } from "../connector.ts";
import { withNoticesOnce } from "../files/input/told_notices.ts";
import { registryAddressOf } from "./registry/address.ts";
import { type RegisteredSchema, RegistryClient } from "./registry/client.ts";
import { FRAME_BYTES, schemaIdAt } from "./registry/framing.ts";
import { SchemaCache } from "./registry/schema_cache.ts";

/** What all partitions of a source share. */
export interface MessageDecoders {
  readonly decodeMessage: MessageDecoder;
  /**
   * The plain value of a key in a registry's framing, or undefined for any other key. After a
   * promise it is to be called again, as a `MessageDecoder` is. Never throws.
   */
  decodeKey(key: Uint8Array): { readonly value: unknown } | BadRecord | Promise<void> | undefined;
  /** Ends any wait for a schema. */
  close(): void;
}

const DEFAULT_FORMAT = "json";
const HINT_BYTES = 256;
/** Registries count their schemas from 1, or from 100,001. */
const LIKELY_ID_LIMIT = 2 ** 24;

/** A message that starts with a zero byte names its schema. Any other is in the source's format. */
export async function openMessageDecoders(
  options: Pick<SourceOptions, "layout" | "signal" | "toldNotices">,
  settings: ConnectorSettings,
): Promise<MessageDecoders> {
  const layout = withNoticesOnce(options as SourceOptions), address = registryAddressOf(settings);
  const format = inputFormatNamed(layout.format ?? DEFAULT_FORMAT)!;
  const decodeBare = await loadBareDecoder(format, layout, address !== undefined);
  if (address === undefined) {
    const decodeMessage = withoutRegistry(decodeBare, format, layout);
    return { decodeMessage, decodeKey: () => undefined, close() {} };
  }
  const closed = new AbortController(), signal = AbortSignal.any([options.signal, closed.signal]);
  const client = new RegistryClient(address, { notify: layout.notify, signal });
  const cache = new SchemaCache(client, signal, framedReaderMaker(format, decodeBare, layout));
  return {
    decodeMessage: withRegistry(decodeBare, cache, !!format.loadFramedReader && !!layout.schema),
    decodeKey(key) {
      const id = schemaIdAt(key, 0, key.length);
      if (id < 0) return undefined;
      const reader = cache.get(id);
      if (reader === undefined) return cache.load(id);
      const value = reader.readKey(key.subarray(FRAME_BYTES));
      return value instanceof BadRecord ? value : { value };
    },
    close() {
      if (!closed.signal.aborted) client[Symbol.dispose]();
      closed.abort();
    },
  };
}

/** For messages with no framing. */
async function loadBareDecoder(
  format: Format,
  layout: RecordLayout,
  hasRegistry: boolean,
): Promise<MessageDecoder> {
  const { title, schemaFile } = format, { source } = layout;
  if (!format.loadMessageDecoder) {
    throw new UsageError(`${source} is a topic, whose messages cannot be ${title}.`, {
      remedy: `Correct ${setting("format")}.`,
    });
  }
  if (!format.loadFramedReader || layout.schema) {
    const decode = await format.loadMessageDecoder(layout);
    return layout.format === undefined ? withFormatHint(decode, source) : decode;
  }
  const schemaFlag = `${setting("schema")} ${source}=FILE${schemaFile?.extension}`;
  if (!hasRegistry) {
    throw new UsageError(`The messages of ${source} cannot be read as ${title} without a schema.`, {
      remedy: `Add ${setting("registry")} URL, or ${schemaFlag}.`,
    });
  }
  const unframed = new BadRecord(
    `the message does not start with the id of a schema; if it is bare ${title}, add ${schemaFlag}`,
  );
  return (_bytes, _start, _end, _metadata, records) => void records.push(unframed);
}

/** Content cannot tell bare Avro, Protobuf or CSV from a broken message, so an error suggests them. */
function withFormatHint(decodeJson: MessageDecoder, source: string): MessageDecoder {
  return (bytes, start, end, metadata, records) => {
    if (bytes[start] === 0x7b) return decodeJson(bytes, start, end, metadata, records);
    const count = records.length, outcome = decodeJson(bytes, start, end, metadata, records);
    const record = records[count];
    if (!isBad(record) || records.length > count + 1) return outcome;
    const head = UTF8.decode(bytes.subarray(start, Math.min(end, start + HINT_BYTES)));
    if (/[^\P{Cc}\s]|\ufffd/u.test(head)) {
      records[count] = new BadRecord(
        "the message is binary, or not UTF-8; for Avro or Protobuf with no registry, add " +
          `${setting("schema")} ${source}=FILE`,
      );
    } else if (/^[^[{]*[,;\t]/.test(head)) {
      records[count] = new BadRecord(
        `${record.error}; for CSV, add ${setting("format")} ${source}=csv`,
      );
    }
  };
}

function framedReaderMaker(given: Format, decodeBare: MessageDecoder, layout: RecordLayout) {
  const shape = RowShape.of(layout), tell = createNotice(layout);
  return async (schema: RegisteredSchema): Promise<FramedReader> => {
    const format = FORMATS.find(({ registryType }) => registryType === schema.type);
    if (!format) throw new SchemaError(`it is of the type ${quote(schema.type)}`);
    // The further names of a format are those of envelopes, which any format may hold.
    const isRefused = layout.format === given.inputNames![0] && format !== given;
    const reader = (await format.loadFramedReader?.())?.(schema, shape) ?? {
      decode: decodeBare,
      readKey: await loadJsonKeyReader(),
    };
    const refusal = new BadRecord(
      `its ${schema.name} is for ${schema.type}, but ${setting("format")} or ` +
        `${setting("schema")} says ${layout.format}; without them, each message tells its format`,
    );
    // The notice waits for a message, since the schema may be a key's.
    let hasMessage = false;
    const decode: MessageDecoder = (bytes, start, end, metadata, records) => {
      if (isRefused) return void records.push(refusal);
      if (!hasMessage) tell(format);
      hasMessage = true;
      return reader.decode(bytes, start, end, metadata, records);
    };
    return { decode, readKey: reader.readKey };
  };
}

async function loadJsonKeyReader(): Promise<FramedReader["readKey"]> {
  const { parseJson } = await import("../../formats/values/json_parser.ts");
  return (bytes) => parseJson(bytes);
}

/** Makes the function that says, once for each, which format the content has told. */
function createNotice({ format: given, source, notify }: RecordLayout) {
  const told = new Set<Format>();
  return (format: Format): void => {
    if (given !== undefined || told.has(format)) return;
    told.add(format);
    const title = format.loadFramedReader ? format.title : "JSON";
    notify(`${source}: messages are read as ${title} in a schema registry's framing.`);
  };
}

/** @param bareMayStartWithZero Set where a bare message may look like a framed one. */
function withRegistry(
  decodeBare: MessageDecoder,
  cache: SchemaCache<FramedReader>,
  bareMayStartWithZero: boolean,
): MessageDecoder {
  /** From then on a message is tried as a bare one first, or each might cost a request. */
  let hasBare = false;
  return (bytes, start, end, metadata, records) => {
    const id = schemaIdAt(bytes, start, end), count = records.length;
    if (id < 0) return decodeBare(bytes, start, end, metadata, records);
    const reader = cache.get(id);
    if (!reader && !hasBare && id < LIKELY_ID_LIMIT) {
      // A framed message may fit the schema file too, with its values in other fields.
      const outcome = cache.load(id);
      if (!(outcome instanceof BadRecord)) return outcome;
    }
    if (reader) {
      reader.decode(bytes, start + FRAME_BYTES, end, metadata, records);
      if (!bareMayStartWithZero || !isBad(records[count])) return undefined;
    }
    if (bareMayStartWithZero) {
      const bare: typeof records = [];
      decodeBare(bytes, start, end, metadata, bare);
      if (!isBad(bare[0])) {
        hasBare = true;
        records.length = count;
        return void bare.forEach((record) => records.push(record));
      }
    }
    if (reader) return undefined;
    const outcome = cache.load(id);
    return outcome instanceof BadRecord ? void records.push(outcome) : outcome;
  };
}

/** JSON needs no schema. For any other framed message, the error says what is lacking. */
function withoutRegistry(
  decodeBare: MessageDecoder,
  format: Format,
  layout: RecordLayout,
): MessageDecoder {
  const takesJson = format === inputFormatNamed(DEFAULT_FORMAT), tell = createNotice(layout);
  const looksFramed = (id: number) =>
    `it starts as a message of schema ${id} in a registry does; add ${setting("registry")} URL`;
  return (bytes, start, end, metadata, records) => {
    if (bytes[start] !== 0) return decodeBare(bytes, start, end, metadata, records);
    const id = schemaIdAt(bytes, start, end), count = records.length;
    const data = start + FRAME_BYTES;
    // An opening brace or bracket.
    if (takesJson && id >= 0 && data < end && (bytes[data] | 0x20) === 0x7b) {
      tell(format);
      return decodeBare(bytes, data, end, metadata, records);
    }
    decodeBare(bytes, start, end, metadata, records);
    const record = records[count];
    if (id < 0 || !isBad(record)) return undefined;
    const cause = takesJson ? "the message is not JSON:" : `${record.error};`;
    records[count] = new BadRecord(`${cause} ${looksFramed(id)}`);
  };
}

function isBad(record: unknown): record is BadRecord {
  return record instanceof BadRecord && !(record instanceof SkippedRecord);
}
