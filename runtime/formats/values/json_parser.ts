// JSON as plain values. Unlike `JSON.parse` it keeps the digits of numbers without a reviver, which
// costs several times the parsing, and it takes NaN and Infinity as Python writes them.
import { Buffer, isUtf8 } from "node:buffer";
import { asciiText } from "../../codec/ascii.ts";
import { BadRecord } from "../../model/source.ts";
import { setting } from "../../util/setting.ts";
import { NumberSource } from "./json_text.ts";
import { NESTING_MAX, RECORD_BYTES_MAX, RECORD_TOO_LARGE } from "./limits.ts";
import { quote } from "./names.ts";
import { isSpace } from "./white_space.ts";
import { isNonFiniteAt, skipString, skipValue, stringAt } from "./json_tokens.ts";

const encoder = new TextEncoder(), decoder = new TextDecoder("utf-8", { ignoreBOM: true });

const knownKeys: string[] = new Array(1021).fill("");
const KNOWN_KEY_LENGTH_MAX = 64;

/** Kafka Connect repeats its schema in every message, where it is most of the bytes. */
const knownSchemas: { readonly bytes: Uint8Array; readonly value: unknown }[] = [];
const KNOWN_SCHEMAS_MAX = 16;
const SCHEMA_BYTES = { min: 64, max: 256 * 1024 };

/**
 * The one value that bytes hold, with a `NumberSource` for each finite number, or a `BadRecord`.
 * Parts of it may be shared with other values, so it must not be changed.
 */
export function parseJson(bytes: Uint8Array, start = 0, end = bytes.length): unknown {
  if (end - start > RECORD_BYTES_MAX) return new BadRecord(RECORD_TOO_LARGE);
  const hasMark = bytes[start] === 0xef && bytes[start + 1] === 0xbb && bytes[start + 2] === 0xbf;
  const text = bytes.subarray(hasMark ? start + 3 : start, end);
  const parser = new Parser(text), value = parser.value(0);
  return value !== undefined && parser.isAtEnd ? value : faultOf(text);
}

/** The same for JSON in a string. */
export function parseJsonString(text: string): unknown {
  if (!text.isWellFormed()) return new BadRecord(`${quote(text)} has half of a surrogate pair`);
  return parseJson(encoder.encode(text));
}

/** A plain value as JSON again, for a message or a dead letter. */
export function toJsonText(value: unknown): string {
  if (value instanceof NumberSource) return value.text;
  if (value instanceof Uint8Array) return JSON.stringify(decoder.decode(value));
  if (Array.isArray(value)) return `[${value.map(toJsonText)}]`;
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value !== "object" || value === null) return String(value ?? null);
  const members = value instanceof Map ? [...value] : Object.entries(value);
  return `{${members.map(([key, it]) => `${JSON.stringify(String(key))}:${toJsonText(it)}`)}}`;
}

/** Each method gives undefined for anything invalid, and passes the white space behind its part. */
class Parser {
  #at = 0;

  constructor(private readonly bytes: Uint8Array) {}

  get isAtEnd(): boolean {
    return this.#at === this.bytes.length;
  }

  value(depth: number): unknown {
    const { bytes } = this, start = skipSpace(bytes, this.#at), first = bytes[start];
    if (first === 0x7b || first === 0x5b) {
      if (depth === NESTING_MAX) return undefined;
      this.#at = skipSpace(bytes, start + 1);
      return first === 0x7b ? this.#object(depth + 1) : this.#array(depth + 1);
    }
    const end = skipValue(bytes, start, bytes.length, depth);
    if (end < 0) return undefined;
    this.#at = skipSpace(bytes, end);
    if (first === 0x22) return stringAt(bytes, start, end);
    if (isNonFiniteAt(bytes, start)) return Number(asciiText(bytes, start, end));
    if (first <= 0x39) return new NumberSource(asciiText(bytes, start, end));
    return first === 0x6e ? null : first === 0x74;
  }

  #object(depth: number): Record<string, unknown> | undefined {
    const { bytes } = this, object: Record<string, unknown> = {};
    if (this.#passes(0x7d)) return object;
    do {
      const start = this.#at, end = bytes[start] === 0x22 && skipString(bytes, start, bytes.length);
      if (end === false || end < 0) return undefined;
      this.#at = skipSpace(bytes, end);
      if (!this.#passes(0x3a)) return undefined;
      const key = keyAt(bytes, start, end);
      const value = depth === 1 && key === "schema" ? this.#schema() : this.value(depth);
      if (value === undefined) return undefined;
      setOwn(object, key, value);
    } while (this.#passes(0x2c));
    return this.#passes(0x7d) ? object : undefined;
  }

  #array(depth: number): unknown[] | undefined {
    const items: unknown[] = [];
    if (this.#passes(0x5d)) return items;
    do {
      const item = this.value(depth);
      if (item === undefined) return undefined;
      items.push(item);
    } while (this.#passes(0x2c));
    return this.#passes(0x5d) ? items : undefined;
  }

  #schema(): unknown {
    const { bytes } = this, start = this.#at;
    if (bytes[start] !== 0x7b) return this.value(1);
    const known = knownSchemas.find((schema) =>
      Buffer.compare(schema.bytes, bytes.subarray(start, start + schema.bytes.length)) === 0
    );
    if (known) {
      this.#at = skipSpace(bytes, start + known.bytes.length);
      return known.value;
    }
    const value = this.value(1);
    let end = this.#at;
    while (isSpace(bytes[end - 1])) end--;
    if (value !== undefined && end - start >= SCHEMA_BYTES.min && end - start <= SCHEMA_BYTES.max) {
      knownSchemas.unshift({ bytes: new Uint8Array(bytes.subarray(start, end)), value });
      knownSchemas.length = Math.min(knownSchemas.length, KNOWN_SCHEMAS_MAX);
    }
    return value;
  }

  #passes(byte: number): boolean {
    if (this.bytes[this.#at] !== byte) return false;
    this.#at = skipSpace(this.bytes, this.#at + 1);
    return true;
  }
}

/** As `stringAt`. A string that has been a key before is much quicker to make one again. */
function keyAt(bytes: Uint8Array, start: number, end: number): string {
  const length = end - start - 2;
  const slot = (length * 131 + bytes[start + 1] * 31 + bytes[end - 2]) % knownKeys.length;
  const known = knownKeys[slot];
  let same = 0;
  while (same < known.length && known.charCodeAt(same) === bytes[start + 1 + same]) same++;
  if (same === length && same === known.length) return known;
  const key = stringAt(bytes, start, end);
  // Only a key of plain ASCII is as long as its bytes.
  if (key.length === length && length <= KNOWN_KEY_LENGTH_MAX) knownKeys[slot] = key;
  return key;
}

/** Unlike the scanners', it has no closing bracket to stop it. */
function skipSpace(bytes: Uint8Array, at: number): number {
  while (at < bytes.length && isSpace(bytes[at])) at++;
  return at;
}

/** Sets a key of a plain object, even the key `__proto__`. */
export function setOwn(object: Record<string, unknown>, key: string, value: unknown): void {
  if (key !== "__proto__") object[key] = value;
  else {
    const plain = { writable: true, enumerable: true, configurable: true };
    Object.defineProperty(object, key, { ...plain, value });
  }
}

function faultOf(bytes: Uint8Array): BadRecord {
  const text = decoder.decode(bytes);
  if (nestsTooDeeply(text)) {
    return new BadRecord(`the record is nested deeper than the limit of ${NESTING_MAX} levels`);
  }
  if (!isUtf8(bytes)) {
    return new BadRecord(
      `the record is not UTF-8; name a file's encoding with ${setting("encoding")}`,
    );
  }
  return new BadRecord(`${quote(text)} is not valid JSON${placeOfFault(text)}`);
}

function nestsTooDeeply(text: string): boolean {
  let depth = 0, inString = false;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === 0x22) inString = !inString;
    else if (inString) at += code === 0x5c ? 1 : 0;
    else if (code === 0x7d || code === 0x5d) depth--;
    else if ((code === 0x7b || code === 0x5b) && ++depth > NESTING_MAX) return true;
  }
  return false;
}

/** Takes only the place from the message of `JSON.parse`, which may hold control characters. */
function placeOfFault(text: string): string {
  let message = "";
  try {
    JSON.parse(text.replace(/(?<=[:,[] ?-?)(?:NaN|Infinity)\b/g, (it) => "1".repeat(it.length)));
  } catch (error) {
    message = String(error);
  }
  const excerpt = /\.\.\."(.*)"(?:\.\.\.)? is not valid JSON$/s.exec(message);
  if (excerpt !== null) return ` near ${quote(excerpt[1])}`;
  const position = /JSON at position (\d+)/.exec(message);
  if (position === null) return "";
  const rest = text.slice(Number(position[1]));
  return rest === "" ? ": it ends early" : ` at ${quote(rest)}`;
}
