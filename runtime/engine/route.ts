import type { ByteReader, ByteWriter } from "../codec/bytes.ts";
import { compile, eachField, quote } from "../codec/field_code.ts";
import { createFrameCodec } from "../codec/frame_codec.ts";
import type { IdTable } from "../codec/id_table.ts";
import { leaveUnresolved, PENDING_IDS_MAX, pendingHashes } from "../codec/pending_ids.ts";
import type { Row, Schema } from "../model/schema.ts";
import { BadRecord, BATCH_RECORDS_MAX } from "../model/source.ts";
import type { RawRecord } from "./dead_letter.ts";
import type { Inbox } from "./inbox.ts";
import { shardOf } from "./shards.ts";

/**
 * The way of one input of a keyed stage between workers. In a frame each message follows the
 * route's tag. Its loops are generated, for the same reason as a stage's.
 */
export interface Route {
  readonly inbox: Inbox;
  readonly tag: number;
  /** Moves the messages for other workers' shards from the inbox to their frames. */
  divert(): void;
  /** The frame that a message belongs in, unless it is for this worker. */
  frameOf(message: Row): ByteWriter | undefined;
  encode(frame: ByteWriter, message: Row): void;
  /** Reads one message into the inbox, and up to `more` that follow it under the same tag. */
  receive(reader: ByteReader, more: number): void;
  /** Set where a source's records can go to their owner before their ids are looked up. */
  readonly direct?: DirectRoute;
}

export interface DirectRoute {
  /** Finds the owners of a batch's records, whose ids must be pending. */
  assign(records: readonly (Row | BadRecord)[]): void;
  /** For a record of that batch. One that is left to `divert` has none. */
  frameOf(record: Row): ByteWriter | undefined;
  encode(frame: ByteWriter, record: Row): void;
}

/** A late record as it came stands before each of its messages, whose tag is then one higher. */
export function startMessage(frame: ByteWriter, { tag }: Route, rawRecord?: RawRecord): ByteWriter {
  frame.count(rawRecord ? tag + 1 : tag);
  if (rawRecord) frame.text(JSON.stringify(rawRecord));
  return frame;
}

/** The ids of so many messages are prefetched at a time. */
const PREFETCHED_MESSAGES = 256;

/** @param frames By shard: the frame that goes to its owner, unless that is this worker. */
export function createRoute(
  inbox: Inbox,
  key: Schema,
  tag: number,
  frames: readonly (ByteWriter | undefined)[],
  ids: IdTable,
): Route {
  const { fields, combine } = inbox.plan, { admit, copy } = inbox.from.codec;
  const idFields = Object.fromEntries(Object.entries(fields).filter(([, { isId }]) => isId));
  const eachId = (code: (value: string) => string): string =>
    eachField(idFields, (_, name) => code(`message[${quote(name)}]`));
  const batchMax = Math.floor(PENDING_IDS_MAX / Object.keys(idFields).length);
  const [keyName, ...otherKeys] = Object.keys(key);
  const isDirect = !combine && otherKeys.length === 0 && key[keyName]?.isId;

  const write = (message: string): string => `frame.count(${tag}); encode(frame, ${message});`;
  const source = `
    const frameOfKey = (key) => frames[shardOf(ids.hashOf(key), ${frames.length})];
    return {
      inbox, tag: ${tag}, encode,
      frameOf: (message) => frameOfKey(handleOf(message)),
      divert() {
        const { messages, count } = inbox${combine ? ", combined = new Map()" : ""};
        let kept = 0, touched = 0;
        for (let first = 0; first < count; first += ${PREFETCHED_MESSAGES}) {
          const end = Math.min(first + ${PREFETCHED_MESSAGES}, count);
          for (let at = first; at < end; at++) {
            const message = messages[at];
            ${eachId((id) => `touched ^= ids.hashOf(${id} | 0);`)}
          }
          for (let at = first; at < end; at++) {
            const message = messages[at], key = handleOf(message), frame = frameOfKey(key);
            if (frame === undefined) { messages[kept++] = message; continue; }
            ${
    !combine ? "" : `const into = combined.get(key);
            if (into === undefined) { combined.set(key, copy(message)); continue; }
            if (combine(into, message)) continue;`
  }
            ${write("message")}
          }
        }
        ${
    !combine ? "" : `for (const [key, into] of combined) {
          const frame = frameOfKey(key);
          ${write("copy(into)")}
        }`
  }
        ids.touched = touched;
        inbox.count = kept;
      },
      receive(reader, more) {
        const { messages, count: first } = inbox;
        const last = first + Math.min(more, ${Math.min(batchMax, BATCH_RECORDS_MAX) - 1});
        let count = first;
        for (;;) {
          messages[count++] = decodePending(reader);
          const { at } = reader;
          if (count <= last && !reader.done && reader.count() === ${tag}) continue;
          reader.at = at;
          break;
        }
        ids.resolvePendingIds();
        for (let at = first; at < count; at++) admit(messages[at]);
        inbox.count = count;
      },
      ${
    !isDirect ? "" : `direct: {
        encode: encodePending,
        assign(records) {
          for (let at = 0; at < records.length; at++) {
            const message = records[at], key = message[${quote(keyName)}];
            if (message instanceof BadRecord || typeof key !== "number") continue;
            const shard = shards[key] = shardOf(pendingHashes[key], ${frames.length});
            if (frames[shard] === undefined) continue;
            ${eachId((id) => `if (typeof ${id} === "number") leaveUnresolved(${id});`)}
          }
        },
        frameOf(record) {
          const key = record[${quote(keyName)}];
          return typeof key === "number" ? frames[shards[key]] : undefined;
        },
      },`
  }
    };`;
  return compile(source, ids, {
    ...createFrameCodec(fields, ids),
    ...{ inbox, frames, admit, copy, combine, handleOf: inbox.keyCodec.handleOf, shardOf },
    ...{ BadRecord, leaveUnresolved, pendingHashes },
    shards: isDirect && new Uint16Array(PENDING_IDS_MAX),
  });
}
