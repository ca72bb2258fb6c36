/**
 * Holds the store at its first argument, for the run in its second. For each line of input it
 * commits the next number to every blob, and prints that number or the failure.
 */
import { createInterface } from "node:readline";
import process from "node:process";
import { messageOf } from "../../runtime/util/errors.ts";
import { openRedisStore } from "../../runtime/cluster/redis/state_store.ts";
import { openSqliteStore } from "../../runtime/checkpoint/sqlite_store.ts";

const [where, runName] = Deno.args;
const open = where.startsWith("redis:") ? openRedisStore : openSqliteStore;
const store = await open(where, { runName, notify() {}, signal: new AbortController().signal });
let count = 0;
for await (const _ of createInterface({ input: process.stdin })) {
  const bytes = new Uint8Array(new Uint32Array(100_000).fill(++count).buffer);
  const put = new Map(["a", "b", "c"].map((name) => [name, bytes]));
  console.log(await store.commit({ put, remove: [] }).then(() => String(count), messageOf));
}
await store.close();
