import type { Redis } from "ioredis";
import type { StoreChanges } from "../../checkpoint/store.ts";
import { isReply } from "./failures.ts";
import type { RunKeys } from "./keys.ts";
import { bufferOf, piecesKey, Upload } from "./pieces.ts";

// Each blob is copied on its way to the socket, so only a few are sent ahead of their replies.
const BYTES_IN_FLIGHT_MAX = 4 * 1024 * 1024;
/** Blobs that do not fit in this much are uploaded ahead. */
const TRANSACTION_BYTES_MAX = 64 * 1024 * 1024;

/**
 * Changes the blobs in one transaction. Tells whether it ran: Redis drops it if a watched key has
 * changed.
 * @param record Sends the commands that record the commit, as part of the transaction.
 */
export async function transact(
  client: Redis,
  keys: RunKeys,
  { put, remove }: StoreChanges,
  record: () => Promise<unknown>[],
): Promise<boolean> {
  const small: [string, Uint8Array][] = [], large: typeof small = [];
  let roomBytes = TRANSACTION_BYTES_MAX;
  for (const [name, bytes] of put) {
    (bytes.length <= roomBytes ? small : large).push([name, bytes]);
    if (bytes.length <= roomBytes) roomBytes -= bytes.length;
  }
  const upload = new Upload(client, keys, large), outdated = [...put.keys(), ...remove];
  const finish = (): Promise<unknown>[] => [
    ...outdated.length > 0 ? [client.del(outdated.map((name) => piecesKey(keys, name)))] : [],
    ...remove.map((name) => client.hdel(keys.blobs, name)),
    ...upload.adopt(),
    ...record(),
  ];
  try {
    if (await upload.send() && await runTransaction(client, keys, small, finish)) return true;
  } catch (thrown) {
    // A server that is out of memory needs the room back for the next start.
    if (isReply(thrown)) await upload.discard().catch(() => {});
    throw thrown;
  }
  await client.unwatch();
  await upload.discard();
  return false;
}

async function runTransaction(
  client: Redis,
  { blobs }: RunKeys,
  put: readonly [string, Uint8Array][],
  finish: () => Promise<unknown>[],
): Promise<boolean> {
  // Awaited, so that nothing can run outside a transaction that the server refused to begin.
  await client.call("MULTI");
  let queued: Promise<unknown>[] = [];
  let queuedBytes = 0;
  for (const [name, bytes] of put) {
    queued.push(client.hset(blobs, name, bufferOf(bytes)));
    queuedBytes += bytes.length;
    if (queuedBytes < BYTES_IN_FLIGHT_MAX) continue;
    await Promise.all(queued);
    queued = [];
    queuedBytes = 0;
  }
  await Promise.all([...queued, ...finish()]);
  const replies = await client.call("EXEC") as unknown[] | null;
  const failure = replies?.find((reply) => reply instanceof Error);
  if (failure) throw failure;
  return replies !== null;
}
