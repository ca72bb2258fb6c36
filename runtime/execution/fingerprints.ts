/**
 * An item's fingerprint is a 64-bit hash, and for a row then its times, as doubles. They stay out
 * of the hash since a replay changes those that come from the wall clock. Sinks store fingerprints,
 * so their form is part of the markers' version.
 */
import { ByteReader, ByteWriter } from "../codec/bytes.ts";
import type { PackedRows } from "../codec/packed_rows.ts";
import { createRowCodec, type RowCodec } from "../codec/row_codec.ts";
import { createTimeSplitter, type TimeSplitter } from "../codec/time_splitter.ts";
import type { Row, Schema } from "../model/schema.ts";

export const HASH_BYTES = 8;
export const TIME_BYTES = 8;
/** Stands for null, and is earlier than any time. */
export const NO_TIME = -Infinity;

/** Moves the hash of what `content` holds to `prints`, and leaves `content` empty. */
function writeHash(prints: ByteWriter, content: ByteWriter): void {
  const { length } = content;
  content.reserve(4);
  content.view.setInt32(length, 0);
  const { view } = content;
  let a = length ^ 0x3c6ef372, b = length ^ 0x510e527f;
  for (let at = 0; at < length; at += 4) {
    const word = view.getInt32(at, true);
    a = Math.imul(a ^ word, 0x9e3779b1);
    a ^= a >>> 15;
    b = Math.imul(b + word, 0x85ebca77) ^ a;
    b ^= b >>> 13;
    b = Math.imul(b, 0x27d4eb2f);
    b ^= b >>> 16;
    a = Math.imul(a, 0xc2b2ae3d) + b | 0;
    a ^= a >>> 16;
  }
  prints.reserve(HASH_BYTES);
  prints.view.setInt32(prints.length, a, true);
  prints.view.setInt32(prints.length + 4, b, true);
  prints.length += HASH_BYTES;
  content.length = 0;
}

/** Makes the fingerprints of a job's rows. */
export class RowFingerprints {
  readonly timeCount: number;
  readonly widthBytes: number;
  readonly #timeNames: readonly string[];
  readonly #restCodec: RowCodec;
  readonly #split: TimeSplitter;

  constructor(fields: Schema, readonly codec: RowCodec) {
    const rest = Object.entries(fields).filter(([, { kind }]) => kind !== "time");
    this.#timeNames = Object.keys(fields).filter((name) => fields[name].kind === "time");
    this.#restCodec = createRowCodec(Object.fromEntries(rest));
    this.#split = createTimeSplitter(fields);
    this.timeCount = this.#timeNames.length;
    this.widthBytes = HASH_BYTES + TIME_BYTES * this.timeCount;
  }

  of({ length, bytes }: PackedRows): Uint8Array {
    const prints = new ByteWriter(length * this.widthBytes), content = new ByteWriter();
    const reader = new ByteReader(bytes), times = new Float64Array(this.timeCount);
    for (let left = length; left > 0; left--) {
      this.#split(reader, content, times);
      writeHash(prints, content);
      for (let column = 0; column < times.length; column++) prints.double(times[column]);
    }
    return prints.written();
  }

  /** For a row that was read back. If it does not fit the schema, only its times can match. */
  writeUnchecked(prints: ByteWriter, row: Row): void {
    const content = new ByteWriter();
    try {
      this.#restCodec.encode(content, row);
    } catch {
      content.length = 0;
    }
    writeHash(prints, content);
    for (const name of this.#timeNames) prints.double(row[name] as number | null ?? NO_TIME);
  }

  /** The latest value of each time column, among these fingerprints and `earlier`. */
  newestTimes(prints: Uint8Array, earlier: readonly (number | null)[] = []): (number | null)[] {
    const view = new DataView(prints.buffer, prints.byteOffset, prints.length);
    return this.#timeNames.map((_, column) => {
      let newest = earlier[column] ?? NO_TIME;
      for (let at = HASH_BYTES + TIME_BYTES * column; at < prints.length; at += this.widthBytes) {
        newest = Math.max(newest, view.getFloat64(at, true));
      }
      return newest === NO_TIME ? null : newest;
    });
  }
}

/** A replay may find a record late by another span, or say so in other words. */
const VARYING_FIELDS = /,"(?:late_by_ms|partition_was|error)":(?:\d+|"(?:[^"\\]|\\.)*")/g;

export function fingerprintsOfDeadLetters(lines: readonly string[]): Uint8Array {
  const prints = new ByteWriter(lines.length * HASH_BYTES), content = new ByteWriter();
  for (const line of lines) {
    content.bareText(line.replace(VARYING_FIELDS, ""));
    writeHash(prints, content);
  }
  return prints.written();
}

/** Fingerprints as text, one for each item. */
export function splitFingerprints(prints: Uint8Array, widthBytes: number): string[] {
  const hex = prints.toHex(), width = 2 * widthBytes;
  return Array.from(
    { length: hex.length / width },
    (_, at) => hex.slice(at * width, (at + 1) * width),
  );
}

/** The fingerprints that a replay has yet to meet. One may be there several times. */
export class PendingFingerprints {
  readonly #counts = new Map<string, number>();
  size = 0;

  /** @param saved The fingerprints in a row, in base64. */
  constructor(saved: string, widthBytes: number) {
    for (const print of splitFingerprints(Uint8Array.fromBase64(saved), widthBytes)) {
      this.#counts.set(print, (this.#counts.get(print) ?? 0) + 1);
      this.size++;
    }
  }

  /** Removes it once, if it is there. */
  take(print: string): boolean {
    const count = this.#counts.get(print);
    if (count === undefined) return false;
    if (count === 1) this.#counts.delete(print);
    else this.#counts.set(print, count - 1);
    this.size--;
    return true;
  }

  list(): string[] {
    return [...this.#counts].flatMap(([print, count]) => Array<string>(count).fill(print));
  }

  save(): string {
    return Uint8Array.fromHex(this.list().join("")).toBase64();
  }
}
