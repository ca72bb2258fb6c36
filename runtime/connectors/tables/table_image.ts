// A table as bytes that all threads of a node read, and that the collector never has to visit.
// A record is its length, its key, and each other value after a tag. Values come back exactly as
// they were read, which the codecs of state, with their rounding, would not give.
import { ByteReader, ByteWriter } from "../../codec/bytes.ts";
import { Decimal } from "../../model/decimal.ts";
import { RunError } from "../../util/errors.ts";

/** Plain data over shared memory. It never changes. */
export interface TableImage {
  readonly size: number;
  readonly records: Uint8Array;
  /** Open addressing. A slot is a key's hash, and its record's offset plus one, or 0. */
  readonly index: Uint32Array;
  /** The texts that records name by number. */
  readonly texts: readonly string[];
}

const NULL = 0, FALSE = 1, TRUE = 2, NUMBER = 3, TEXT = 4, LISTED_TEXT = 5;
const SMALL_DECIMAL = 6, LARGE_DECIMAL = 7, ARRAY = 8, MAP = 9, OBJECT = 10;

/** The first so many distinct short texts of a column are listed, which covers any category. */
const LISTED_TEXTS_MAX = 1024;
const LISTED_CHARS_MAX = 200;
const RECORDS_BYTES_MAX = 2 ** 32 - 2;
const NO_RECORD = -1;

function hashOf(key: string): number {
  let hash = 0x811c9dc5 | 0;
  for (let at = 0; at < key.length; at++) hash = Math.imul(hash ^ key.charCodeAt(at), 0x01000193);
  hash = Math.imul(hash ^ hash >>> 16, 0x85ebca6b);
  return (hash ^ hash >>> 13) >>> 2;
}

/** Reads a key, and tells whether it is this one. An ASCII key is compared in place. */
function readsKey(reader: ByteReader, key: string): boolean {
  const header = reader.count(), length = header >>> 1;
  if (header & 1) return reader.bareText(length) === key;
  if (length !== key.length) return false;
  const { bytes } = reader, start = reader.skip(length);
  for (let at = 0; at < length; at++) if (bytes[start + at] !== key.charCodeAt(at)) return false;
  return true;
}

/** The slot that has the key, with `reader` left at its values, or else the slot that is free. */
function slotOf(index: Uint32Array, reader: ByteReader, key: string, hash: number): number {
  const mask = index.length - 1;
  for (let slot = 2 * hash & mask;; slot = slot + 2 & mask) {
    if (index[slot + 1] === 0) return slot;
    if (index[slot] !== hash) continue;
    reader.at = index[slot + 1] - 1;
    reader.count();
    if (readsKey(reader, key)) return slot;
  }
}

/** Builds an image, row by row. */
export class ImageWriter {
  size = 0;
  readonly #records = new ByteWriter();
  readonly #record = new ByteWriter();
  readonly #reader = new ByteReader();
  readonly #texts: string[] = [];
  /** By column: the numbers of its listed texts. */
  readonly #listed: Map<string, number>[] = [];
  #index = new Uint32Array(16);

  /** Tells whether the key is new. If not, these values replace the earlier ones. */
  put(key: string, values: readonly unknown[]): boolean {
    const record = this.#record, records = this.#records, hash = hashOf(key);
    record.length = 0;
    record.text(key);
    for (let column = 0; column < values.length; column++) this.#write(values[column], column);

    const reader = this.#reader.seek(records, 0), slot = slotOf(this.#index, reader, key, hash);
    const offset = this.#index[slot + 1] - 1, isNew = offset === NO_RECORD;
    if (!isNew && record.length <= reader.seek(records, offset).count()) {
      records.bytes.set(record.written(), reader.at);
      return false;
    }
    this.#index[slot] = hash;
    this.#index[slot + 1] = records.length + 1;
    this.#append(record);
    if (isNew && ++this.size * 3 > this.#index.length) this.#growIndex();
    return isNew;
  }

  /** A copy of what was put so far. */
  image(): TableImage {
    const { byteLength } = this.#index, written = this.#records.written();
    const memory = new SharedArrayBuffer(byteLength + written.length);
    const index = new Uint32Array(memory, 0, this.#index.length);
    const records = new Uint8Array(memory, byteLength);
    index.set(this.#index);
    records.set(written);
    return { size: this.size, records, index, texts: [...this.#texts] };
  }

  #append({ bytes, length }: ByteWriter): void {
    const records = this.#records;
    if (records.length + length > RECORDS_BYTES_MAX) {
      throw new RunError("Its rows take more than 4 GiB.", { remedy: "Leave some rows out." });
    }
    records.count(length);
    records.reserve(length);
    for (let at = 0; at < length; at++) records.bytes[records.length++] = bytes[at];
  }

  #write(value: unknown, column: number): void {
    const record = this.#record;
    if (typeof value === "string") return this.#writeText(value, column);
    if (value instanceof Decimal) return this.#writeDecimal(value);
    if (typeof value === "object" && value !== null) return this.#writeNested(value, column);
    if (typeof value !== "number") return record.byte(value === null ? NULL : value ? TRUE : FALSE);
    record.byte(NUMBER);
    record.double(value);
  }

  /** The count of its elements, and each, after its key unless it is an array. */
  #writeNested(value: object, column: number): void {
    const isArray = Array.isArray(value), isMap = value instanceof Map;
    const entries = isArray || isMap ? [...value.entries()] : Object.entries(value);
    this.#record.byte(isArray ? ARRAY : isMap ? MAP : OBJECT);
    this.#record.count(entries.length);
    for (const [key, element] of entries) {
      if (!isArray) this.#writeText(key, column);
      this.#write(element, column);
    }
  }

  #writeText(text: string, column: number): void {
    const record = this.#record, listed = this.#listed[column] ??= new Map();
    let number = listed.get(text);
    if (number === undefined && listed.size < LISTED_TEXTS_MAX && text.length <= LISTED_CHARS_MAX) {
      listed.set(text, number = this.#texts.push(text) - 1);
    }
    record.byte(number === undefined ? TEXT : LISTED_TEXT);
    if (number === undefined) record.text(text);
    else record.count(number);
  }

  #writeDecimal({ units, scale }: Decimal): void {
    const record = this.#record, isSmall = Number.isSafeInteger(Number(units));
    record.byte(isSmall ? SMALL_DECIMAL : LARGE_DECIMAL);
    if (isSmall) record.double(Number(units));
    else record.text(String(units));
    record.count(scale);
  }

  #growIndex(): void {
    const old = this.#index, index = this.#index = new Uint32Array(2 * old.length);
    const mask = index.length - 1;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue;
      let slot = 2 * old[from] & mask;
      while (index[slot + 1] !== 0) slot = slot + 2 & mask;
      index[slot] = old[from];
      index[slot + 1] = old[from + 1];
    }
  }
}

/** Finds the records of an image. */
export class ImageReader {
  readonly #image: TableImage;
  readonly #reader: ByteReader;

  constructor(image: TableImage) {
    this.#image = image;
    this.#reader = new ByteReader(image.records);
  }

  /** Tells whether it has the key. If so, `nextValue` gives its values. */
  find(key: string): boolean {
    const { index } = this.#image;
    return index[slotOf(index, this.#reader, key, hashOf(key)) + 1] !== 0;
  }

  nextValue(): unknown {
    const reader = this.#reader, tag = reader.byte();
    switch (tag) {
      case LISTED_TEXT:
        return this.#image.texts[reader.count()];
      case TEXT:
        return reader.text();
      case NUMBER:
        return reader.double();
      case SMALL_DECIMAL:
        return new Decimal(reader.double(), reader.count());
      case LARGE_DECIMAL:
        return new Decimal(BigInt(reader.text()), reader.count());
      case ARRAY:
        return Array.from({ length: reader.count() }, () => this.nextValue());
      case MAP:
        return new Map(this.#nextEntries());
      case OBJECT:
        return Object.fromEntries(this.#nextEntries());
      default:
        return tag === NULL ? null : tag === TRUE;
    }
  }

  #nextEntries(): [string, unknown][] {
    const length = this.#reader.count();
    return Array.from({ length }, () => [this.nextValue() as string, this.nextValue()]);
  }

  /** In the order in which they were put. One whose row was replaced may come again. */
  *keys(): Generator<string> {
    for (const reader = new ByteReader(this.#image.records); !reader.done;) {
      const end = reader.count() + reader.at;
      yield reader.text();
      reader.at = end;
    }
  }
}
