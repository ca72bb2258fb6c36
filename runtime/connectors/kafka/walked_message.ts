import { Buffer } from "node:buffer";
import type { MessageMetadata } from "../../model/source.ts";
import type { BatchScanner } from "./record_batch.ts";

const utf8 = new TextDecoder();

/**
 * The message at which a walker stands. The walker only notes where it lies, so its timestamp, key
 * and headers cost nothing unless they are asked for.
 */
export class WalkedMessage implements MessageMetadata {
  batch!: BatchScanner;
  /** The records of that batch, unpacked. */
  bytes: Uint8Array = new Uint8Array(0);
  /** Where its attributes lie, and where it ends. */
  start = 0;
  end = 0;
  offsetDelta = 0;
  rawOfRecord: MessageMetadata["rawOfRecord"] = undefined;
  #at = 0;

  constructor(readonly topic: string, readonly partition: number) {}

  get offset(): number {
    return this.batch.baseOffset + this.offsetDelta;
  }

  timestampMs(): number | null {
    this.#at = this.start + 1;
    const timestampMs = this.batch.appendTimeMs ?? this.batch.baseTimestampMs + this.#varint();
    return timestampMs < 0 ? null : timestampMs;
  }

  key(): Uint8Array | null {
    this.#at = this.start + 1;
    this.#varint(); // time delta
    this.#varint(); // offset delta
    return this.#nextBytes();
  }

  header(name: string): Uint8Array | null {
    const wanted = encodedName(name);
    let found: Uint8Array | null = null;
    for (let left = this.#enterHeaders(); left > 0 && this.#at < this.end; left--) {
      const nameAt = this.#skipBytes(), { bytes } = this;
      const isWanted = this.#at - nameAt === wanted.length &&
        wanted.every((byte, index) => bytes[nameAt + index] === byte);
      if (isWanted) found = this.#nextBytes();
      else this.#skipBytes();
    }
    return found;
  }

  headers(): Map<string, Uint8Array | null> {
    const headers = new Map<string, Uint8Array | null>();
    for (let left = this.#enterHeaders(); left > 0 && this.#at < this.end; left--) {
      headers.set(utf8.decode(this.#nextBytes() ?? undefined), this.#nextBytes());
    }
    return headers;
  }

  /** Gives their count. */
  #enterHeaders(): number {
    this.key();
    this.#skipBytes(); // value
    return this.#varint();
  }

  #nextBytes(): Uint8Array | null {
    const start = this.#skipBytes();
    return start < 0 ? null : this.bytes.subarray(start, this.#at);
  }

  /** Steps over a length and so many bytes. Gives where they start, or -1 for null. */
  #skipBytes(): number {
    const length = this.#varint(), start = this.#at;
    if (length < 0 || start + length > this.end) return -1;
    this.#at += length;
    return start;
  }

  /** A zigzag varint, exact up to 52 bits. */
  #varint(): number {
    let value = 0;
    for (let scale = 1, byte = 0x80; byte >= 0x80 && this.#at < this.end; scale *= 128) {
      byte = this.bytes[this.#at++];
      value += (byte & 0x7f) * scale;
    }
    return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
  }
}

/** The names come from the job and the formats, so they are few. */
const encodedNames = new Map<string, Uint8Array>();

function encodedName(name: string): Uint8Array {
  return encodedNames.getOrInsertComputed(name, () => Buffer.from(name));
}
