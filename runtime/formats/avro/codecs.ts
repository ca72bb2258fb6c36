/** The compression of a container file's blocks. */
import { Buffer } from "node:buffer";
import { crc32, inflateRawSync, zstdDecompressSync } from "node:zlib";
import { Cursor, Malformed } from "../binary/cursor.ts";

/** The most bytes in a block, packed or not. Writers make blocks of 16 to 64 kB by default. */
export const BLOCK_BYTES_MAX = 64 * 1024 * 1024;

/** A block is larger than the limit, which need not be damage. */
export class BlockTooLarge extends Error {}

export type Unpack = (packed: Uint8Array) => Uint8Array;

export const CODECS: ReadonlyMap<string, () => Unpack | Promise<Unpack>> = new Map<
  string,
  () => Unpack | Promise<Unpack>
>([
  ["null", () => (packed) => packed],
  ["deflate", () => limited(inflateRawSync)],
  ["snappy", loadSnappy],
  ["zstandard", () => limited(zstdDecompressSync)],
]);

function limited(
  unpack: (packed: Uint8Array, options: { maxOutputLength: number }) => Uint8Array,
): Unpack {
  return (packed) => {
    try {
      return unpack(packed, { maxOutputLength: BLOCK_BYTES_MAX });
    } catch (error) {
      throw (error as { code?: string }).code === "ERR_BUFFER_TOO_LARGE"
        ? new BlockTooLarge()
        : error;
    }
  };
}

/** A block begins with its unpacked size, and has a checksum behind it. */
async function loadSnappy(): Promise<Unpack> {
  const { uncompressSync } = await import("snappy");
  return (packed) => {
    const block = Buffer.from(packed.buffer, packed.byteOffset, packed.length),
      end = block.length - 4;
    if (new Cursor().reset(block, 0, end).count() > BLOCK_BYTES_MAX) throw new BlockTooLarge();
    const bytes = uncompressSync(block.subarray(0, end), { asBuffer: true }) as Buffer;
    if (crc32(bytes) !== block.readUInt32BE(end)) throw new Malformed("a checksum is wrong");
    return bytes;
  };
}
