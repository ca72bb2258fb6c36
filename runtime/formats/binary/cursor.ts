/** Reads the varints, floats and strings that Avro and Protobuf are made of. */
import { asciiText } from "../../codec/ascii.ts";
import { NESTING_MAX } from "../values/limits.ts";
import { wordsOf } from "../values/words.ts";

/** A whole number of up to 64 bits. It is a `bigint` only where a number would not be exact. */
export type Whole = number | bigint;

/** Refuses bytes that do not fit their schema. It is no `Error`, whose stack would be costly. */
export class Malformed {
  /** @param reason A clause, such as "it ends early". */
  constructor(readonly reason: string) {}
}

/** Nulls and empty records take no bytes, so only this bounds the work for a short message. */
const VALUES_PER_BYTE_MAX = 4;
const VALUES_FOR_FREE = 4096;
/** Bounds the memory of one record's plain value, whose bytes may be packed to almost nothing. */
const RECORD_VALUES_MAX = 3_000_000;

const ENDS_EARLY = new Malformed("it ends early");
const NEGATIVE = new Malformed("a length or an index is negative");
const TOO_DEEP = new Malformed(`it is nested deeper than the limit of ${NESTING_MAX} levels`);
const TOO_MANY = new Malformed(
  `it claims more than ${VALUES_PER_BYTE_MAX} values for each of its bytes, or ` +
    `${RECORD_VALUES_MAX / 1e6} million in one record`,
);
const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** A place in some bytes. Each method moves it on, or throws {@linkcode Malformed}. */
export class Cursor {
  bytes: Uint8Array = new Uint8Array(0);
  at = 0;
  end = 0;
  /** The records and collections that have begun and not ended. */
  depth = 0;
  #valuesLeft = 0;
  /** What follows the first 28 bits of the last varint. */
  readonly #high = new Float64Array(1);

  /** @param valuesMax To be raised for bytes that hold many records, which are only passed over. */
  reset(bytes: Uint8Array, start: number, end: number, valuesMax = RECORD_VALUES_MAX): this {
    this.bytes = bytes;
    this.at = start;
    this.end = end;
    this.depth = 0;
    this.#valuesLeft = Math.min(VALUES_FOR_FREE + (end - start) * VALUES_PER_BYTE_MAX, valuesMax);
    return this;
  }

  /** Passes over bytes, and gives where they start. */
  skip(length: number): number {
    const start = this.at;
    if (length > this.end - start) throw ENDS_EARLY;
    this.at = start + length;
    return start;
  }

  /** The low 28 bits of a varint. */
  #low(): number {
    const { bytes } = this;
    let { at } = this, byte = bytes[at++], low = byte & 0x7f, high = 0;
    for (let shift = 7; byte > 0x7f && shift < 28; shift += 7) {
      low |= ((byte = bytes[at++]) & 0x7f) << shift;
    }
    for (let scale = 1; byte > 0x7f; scale *= 128) {
      high += ((byte = bytes[at++]) & 0x7f) * scale;
      if (scale === 2 ** 35 && byte > 1) throw new Malformed("a number has more than 64 bits");
    }
    if (at > this.end) throw ENDS_EARLY;
    this.at = at;
    this.#high[0] = high;
    return low;
  }

  /** A varint with no sign. */
  unsigned(): Whole {
    const low = this.#low(), high = this.#high[0];
    if (high === 0) return low;
    return high < 2 ** 25 ? high * 2 ** 28 + low : BigInt(high) << 28n | BigInt(low);
  }

  /** A varint in two's complement. */
  signed(): Whole {
    const low = this.#low(), high = this.#high[0];
    if (high === 0) return low;
    const signedHigh = high < 2 ** 35 ? high : high - 2 ** 36;
    if (Math.abs(signedHigh) < 2 ** 25) return signedHigh * 2 ** 28 + low;
    return narrow((BigInt(signedHigh) << 28n) + BigInt(low));
  }

  /** A varint whose lowest bit is its sign. */
  zigzag(): Whole {
    const low = this.#low(), high = this.#high[0];
    if (high === 0) return (low >> 1) ^ -(low & 1);
    const half = high * 2 ** 27 + (low >> 1);
    if (half < Number.MAX_SAFE_INTEGER) return low & 1 ? -half - 1 : half;
    const exactHalf = BigInt(high) << 27n | BigInt(low >> 1);
    return narrow(low & 1 ? -exactHalf - 1n : exactHalf);
  }

  /** The low 32 bits of a varint, with their sign. */
  int32(): number {
    return this.#low() | this.#high[0] << 28;
  }

  skipVarint(): void {
    if (this.bytes[this.at] < 0x80 && this.at < this.end) this.at++;
    else this.#low();
  }

  /** A varint with no sign that is a tag or a length. */
  count(): number {
    const first = this.bytes[this.at];
    if (first < 0x80 && this.at < this.end) return this.at++, first;
    return this.#longCount();
  }

  /** Apart from `count`, which must stay small enough to be inlined everywhere. */
  #longCount(): number {
    const low = this.#low(), high = this.#high[0];
    if (high > 15) throw new Malformed("a length or a tag has more than 32 bits");
    return high * 2 ** 28 + low;
  }

  /** A zigzag varint that is a length or an index. */
  zigzagCount(): number {
    const count = this.count();
    if (count & 1) throw NEGATIVE;
    return count >>> 1;
  }

  double(): number {
    return wordsOf(this.bytes).getFloat64(this.skip(8), true);
  }

  float(): number {
    return wordsOf(this.bytes).getFloat32(this.skip(4), true);
  }

  /** Four bytes, with their sign. */
  fixed32(): number {
    return wordsOf(this.bytes).getInt32(this.skip(4), true);
  }

  fixed64(isSigned: boolean): Whole {
    const low = this.fixed32() >>> 0, high = isSigned ? this.fixed32() : this.fixed32() >>> 0;
    const value = high * 2 ** 32 + low;
    return Number.isSafeInteger(value) ? value : (BigInt(high) << 32n) + BigInt(low);
  }

  /** A view of the next bytes, which is valid only as long as they are. */
  take(length: number): Uint8Array {
    return this.bytes.subarray(this.skip(length), this.at);
  }

  /** Text, or its bytes where they are not UTF-8: that matters only to a field that reads them. */
  text(length: number): string | Uint8Array {
    const start = this.skip(length);
    if (this.isAsciiFrom(start)) return asciiText(this.bytes, start, this.at);
    const bytes = this.bytes.subarray(start, this.at);
    try {
      return utf8.decode(bytes);
    } catch {
      return bytes;
    }
  }

  /** Whether all bytes from `start` up to here are ASCII. */
  isAsciiFrom(start: number): boolean {
    const { bytes, at: end } = this, words = wordsOf(bytes);
    let seen = 0;
    for (; start + 4 <= end; start += 4) seen |= words.getInt32(start, true);
    for (; start < end; start++) seen |= bytes[start];
    return (seen & 0x80808080) === 0;
  }

  /** Begins a record or a collection, which `leave` ends. */
  enter(): void {
    if (++this.depth > NESTING_MAX) throw TOO_DEEP;
  }

  leave(): void {
    this.depth--;
  }

  /** Counts values that are about to be read. */
  expectValues(count: number): void {
    if ((this.#valuesLeft -= count) < 0) throw TOO_MANY;
  }

  /** Whether `expectValues` has refused, and so would refuse all that follows. */
  get hasTooManyValues(): boolean {
    return this.#valuesLeft < 0;
  }

  expectEnd(): void {
    const count = this.end - this.at;
    if (count > 0) {
      throw new Malformed(`${count === 1 ? "1 byte is" : `${count} bytes are`} left over`);
    }
  }
}

function narrow(value: bigint): Whole {
  return Number.isSafeInteger(Number(value)) ? Number(value) : value;
}
