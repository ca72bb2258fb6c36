import { Buffer } from "node:buffer";
import { messageOf, RunError } from "../util/errors.ts";
import { setting } from "../util/setting.ts";
import { binaryFormatOf, SIGNATURE_BYTES } from "./list.ts";
import { encodingOf } from "./text/encoding.ts";

const AS_TEXT = "Give it as CSV or JSON Lines, plain or gzipped";

/** What no format in the list reads. */
const REFUSED: readonly { signature: string; what: string }[] = [
  { signature: "PK\x03\x04", what: "a zip archive or an Excel workbook" },
  { signature: "\xd0\xcf\x11\xe0", what: "an Excel workbook" },
  { signature: "\x28\xb5\x2f\xfd", what: "compressed with zstd" },
  { signature: "\xfd7zX", what: "compressed with xz" },
  { signature: "BZh9", what: "compressed with bzip2" },
  { signature: "Obj\x01", what: "an Avro file" },
  { signature: "\xff\xfe\0\0", what: "in UTF-32" },
  { signature: "\0\0\xfe\xff", what: "in UTF-32" },
];

type Chunks = AsyncIterableIterator<Uint8Array>;

/** Whether input that starts with `head` can be read as it is, without {@linkcode unpack}. */
export function isPlainText(head: Uint8Array, encoding: string | undefined): boolean {
  return !isGzip(head) && refusalOf(head) === undefined && encodingOf(head, encoding) === "utf-8";
}

/** Undoes gzip, and turns any marked or given encoding into UTF-8, a chunk at a time. */
export async function* unpack(packed: Chunks, file: string, encoding: string | undefined): Chunks {
  let [head, chunks] = await peek(packed);
  if (isGzip(head)) [head, chunks] = await peek(gunzip(chunks, file));
  const refusal = refusalOf(head);
  if (refusal !== undefined) {
    throw new RunError(`${file} is ${refusal.what}.`, {
      place: file,
      remedy: `${refusal.remedy ?? AS_TEXT}.`,
    });
  }
  const found = encodingOf(head, encoding);
  yield* found === "utf-8" ? chunks : transcode(chunks, file, found);
}

function isGzip(head: Uint8Array): boolean {
  return head[0] === 0x1f && head[1] === 0x8b;
}

function refusalOf(head: Uint8Array): { what: string; remedy?: string } | undefined {
  const title = binaryFormatOf(head)?.title;
  if (title !== undefined) {
    const what = `${title}, which cannot be read through a pipe or inside gzip`;
    return { what, remedy: "Give it as a plain file" };
  }
  const start = String.fromCharCode(...head.subarray(0, SIGNATURE_BYTES));
  return REFUSED.find(({ signature }) => signature === start);
}

/** The first bytes, and all the chunks again. */
async function peek(chunks: Chunks): Promise<[Uint8Array, Chunks]> {
  let head: Uint8Array = new Uint8Array(0);
  while (head.length < SIGNATURE_BYTES) {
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

async function* gunzip(chunks: Chunks, file: string): Chunks {
  const [{ createGunzip }, { pipeline, Readable }] = await Promise.all([
    import("node:zlib"),
    import("node:stream"),
  ]);
  const inflater = createGunzip({ chunkSize: 64 * 1024 });
  // A failure at either end destroys the inflater, and so is thrown below.
  pipeline(Readable.from(chunks, { highWaterMark: 1 }), inflater, () => {});
  try {
    yield* inflater;
  } catch (error) {
    if (error instanceof RunError) throw error;
    throw new RunError(`${file} is damaged or cut short: gzip reports "${messageOf(error)}".`, {
      place: file,
    });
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
