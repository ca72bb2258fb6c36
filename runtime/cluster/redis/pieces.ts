// Redis takes at most 512 MB in a value and 1 GB in a transaction, and serves no one else while it
// runs one. So large blobs go ahead in pieces, to keys that the transaction only has to rename.
import { Buffer } from "node:buffer";
import type { Redis } from "ioredis";
import type { RunKeys } from "./keys.ts";

const PIECE_BYTES = 4 * 1024 * 1024;
/** The pieces of a process that died before its commit are gone after this long. */
const UPLOAD_KEPT_MS = 5 * 60_000;

export function bufferOf(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** The hash of a blob's pieces by their numbers. Where it exists, the blob's own field is empty. */
export function piecesKey({ blobs }: RunKeys, name: string): string {
  return `${blobs}:${name}`;
}

/** Blobs that are on their way to one transaction. */
export class Upload {
  readonly #blobs: readonly { name: string; bytes: Uint8Array; key: string }[];

  constructor(
    private readonly client: Redis,
    private readonly keys: RunKeys,
    blobs: readonly [name: string, bytes: Uint8Array][],
  ) {
    this.#blobs = blobs.map(([name, bytes]) => (
      { name, bytes, key: `${keys.upload}:${crypto.randomUUID()}` }
    ));
  }

  /** Tells whether all pieces are there. If one is lost later, Redis drops the transaction. */
  async send(): Promise<boolean> {
    const { client } = this, blobs = this.#blobs;
    if (blobs.length === 0) return true;
    for (const { bytes, key } of blobs) {
      for (let piece = 0; piece * PIECE_BYTES < bytes.length; piece++) {
        const part = bytes.subarray(piece * PIECE_BYTES, (piece + 1) * PIECE_BYTES);
        await Promise.all([
          client.hset(key, piece, bufferOf(part)),
          ...blobs.map(({ key }) => client.pexpire(key, UPLOAD_KEPT_MS)),
        ]);
      }
    }
    await client.watch(...blobs.map(({ key }) => key));
    const counts = await Promise.all(blobs.map(({ key }) => client.hlen(key)));
    return blobs.every(({ bytes }, at) => counts[at] === Math.ceil(bytes.length / PIECE_BYTES));
  }

  /** Sends the commands that make them the run's, as part of the transaction. */
  adopt(): Promise<unknown>[] {
    const { client, keys } = this;
    return this.#blobs.flatMap(({ name, key }) => [
      client.persist(key),
      client.rename(key, piecesKey(keys, name)),
      client.hset(keys.blobs, name, ""),
    ]);
  }

  async discard(): Promise<void> {
    if (this.#blobs.length > 0) await this.client.del(...this.#blobs.map(({ key }) => key));
  }
}

export async function readStoredBlob(
  client: Redis,
  keys: RunKeys,
  name: string,
): Promise<Uint8Array | undefined> {
  const whole = await client.hgetBuffer(keys.blobs, name), key = piecesKey(keys, name);
  if (whole === null) return undefined;
  // Copied, since a Buffer lies anywhere in a shared pool and its `slice` does not copy.
  if (whole.length > 0) return new Uint8Array(whole);
  const count = await client.hlen(key), bytes = new Uint8Array(count * PIECE_BYTES);
  let length = 0;
  for (let piece = 0; piece < count; piece++) {
    const part = await client.hgetBuffer(key, String(piece));
    if (part === null) return undefined;
    bytes.set(part, length);
    length += part.length;
  }
  return bytes.subarray(0, length);
}
