import type { Row, Schema } from "../model/schema.ts";
import { ByteWriter, DecodeError } from "./bytes.ts";
import { compile, eachField, quote } from "./field_code.ts";
import type { IdTable } from "./id_table.ts";
import { createRowCodec } from "./row_codec.ts";

/** Names each key by a handle, whose bytes are what is hashed to a shard and stored. */
export interface KeyCodec {
  handleOf(message: Row): number;
  keyOf(handle: number): Row;
  /** Refuses stored bytes that are no key. */
  check(handle: number): void;
}

/** No UTF-8 text has this byte. */
const NULL_TEXT = new DataView(Uint8Array.of(0xff).buffer);
const CACHE_BITS = 11;

export function createKeyCodec(key: Schema, ids: IdTable): KeyCodec {
  const fields = Object.entries(key);
  const isOneText = fields.length === 1 && fields[0][1].kind === "text";
  return isOneText ? textKeyCodec(fields[0][0], !!fields[0][1].isId, ids) : rowKeyCodec(key, ids);
}

/** A key of one text is its bare UTF-8, so that it hashes as the same Kafka key does. */
function textKeyCodec(name: string, isId: boolean, ids: IdTable): KeyCodec {
  const nullHandle = (): number => ids.ofBytes(NULL_TEXT, 0, 1);
  return {
    handleOf: compile(
      `return (message) => {
        const value = message[${quote(name)}];
        return value === null ? nullHandle() : ${isId ? "value" : "ids.ofText(value)"};
      };`,
      ids,
      { nullHandle },
    ),
    check() {},
    keyOf: (handle) => ({
      [name]: handle === nullHandle() ? null : isId ? handle : ids.textOf(handle),
    }),
  };
}

/** Keys made of ids and numbers, such as a campaign and a window, recur, so a cache finds them. */
function rowKeyCodec(key: Schema, ids: IdTable): KeyCodec {
  const codec = createRowCodec(key, ids), writer = new ByteWriter();
  const lookUp = (message: Row): number => {
    writer.length = 0;
    codec.encode(writer, message);
    return ids.ofBytes(writer.view, 0, writer.length);
  };
  const keyOf = (handle: number): Row => codec.decode(ids.open(handle));
  const check = (handle: number): void => {
    const reader = ids.open(handle);
    codec.decode(reader);
    if (reader.at !== ids.lengthOf(handle)) throw new DecodeError("a key has the wrong length");
  };
  const fields = Object.values(key);
  if (fields.some(({ kind, isId }) => !isId && (kind === "text" || kind === "decimal"))) {
    return { handleOf: lookUp, keyOf, check };
  }
  // An entry is the sweep that it dates from plus one, the handle, and the values.
  const stride = fields.length + 2, cache = new Float64Array(stride << CACHE_BITS);
  const each = (code: (v: string, name: string, at: number) => string): string =>
    eachField(key, (_, name, index) => code(`v${index}`, name, index + 2));
  const source = `return (message) => {
    let hash = 0;
    ${
    each((v, name) =>
      `const ${v} = +(message[${quote(name)}] ?? Infinity);
      hash = Math.imul(hash ^ ${v}, 0x9e3779b1);`
    )
  }
    const at = (hash >>> ${32 - CACHE_BITS}) * ${stride};
    if (cache[at] === ids.sweeps + 1 ${each((v, _, at) => `&& cache[at + ${at}] === ${v}`)}) {
      return cache[at + 1] | 0;
    }
    cache[at] = ids.sweeps + 1;
    ${each((v, _, at) => `cache[at + ${at}] = ${v};`)}
    return cache[at + 1] = lookUp(message);
  };`;
  return { handleOf: compile(source, ids, { cache, lookUp }), keyOf, check };
}
