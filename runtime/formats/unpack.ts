import { Buffer } from "node:buffer";
import { messageOf, RunError } from "../util/errors.ts";
import { setting } from "../util/setting.ts";
import { type ForeignFormat, foreignFormatOf, HEAD_BYTES } from "./foreign_formats.ts";
import { binaryFormatOf, SIGNATURE_BYTES } from "./list.ts";
import { encodingOf } from "./text/encoding.ts";
import { isZstd, splitAtFrames, WINDOW_BYTES_MAX, WindowTooLarge } from "./zstd.ts";

type Chunks = AsyncIterableIterator<Uint8Array>;
type Compression = "gzip" | "zstd";

/** A file may have been compressed again, as by a web server. */
const LAYERS_MAX = 3;

/**
 * Whether input can be read as it is, without {@linkcode unpack}.
 * @param head Its first `HEAD_BYTES`, or all of it.
 */
export function isPlainText(head: Uint8Array, encoding: string | undefined): boolean {
  return compressionOf(head) === undefined && refusalOf(head) === undefined &&
    encodingOf(head, encoding) === "utf-8";
}

/** Undoes gzip and zstd, and turns any marked or given encoding into UTF-8, a chunk at a time. */
export async function* unpack(packed: Chunks, file: string, encoding: string | undefined): Chunks {
  let [head, chunks] = await peek(packed);
  for (let layers = 0; compressionOf(head) !== undefined; layers++) {
    if (layers === LAYERS_MAX) {
      const reason = `${file} is compressed more than ${LAYERS_MAX} times over.`;
      throw new RunError(reason, { place: file, remedy: "Unpack it first." });
    }
    [head, chunks] = await peek(decompress(chunks, file, compressionOf(head)!));
  }
  const refusal = refusalOf(head);
  if (refusal !== undefined) {
    throw new RunError(`${file} is ${refusal.what}.`, {
      place: file,
      remedy: `${refusal.remedy}.`,
    });
  }
  const found = encodingOf(head, encoding);
  yield* found === "utf-8" ? chunks : transcode(chunks, file, found);
}

function compressionOf(head: Uint8Array): Compression | undefined {
  return head[0] === 0x1f && head[1] === 0x8b ? "gzip" : isZstd(head) ? "zstd" : undefined;
}

function refusalOf(head: Uint8Array): ForeignFormat | undefined {
  const title = binaryFormatOf(head)?.title;
  if (title === undefined) return foreignFormatOf(head);
  const what = `${title}, which cannot be read through a pipe or inside gzip or zstd`;
  return { what, remedy: "Give it as a plain file" };
}

/** A live stream must not be waited for once it looks like text. */
function tellsEnough(head: Uint8Array): boolean {
  if (head.length < SIGNATURE_BYTES) return false;
  if (head.length >= HEAD_BYTES || compressionOf(head) !== undefined) return true;
  return head.some((byte) => byte === 0x0a || byte === 0x0d || byte === 0x7b);
}

/** The first bytes, and all the chunks again. */
async function peek(chunks: Chunks): Promise<[Uint8Array, Chunks]> {
  let head: Uint8Array = new Uint8Array(0);
  while (!tellsEnough(head)) {
    const next = await chunks.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* again(): Chunks {
    yield head;
    yield* chunks;
  }
  return [head, again()];
}

async function* decompress(chunks: Chunks, file: string, compression: Compression): Chunks {
  const [{ createGunzip, createZstdDecompress }, { pipeline, Readable }] = await Promise.all([
    import("node:zlib"),
    import("node:stream"),
  ]);
  const options = { chunkSize: 64 * 1024 };
  const [inflater, packed] = compression === "gzip"
    ? [createGunzip(options), chunks]
    : [createZstdDecompress(options), splitAtFrames(chunks)];
  // A failure at either end destroys the inflater, and so is thrown below.
  pipeline(Readable.from(packed, { highWaterMark: 1 }), inflater, () => {});
  try {
    yield* inflater;
  } catch (error) {
    if (error instanceof RunError) throw error;
    if (error instanceof WindowTooLarge) {
      throw new RunError(
        `${file} has a zstd window above the limit of ${WINDOW_BYTES_MAX / 2 ** 20} MiB.`,
        { place: file, remedy: "Unpack it first, with zstd -d --long=31." },
      );
    }
    throw new RunError(
      `${file} is damaged or cut short: ${compression} reports "${messageOf(error)}".`,
      { place: file },
    );
  }
}

async function* transcode(chunks: Chunks, file: string, encoding: string): Chunks {
  const decoder = new TextDecoder(encoding, { fatal: true });
  const encoder = new TextEncoder();
  const convert = (chunk?: Uint8Array) => {
    try {
      return encoder.encode(decoder.decode(chunk, { stream: chunk !== undefined }));
    } catch {
      throw new RunError(`${file} is not valid ${encoding}.`, {
        place: file,
        remedy: `Fix it, or correct ${setting("encoding")}.`,
      });
    }
  };
  for await (const chunk of chunks) yield convert(chunk);
  yield convert();
}
