/**
 * The primitive types of Kafka's protocol, for the requests that kafkajs lacks. "Flexible" versions
 * write lengths as varints and end each structure with tagged fields; the others do neither.
 */
import { Buffer } from "node:buffer";

const UUID_BYTES = 16;

/** Builds the body of a request. */
export class WireWriter {
  readonly #bytes: number[] = [];

  constructor(private readonly flexible: boolean) {
    // kafkajs writes the older header, which lacks only its tagged fields.
    this.endStructure();
  }

  int8(value: number): this {
    this.#bytes.push(value & 0xff);
    return this;
  }

  int16(value: number): this {
    return this.int8(value >> 8).int8(value);
  }

  int32(value: number): this {
    return this.int16(value >> 16).int16(value);
  }

  int64(value: number): this {
    return this.int32(Math.floor(value / 2 ** 32)).int32(value);
  }

  /** Takes the base64url form that Kafka's tools show. Null is the zero id. */
  uuid(id: string | null): this {
    this.#bytes.push(...(id === null ? new Uint8Array(UUID_BYTES) : Buffer.from(id, "base64url")));
    return this;
  }

  string(text: string): this {
    const bytes = Buffer.from(text);
    if (this.flexible) this.#varint(bytes.length + 1);
    else this.int16(bytes.length);
    this.#bytes.push(...bytes);
    return this;
  }

  structures<Item>(items: readonly Item[], write: (item: Item) => void): this {
    if (this.flexible) this.#varint(items.length + 1);
    else this.int32(items.length);
    for (const item of items) {
      write(item);
      this.endStructure();
    }
    return this;
  }

  nullArray(): this {
    return this.flexible ? this.int8(0) : this.int32(-1);
  }

  endStructure(): this {
    return this.flexible ? this.int8(0) : this;
  }

  finish(): Buffer {
    return Buffer.from(this.endStructure().#bytes);
  }

  #varint(value: number): void {
    for (; value > 0x7f; value >>>= 7) this.int8(value | 0x80);
    this.int8(value);
  }
}

/** Reads the body of a response. */
export class WireReader {
  #at = 0;

  constructor(private readonly buffer: Buffer, private readonly flexible: boolean) {
    // kafkajs reads the older header, and leaves its tagged fields.
    this.taggedFields();
  }

  skip(lengthBytes: number): void {
    this.#advance(lengthBytes);
  }

  int8(): number {
    return this.buffer.readInt8(this.#advance(1));
  }

  int16(): number {
    return this.buffer.readInt16BE(this.#advance(2));
  }

  int32(): number {
    return this.buffer.readInt32BE(this.#advance(4));
  }

  int64(): number {
    return Number(this.bigInt64());
  }

  bigInt64(): bigint {
    return this.buffer.readBigInt64BE(this.#advance(8));
  }

  uuid(): string | null {
    const bytes = this.#slice(UUID_BYTES);
    return bytes.some((byte) => byte !== 0) ? bytes.toString("base64url") : null;
  }

  /** Null reads as empty, here and in `bytes` and `array`. */
  string(): string {
    return this.#slice(this.flexible ? this.#varint() - 1 : this.int16()).toString();
  }

  /** A view, not a copy. */
  bytes(): Buffer {
    return this.#slice(this.#length());
  }

  array<Item>(read: () => Item): Item[] {
    return Array.from({ length: this.#length() }, read);
  }

  /** Reads structures whose tagged fields are of no interest. */
  structures<Item>(read: () => Item): Item[] {
    return this.array(() => {
      const item = read();
      this.taggedFields();
      return item;
    });
  }

  /** Ends a structure, and gives its tagged fields by tag. */
  taggedFields(): Buffer[] {
    const fields: Buffer[] = [];
    for (let left = this.flexible ? this.#varint() : 0; left > 0; left--) {
      fields[this.#varint()] = this.#slice(this.#varint());
    }
    return fields;
  }

  #length(): number {
    return this.flexible ? this.#varint() - 1 : this.int32();
  }

  #varint(): number {
    for (let value = 0, scale = 1;; scale *= 128) {
      const byte = this.buffer[this.#advance(1)];
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
  }

  #slice(lengthBytes: number): Buffer {
    return this.buffer.subarray(this.#advance(Math.max(lengthBytes, 0)), this.#at);
  }

  #advance(lengthBytes: number): number {
    const start = this.#at;
    this.#at += lengthBytes;
    if (this.#at > this.buffer.length) throw new Error("the broker's answer is cut short");
    return start;
  }
}
