/** The fields that come from what a message has besides its value, such as `@key.id`. */
import { isUtf8 } from "node:buffer";
import { withoutConnectSchema } from "../../formats/envelopes/connect.ts";
import { NO_CONVENTIONS } from "../../formats/values/conventions.ts";
import { FieldReader, type Reading } from "../../formats/values/field_reader.ts";
import { opened, parsePath, type Path } from "../../formats/values/path.ts";
import { readAtPath } from "../../formats/values/plain_row.ts";
import { BadRecord, type MessageMetadata, type RecordLayout } from "../../model/source.ts";
import { setting } from "../../util/setting.ts";

const COLUMN = /^@(?:(timestamp|topic|partition|offset)$|(key|headers)(?:$|[.[]))/;
const TIME_MS_LIMIT = Date.UTC(10_000, 0);
const LONG_BYTES = 8;
const CONNECT_KEY = /^\{\s*"(?:schema|payload)"/;
const utf8 = new TextDecoder();

/** A field of the job that one of Kafka's own fills. */
export interface MessageField {
  readonly name: string;
  /** The start of its column, such as `@key`. */
  readonly root: string;
  /** @param key The key's bytes, or its plain value if it has a schema. */
  read(message: MessageMetadata, key: unknown): Reading;
}

/** The fields of a layout whose columns name one of Kafka's own. */
export function messageFieldsOf(layout: RecordLayout): MessageField[] {
  return Object.entries(layout.fields).flatMap(([name, field]) => {
    const match = COLUMN.exec(Object.hasOwn(layout.columns, name) ? layout.columns[name] : name);
    if (!match) return [];
    const root = `@${match[1] ?? match[2]}`;
    return { name, root, read: readerOf(root, new FieldReader(name, field, layout), layout) };
  });
}

function readerOf(root: string, reader: FieldReader, layout: RecordLayout): MessageField["read"] {
  const path = parsePath(reader.column), shape = { layout };
  const read = (value: unknown, next = 1): Reading =>
    readAtPath(shape, reader, root, value, path, next, NO_CONVENTIONS);
  switch (root) {
    case "@topic":
      return ({ topic }) => read(topic);
    case "@partition":
      return ({ partition }) => read(partition);
    case "@offset":
      return ({ offset }) => read(offset);
    case "@timestamp":
      return timestampReader(reader, layout, read);
    case "@key":
      return keyReader(reader, layout, read);
    default:
      return headerReader(reader, path, read);
  }
}

type ValueReader = (value: unknown, next?: number) => Reading;

function timestampReader(
  reader: FieldReader,
  { columnWatcher }: RecordLayout,
  read: ValueReader,
): MessageField["read"] {
  const isNumeric = ["integer", "number", "decimal"].includes(reader.kind);
  return (message) => {
    const timeMs = message.timestampMs();
    if (timeMs === null || isNumeric) return read(timeMs);
    if (timeMs >= TIME_MS_LIMIT) return reader.refuse(`${timeMs} is out of range`);
    // It is in milliseconds whatever its size, so no unit is to be guessed.
    const isPlain = reader.kind === "time" && !columnWatcher?.seeks(reader.name);
    return isPlain ? timeMs : read(new Date(timeMs));
  };
}

function keyReader(
  reader: FieldReader,
  { source, notify }: RecordLayout,
  read: ValueReader,
): MessageField["read"] {
  const binary = reader.refuse(
    `the key is binary, not text; one in a schema registry's framing needs ${setting("registry")}`,
  );
  let wasTold = false;
  return (_, key) => {
    if (key instanceof BadRecord) return reader.refuse(key.error);
    if (!(key instanceof Uint8Array)) return read(key);
    if (isText(key)) return read(keyValueOf(utf8.decode(key)));
    // Any other first byte may as well begin some other binary key.
    if (key.length !== LONG_BYTES || (key[0] !== 0 && key[0] !== 0xff)) return binary;
    if (!wasTold) {
      notify(`${source}.${reader.name}: binary keys of 8 bytes are read as Java's longs.`);
    }
    wasTold = true;
    return read(new DataView(key.buffer, key.byteOffset).getBigInt64(0));
  };
}

/** Connect's JsonConverter wraps a key in its schema, as it does a value. */
function keyValueOf(text: string): unknown {
  if (!CONNECT_KEY.test(text)) return text;
  const wrapped = opened(text), value = withoutConnectSchema(wrapped);
  return value === wrapped ? text : value;
}

function headerReader(reader: FieldReader, path: Path, read: ValueReader): MessageField["read"] {
  const whole = { key: path.text.slice("@headers.".length), next: path.steps.length };
  const names = path.text === "@headers" ? [] : path.keys[1] ?? [whole];
  const binary = reader.refuse("the header is binary, not text");
  return (message) => {
    for (const { key: name, next } of names) {
      const value = message.header(name);
      if (value !== null) return isText(value) ? read(value, next) : binary;
    }
    // With the other headers at hand, the one that was meant can be named.
    return read(names[0] === whole ? null : message.headers?.() ?? null);
  };
}

/** Small binary numbers are valid UTF-8 too, but have control characters. */
function isText(bytes: Uint8Array): boolean {
  let allBits = 0;
  for (let at = 0; at < bytes.length; at++) {
    if (bytes[at] < 0x09) return false;
    allBits |= bytes[at];
  }
  return allBits < 0x80 || isUtf8(bytes);
}
