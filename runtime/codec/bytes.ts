import { asciiText } from "./ascii.ts";

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

/** The longest ASCII text whose header is one byte. */
const SHORT_TEXT_LENGTH_MAX = 63;

/** Refuses bytes that no writer gave. Whatever else a decoder throws is a fault of its own. */
export class DecodeError extends RangeError {}

/** Bytes, with a view for reading them a word at a time. */
export interface Memory {
  readonly bytes: Uint8Array;
  readonly view: DataView;
}

/** Appends values to a buffer that grows. Numbers are little-endian. */
export class ByteWriter implements Memory {
  bytes: Uint8Array;
  view: DataView;
  length = 0;

  constructor(capacity = 256) {
    this.bytes = new Uint8Array(capacity);
    this.view = new DataView(this.bytes.buffer);
  }

  /** What was written. The view is valid until the next write. */
  written(): Uint8Array {
    return this.bytes.subarray(0, this.length);
  }

  /** Makes room for `count` more bytes. */
  reserve(count: number): void {
    if (this.length + count > this.bytes.length) this.#grow(this.length + count);
  }

  #grow(needed: number): void {
    const bytes = new Uint8Array(Math.max(needed, this.bytes.length * 2));
    bytes.set(this.written());
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer);
  }

  byte(value: number): void {
    this.reserve(1);
    this.bytes[this.length++] = value;
  }

  /** A whole number below 2^32, seven bits to a byte. */
  count(value: number): void {
    this.reserve(5);
    for (; value > 0x7f; value >>>= 7) this.bytes[this.length++] = value | 0x80;
    this.bytes[this.length++] = value;
  }

  double(value: number): void {
    this.reserve(8);
    this.view.setFloat64(this.length, value, true);
    this.length += 8;
  }

  /** A header of twice the length in bytes, plus one unless all is ASCII; then UTF-8. */
  text(value: string): void {
    const start = this.length;
    if (value.length <= SHORT_TEXT_LENGTH_MAX) {
      this.byte(value.length * 2);
      if (this.#ascii(value)) return;
      this.length = start;
    }
    const utf8 = encoder.encode(value);
    this.count(utf8.length * 2 + (utf8.length === value.length ? 0 : 1));
    this.raw(utf8);
  }

  /** UTF-8 with no header. */
  bareText(value: string): void {
    if (!this.#ascii(value)) this.raw(encoder.encode(value));
  }

  #ascii(value: string): boolean {
    const length = value.length;
    this.reserve(length);
    const bytes = this.bytes, at = this.length;
    let allBits = 0;
    for (let index = 0; index < length; index++) {
      const code = value.charCodeAt(index);
      allBits |= code;
      bytes[at + index] = code;
    }
    if (allBits > 0x7f) return false;
    this.length = at + length;
    return true;
  }

  raw(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
  }
}

/** Reads what a {@linkcode ByteWriter} wrote. Reading past the end throws a `DecodeError`. */
export class ByteReader implements Memory {
  bytes: Uint8Array;
  view: DataView;
  at = 0;

  constructor(bytes: Uint8Array = new Uint8Array(0)) {
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  /** Points the reader at other memory, which costs no allocation. */
  seek(memory: Memory, at: number): this {
    this.bytes = memory.bytes;
    this.view = memory.view;
    this.at = at;
    return this;
  }

  get done(): boolean {
    return this.at >= this.bytes.length;
  }

  byte(): number {
    return this.view.getUint8(this.skip(1));
  }

  count(): number {
    const first = this.byte();
    if (first < 0x80) return first;
    let value = first & 0x7f;
    for (let shift = 7; shift < 35; shift += 7) {
      const next = this.byte();
      value |= (next & 0x7f) << shift;
      if (next < 0x80) return value >>> 0;
    }
    throw new DecodeError("a count is longer than five bytes");
  }

  double(): number {
    return this.view.getFloat64(this.skip(8), true);
  }

  text(): string {
    const header = this.count();
    if (header & 1) return this.bareText(header >>> 1);
    return asciiText(this.bytes, this.skip(header >>> 1), this.at);
  }

  bareText(length: number): string {
    const bytes = this.bytes, start = this.skip(length), end = this.at;
    for (let at = start; at < end; at++) {
      if (bytes[at] > 0x7f) return decoder.decode(bytes.subarray(start, end));
    }
    return asciiText(bytes, start, end);
  }

  /** Passes over bytes, and gives where they start. */
  skip(length: number): number {
    const start = this.at;
    if (start + length > this.bytes.length) throw new DecodeError("a value runs past the end");
    this.at = start + length;
    return start;
  }
}
