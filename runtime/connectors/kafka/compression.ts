import { Buffer } from "node:buffer";
import { gunzipSync, zstdDecompressSync } from "node:zlib";
import { decompressFrameSync } from "lz4-napi";
import { uncompressSync } from "snappy";

/** Producers make batches of about 1 MB at most, unless they are told otherwise. */
export const DEFAULT_BATCH_BYTES_MAX = 64 << 20;

/** The Java producer frames snappy blocks behind this mark and two version numbers. */
const SNAPPY_FRAME_MARK = Buffer.from("\x82SNAPPY\0", "latin1");
const SNAPPY_FRAME_HEADER_BYTES = 16;

const LZ4_MARK = 0x184d2204;
const LZ4_FLAGS = { blockChecksums: 0x10, contentSize: 0x08, dictionary: 0x01 };
const LZ4_STORED_BIT = 0x80000000;
const LZ4_MATCH_BYTES_MIN = 4;
/** No byte of a block stands for more. */
const LZ4_RATIO_MAX = 255;

/** A batch would unpack to more than the limit. */
export class BatchTooLarge extends Error {
  constructor(readonly bytesMax: number) {
    super(`it unpacks to more than the limit of ${+(bytesMax / 2 ** 20).toPrecision(4)} MiB`);
  }
}

/**
 * Unpacks the records of a batch, and never holds much more than `bytesMax` for it.
 * @param codec The number in the batch's attributes.
 */
export function decompress(codec: number, packed: Uint8Array, bytesMax: number): Uint8Array {
  const buffer = Buffer.from(packed.buffer, packed.byteOffset, packed.length);
  switch (codec) {
    case 1:
      return inflate(gunzipSync, buffer, bytesMax);
    case 2:
      return unsnappy(buffer, bytesMax);
    case 3:
      if (buffer.length * LZ4_RATIO_MAX > bytesMax && lz4FrameBytes(buffer) > bytesMax) {
        throw new BatchTooLarge(bytesMax);
      }
      return decompressFrameSync(buffer);
    case 4:
      return inflate(zstdDecompressSync, buffer, bytesMax);
    default:
      throw new Error(`its compression, number ${codec}, is unknown`);
  }
}

function inflate(
  unpack: (packed: Buffer, options: { maxOutputLength: number }) => Buffer,
  packed: Buffer,
  bytesMax: number,
): Uint8Array {
  try {
    return unpack(packed, { maxOutputLength: bytesMax });
  } catch (error) {
    const isTooLarge = (error as { code?: string }).code === "ERR_BUFFER_TOO_LARGE";
    throw isTooLarge ? new BatchTooLarge(bytesMax) : error;
  }
}

function unsnappy(packed: Buffer, bytesMax: number): Uint8Array {
  const blocks = snappyBlocks(packed);
  if (blocks.reduce((sum, block) => sum + snappyBlockBytes(block), 0) > bytesMax) {
    throw new BatchTooLarge(bytesMax);
  }
  const parts = blocks.map((block) => uncompressSync(block, { asBuffer: true }) as Buffer);
  return parts.length === 1 ? parts[0] : Buffer.concat(parts);
}

function snappyBlocks(packed: Buffer): Buffer[] {
  if (!SNAPPY_FRAME_MARK.equals(packed.subarray(0, SNAPPY_FRAME_MARK.length))) return [packed];
  const blocks: Buffer[] = [];
  for (let at = SNAPPY_FRAME_HEADER_BYTES; at < packed.length;) {
    const end = at + 4 + packed.readUInt32BE(at);
    blocks.push(packed.subarray(at + 4, end));
    at = end;
  }
  return blocks;
}

/** A block begins with its unpacked size as a varint, which the library holds it to. */
function snappyBlockBytes(block: Buffer): number {
  let size = 0;
  for (let at = 0; at < 5; at++) {
    size += (block[at] & 0x7f) * 128 ** at;
    if (!(block[at] >= 0x80)) break;
  }
  return size;
}

/** A frame need not state its size, and the library takes no limit, so its sequences are summed. */
function lz4FrameBytes(frame: Buffer): number {
  if (frame.readUInt32LE(0) !== LZ4_MARK) throw new Error("it is not an lz4 frame");
  const flags = frame[4];
  let size = 0;
  let at = 7 + (flags & LZ4_FLAGS.contentSize ? 8 : 0) + (flags & LZ4_FLAGS.dictionary ? 4 : 0);
  for (let header; (header = frame.readUInt32LE(at)) !== 0;) {
    const block = frame.subarray(at + 4, at + 4 + (header & ~LZ4_STORED_BIT));
    size += header & LZ4_STORED_BIT ? block.length : lz4BlockBytes(block);
    at += 4 + block.length + (flags & LZ4_FLAGS.blockChecksums ? 4 : 0);
  }
  return size;
}

/** A sequence is a token of two lengths, literals, and but for the last one a match's distance. */
function lz4BlockBytes(block: Buffer): number {
  let at = 0, size = 0;
  const extended = (length: number): number => {
    for (let more = length === 15; more && at < block.length; more = block[at++] === 255) {
      length += block[at];
    }
    return length;
  };
  while (at < block.length) {
    const token = block[at++], literals = extended(token >> 4);
    size += literals;
    at += literals + 2;
    if (at <= block.length) size += extended(token & 15) + LZ4_MATCH_BYTES_MIN;
  }
  return size;
}
