// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { gzipSync, zstdCompressSync } from "node:zlib";
import * as fc from "fast-check";
import { compressFrameSync } from "lz4-napi";
import { compressSync } from "snappy";
import { BatchTooLarge, decompress } from "../../runtime/connectors/kafka/compression.ts";

function framedSnappy(bytes) {
  const parts = [Buffer.from("\x82SNAPPY\0\0\0\0\x01\0\0\0\x01", "latin1")];
  for (let at = 0; at < bytes.length; at += 32_768) {
    const block = compressSync(bytes.subarray(at, at + 32_768)), length = Buffer.alloc(4);
    length.writeUInt32BE(block.length);
    parts.push(length, block);
  }
  return Buffer.concat(parts);
}

const CODECS = [
  ["gzip", 1, gzipSync],
  ["raw snappy", 2, compressSync],
  ["framed snappy", 2, framedSnappy],
  ["lz4", 3, compressFrameSync],
  ["zstd", 4, zstdCompressSync],
];

const anyBytes = fc.array(
  fc.tuple(
    fc.uint8Array({ minLength: 2, maxLength: 600, size: "max" }),
    fc.constantFrom(1, 2, 400),
  ),
  { minLength: 1, maxLength: 6 },
).map((runs) => Buffer.concat(runs.flatMap(([bytes, repeats]) => Array(repeats).fill(bytes))));

for (const [name, codec, pack] of CODECS) {
  Deno.test(`decompress takes ${name} up to its limit, and not a byte more`, async () => {
    await fc.assert(
      fc.property(anyBytes, (bytes) => {
        const packed = pack(bytes);
        assert.ok(bytes.equals(decompress(codec, packed, bytes.length)));
        assert.throws(() => decompress(codec, packed, bytes.length - 1), BatchTooLarge);
      }),
      { seed: 20_250_831, numRuns: 40 },
    );
  });
}

Deno.test("decompress refuses gigabytes without unpacking them", () => {
  const zeros = Buffer.alloc(4 << 20), copies = (bytes) => Array(4096).fill(bytes);
  // A frame with no size or checksum, and blocks of up to 4 MiB.
  const lz4Header = Buffer.from("04224d18607073", "hex");
  const lz4Frame = compressFrameSync(zeros.subarray(0, 1 << 20));
  const lz4Block = lz4Frame.subarray(7, 11 + lz4Frame.readUInt32LE(7));
  // Each block of this frame is one byte, repeated 128 Ki times.
  const zstdBlocks = Buffer.alloc(4 << 17, Buffer.from("02001000", "hex"));
  for (
    const [codec, parts] of [
      [1, copies(gzipSync(zeros))],
      [2, [Buffer.from("ffffffff0f00", "hex")]],
      [3, [lz4Header, ...copies(lz4Block), Buffer.alloc(4)]],
      [4, [Buffer.from("28b52ffd0050", "hex"), zstdBlocks, Buffer.from("010000", "hex")]],
    ]
  ) {
    const packed = Buffer.concat(parts), before = Deno.memoryUsage().rss;
    assert.throws(() => decompress(codec, packed, 8 << 20), /more than the limit of 8 MiB/);
    assert.ok(Deno.memoryUsage().rss - before < 200 << 20, `codec ${codec}`);
  }
});
