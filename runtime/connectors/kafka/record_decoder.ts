/** Joins what a format reads from a message's value to the fields that are Kafka's own. */
import { Buffer } from "node:buffer";
import type { Reading } from "../../formats/values/field_reader.ts";
import type { Row } from "../../model/schema.ts";
import {
  BadRecord,
  type MessageDecoder,
  type RecordLayout,
  SKIPPED,
  type SourceOptions,
} from "../../model/source.ts";
import type { ConnectorSettings } from "../connector.ts";
import { type MessageDecoders, openMessageDecoders } from "./message_decoder.ts";
import { type MessageField, messageFieldsOf } from "./message_fields.ts";

const [QUOTE, AT_SIGN] = Buffer.from('"@');

/** Gives the whole records of a source's messages. */
export type RecordDecoders = Pick<MessageDecoders, "decodeMessage" | "close">;

export async function openRecordDecoders(
  options: Pick<SourceOptions, "layout" | "signal" | "toldNotices">,
  settings: ConnectorSettings,
): Promise<RecordDecoders> {
  const { layout } = options, fields = messageFieldsOf(layout);
  if (fields.length === 0) return openMessageDecoders(options, settings);
  const roots = [...new Set(fields.map(({ root }) => root))], findSpelled = spellingFinder(roots);
  const open = (spelled: number) => {
    const isSpelled = ({ root }: MessageField) => (spelled >> roots.indexOf(root) & 1) === 1;
    const ofValue = valueLayoutOf(layout, fields, isSpelled);
    return openMessageDecoders({ ...options, layout: ofValue }, settings);
  };
  const usual = await open(0);
  /** By the bits of the roots that a value spells. */
  const decoders = new Map([[0, usual]]), opening = new Map<number, Promise<void>>();
  const readsKey = roots.includes("@key"), filler = new RowFiller(fields, layout);

  const decodeMessage: MessageDecoder = (bytes, start, end, message, records) => {
    const spelled = findSpelled(bytes, start, end), first = records.length;
    const decoder = spelled === 0 ? usual : decoders.get(spelled);
    if (!decoder) {
      return opening.getOrInsertComputed(
        spelled,
        async () => void decoders.set(spelled, await open(spelled)),
      );
    }
    const keyBytes = readsKey ? message.key() : null;
    const framed = keyBytes ? usual.decodeKey(keyBytes) : undefined;
    if (framed instanceof Promise) return framed;
    const key = framed === undefined || framed instanceof BadRecord ? framed : framed.value;
    for (let at = 0; at < fields.length; at++) {
      filler.readings[at] = fields[at].read(message, framed === undefined ? keyBytes : key);
    }
    // A message of another type may have any value at all.
    if (spelled === 0 && filler.isLeftOut) return void records.push(SKIPPED);
    const awaited = decoder.decodeMessage(bytes, start, end, message, records);
    for (let at = first; at < records.length; at++) records[at] = filler.fill(records[at]);
    return awaited;
  };
  return { decodeMessage, close: () => decoders.forEach((decoder) => decoder.close()) };
}

/**
 * A key that is spelled as one of Kafka's fields wins, as `@timestamp` in the records of Logstash.
 * So the fields that a value may have are optional there, and the others are not sought.
 */
function valueLayoutOf(
  layout: RecordLayout,
  fields: readonly MessageField[],
  isSpelled: (field: MessageField) => boolean,
): RecordLayout {
  const optional = fields.filter(isSpelled)
    .map(({ name }) => [name, { ...layout.fields[name], nullable: true, fallback: undefined }]);
  return {
    ...layout,
    fields: { ...layout.fields, ...Object.fromEntries(optional) },
    supplied: fields.filter((field) => !isSpelled(field)).map(({ name }) => name),
  };
}

/** Tells, with a bit for each, which of the roots stand after a quote in some bytes. */
function spellingFinder(roots: readonly string[]) {
  const spellings = roots.map((root) => Buffer.from(root));
  const spelledAt = (bytes: Uint8Array, at: number): number =>
    spellings.findIndex((spelling) => spelling.every((byte, index) => bytes[at + index] === byte));
  return (bytes: Uint8Array, start: number, end: number): number => {
    let spelled = 0;
    for (let at = start + 1; at < end; at++) {
      if (bytes[at] !== AT_SIGN || bytes[at - 1] !== QUOTE) continue;
      const root = spelledAt(bytes, at);
      if (root >= 0) spelled |= 1 << root;
    }
    return spelled;
  };
}

/** Gives the records of one message the fields that their value has left null. */
class RowFiller {
  /** By field, of the present message. */
  readonly readings: Reading[] = [];
  readonly #ruleField: number;
  readonly #told = new Set<string>();

  constructor(
    private readonly fields: readonly MessageField[],
    private readonly layout: RecordLayout,
  ) {
    this.#ruleField = fields.findIndex(({ name }) => name === layout.only?.field);
  }

  /** Whether the layout's `only` leaves the message out. */
  get isLeftOut(): boolean {
    if (this.#ruleField < 0) return false;
    const value = this.readings[this.#ruleField];
    return typeof value === "string" && !this.layout.only!.values.includes(value);
  }

  fill(record: Row | BadRecord): Row | BadRecord {
    if (record instanceof BadRecord) return record;
    const { fields, readings } = this;
    if (this.isLeftOut && record[fields[this.#ruleField].name] === null) return SKIPPED;
    for (let at = 0; at < fields.length; at++) {
      const reading = readings[at], { name } = fields[at];
      if (record[name] !== null) this.#tellOfKey(fields[at]);
      else if (reading instanceof BadRecord) return reading;
      else record[name] = reading;
    }
    return record;
  }

  #tellOfKey({ name, root }: MessageField): void {
    if (this.#told.has(name)) return;
    this.#told.add(name);
    const { source, notify } = this.layout;
    notify(`${source}.${name}: records that have a key "${root}" give that, and not Kafka's own.`);
  }
}
