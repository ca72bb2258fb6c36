// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { constants, gzipSync, zstdCompressSync } from "node:zlib";
import * as fc from "fast-check";
import { unpack } from "../../runtime/formats/unpack.ts";
import { SEED } from "./support.ts";

async function* inChunks(bytes, sizes = [Infinity]) {
  for (let at = 0, turn = 0; at < bytes.length;) {
    yield bytes.subarray(at, at += sizes[turn++ % sizes.length]);
  }
}

async function unpacked(bytes, sizes) {
  const chunks = await Array.fromAsync(unpack(inChunks(bytes, sizes), "sales", undefined));
  return Buffer.concat(chunks).toString();
}

const checked = { params: { [constants.ZSTD_c_checksumFlag]: 1 } };
const SKIPPABLE = Buffer.from("532a4d180400000028b52ffd", "hex");

/** Texts that give raw, repeating and compressed blocks, and fill the output's buffer exactly. */
const texts = fc.oneof(
  fc.string().map((text) => `1,${text}\n`),
  fc.constantFrom("", "\n".repeat(300_000), "abc\n".repeat(16_384), "abc\n".repeat(65_536)),
);
const frames = fc.array(fc.tuple(texts, fc.boolean(), fc.boolean()), { minLength: 1, maxLength: 5 })
  .map((made) => ({
    text: made.map(([text]) => text).join(""),
    frames: made.flatMap(([text, isChecked, skips]) => [
      ...skips ? [SKIPPABLE] : [],
      zstdCompressSync(text, isChecked ? checked : {}),
    ]),
  }));
const sizes = fc.array(fc.constantFrom(1, 2, 7, 100, 65_536), { minLength: 1, maxLength: 3 });

Deno.test("unpack reads every frame of zstd, however the bytes arrive", async () => {
  const property = fc.asyncProperty(frames, sizes, async ({ text, frames }, sizes) => {
    assert.ok(await unpacked(Buffer.concat(frames), sizes) === text);
  });
  await fc.assert(property, { seed: SEED, numRuns: 80 });
});

Deno.test("unpack refuses zstd that is cut inside a frame", async () => {
  const property = fc.asyncProperty(frames, sizes, fc.nat(), async ({ frames }, sizes, cut) => {
    const whole = Buffer.concat([zstdCompressSync("a\n"), ...frames]);
    const bytes = whole.subarray(0, -1 - cut % (frames.at(-1).length - 1));
    await assert.rejects(unpacked(bytes, sizes), /sales is damaged or cut short: zstd reports/);
  });
  await fc.assert(property, { seed: SEED, numRuns: 60 });
});

Deno.test("unpack never gives other text for zstd with a checksum and a changed byte", async () => {
  const text = Array.from({ length: 200 }, (_, n) => `${n},${n * n}\n`).join("");
  const frame = zstdCompressSync(text, checked);
  const changes = [fc.integer({ min: 4, max: frame.length - 1 }), fc.integer({ min: 1, max: 255 })];
  const property = fc.asyncProperty(...changes, async (at, bits) => {
    const bytes = Buffer.from(frame);
    bytes[at] ^= bits;
    const outcome = await unpacked(bytes).catch(({ message }) => message);
    assert.ok(outcome === text || /damaged or cut short|window above/.test(outcome), outcome);
  });
  await fc.assert(property, { seed: SEED, numRuns: 150 });
  await assert.rejects(unpacked(Buffer.concat([frame, Buffer.from(text)])), /is no frame/);
});

Deno.test("unpack refuses a zstd window above the limit, before any of it is filled", async () => {
  const frameWith = (window) => Buffer.from(`28b52ffd00${window}110000410a`, "hex");
  assert.equal(await unpacked(frameWith("88")), "A\n");
  await assert.rejects(unpacked(frameWith("89")), /zstd window above the limit of 128 MiB/);
});

Deno.test("unpack reads every member of gzip, and refuses one that is cut", async () => {
  const members = fc.array(texts, { minLength: 1, maxLength: 4 });
  const property = fc.asyncProperty(members, sizes, fc.nat(17), async (texts, sizes, cut) => {
    const bytes = Buffer.concat([gzipSync("a\n"), ...texts.map((text) => gzipSync(text))]);
    assert.ok(await unpacked(bytes, sizes) === `a\n${texts.join("")}`);
    await assert.rejects(unpacked(bytes.subarray(0, -1 - cut), sizes), /damaged or cut short/);
  });
  await fc.assert(property, { seed: SEED, numRuns: 40 });
  const mixed = Buffer.concat([gzipSync("a\n"), Buffer.from("plain text\n")]);
  await assert.rejects(unpacked(mixed), /damaged or cut short/);
});

Deno.test("unpack undoes a few layers of compression, and no more", async () => {
  const thrice = gzipSync(zstdCompressSync(gzipSync("a,b\n")));
  assert.equal(await unpacked(thrice), "a,b\n");
  await assert.rejects(unpacked(gzipSync(thrice)), /compressed more than 3 times over/);
});

function tarOf(content, mark) {
  const header = Buffer.alloc(512);
  header.write("sales.csv");
  header.write(["0000644", "0000000", "0000000", "00000000012", ""].join("\0"), 100);
  header.write(mark, 257);
  return Buffer.concat([header, Buffer.from(content), Buffer.alloc(1024)]);
}

Deno.test("unpack names archives and other formats, plain or compressed", async () => {
  const csv = "\nsale_id,at\na,2025-01-01\n", latin = (text) => Buffer.from(text + csv, "latin1");
  for (
    const [bytes, says] of [
      [tarOf(csv, "ustar\x0000"), /is a tar archive\. Unpack it/],
      [tarOf(csv, "ustar  "), /is a tar archive/],
      [tarOf(csv, ""), /is a tar archive/],
      [latin("ARROW1\0\0"), /is an Arrow \(Feather\) file\. Export it as Parquet/],
      [latin("\xff\xff\xff\xff\x78\0\0\0"), /is an Arrow stream/],
      [latin("ORC\x11\0\0"), /is an ORC file/],
      [latin("BZh11AY&SY"), /is compressed with bzip2/],
      [latin("SQLite format 3\0"), /is an SQLite database/],
    ]
  ) {
    for (const packed of [bytes, gzipSync(bytes), zstdCompressSync(bytes)]) {
      await assert.rejects(unpacked(packed, [3]), says);
    }
  }
  for (const header of ["ORCID,at", "ORC\tat", "PARENT,at", "BZh1,at", "SEQ,at", "ARROW1,at"]) {
    assert.equal(await unpacked(Buffer.from(header + csv)), header + csv);
  }
});

Deno.test("unpack gives a live stream's first record without waiting for more", async () => {
  for (const first of ['{"a":1}', "a,b\n", zstdCompressSync("a,b\n")]) {
    const more = Promise.withResolvers();
    const live = async function* () {
      yield Buffer.from(first);
      await more.promise;
    };
    const chunks = unpack(live(), "pipe", undefined), { value } = await chunks.next();
    assert.match(Buffer.from(value).toString(), /^(\{"a":1\}|a,b\n)$/);
    more.resolve();
    await Array.fromAsync(chunks);
  }
});
