/** Mounts a small disk on a folder, in a mount namespace of its own, and fills it under each writer. */
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { readResults } from "../../runtime/connectors/files/read_results.ts";
import { openSqliteStore } from "../../runtime/checkpoint/sqlite_store.ts";
import { countingOutbox, fileSinks, ROWS_PER_OUTBOX } from "./file_sinks.ts";
import { publishAll, resumedAt, sinkOptions } from "./support.ts";

const DISK_BYTES = 2 * 1024 * 1024;
const BLOCK_BYTES = 4096;
const FULL = { name: "RunError", message: /the disk is full\. Free some space and run again/ };

const [disk] = Deno.args;
execFileSync("mount", ["-t", "tmpfs", "-o", `size=${DISK_BYTES}`, "tmpfs", disk]);

/** Leaves so many blocks free until the end of its scope. */
function fill(freeBlocks: number): Disposable {
  const ballast = join(disk, "ballast");
  assert.throws(() => Deno.writeFileSync(ballast, new Uint8Array(DISK_BYTES)), /No space left/);
  Deno.truncateSync(ballast, Deno.statSync(ballast).size - freeBlocks * BLOCK_BYTES);
  return { [Symbol.dispose]: () => Deno.removeSync(ballast) };
}

for (const [name, { open }] of Object.entries(fileSinks)) {
  // More room each time, so that the disk fills at each later write, until the outbox fits.
  for (let freeBlocks = 0, fitted = false; !fitted; freeBlocks++) {
    const folder = join(disk, name);
    const countRows = async () => (await readResults(join(folder, "out"))).rows.length;
    const sink = await open(folder, sinkOptions());
    await sink.publish(countingOutbox(1));
    {
      using _ballast = fill(freeBlocks);
      const publishing = publishAll(Promise.resolve(sink), countingOutbox(2));
      fitted = await publishing.then(() => freeBlocks > 0, () => false);
      if (!fitted) await assert.rejects(publishing, FULL);
      assert.equal(await countRows(), (fitted ? 2 : 1) * ROWS_PER_OUTBOX);
    }
    await publishAll(open(folder, resumedAt(1, { committedSequence: 2 })), countingOutbox(2));
    assert.equal(await countRows(), 2 * ROWS_PER_OUTBOX);
    Deno.removeSync(folder, { recursive: true });
  }
}

const storeOptions = { runName: "run", notify: assert.fail, signal: new AbortController().signal };
const [first, second] = [1, 2].map((byte) => new Uint8Array(byte * 100_000).fill(byte));
const replacing = (bytes: Uint8Array) => ({ put: new Map([["checkpoint", bytes]]), remove: [] });
for (const freeBlocks of [0, 10, 30]) {
  const folder = join(disk, `state-${freeBlocks}`);
  const store = await openSqliteStore(folder, storeOptions);
  await store.commit(replacing(first));
  {
    using _ballast = fill(freeBlocks);
    await assert.rejects(store.commit(replacing(second)), FULL);
    await store.close();
  }
  const reopened = await openSqliteStore(folder, storeOptions);
  assert.deepEqual(await reopened.read("checkpoint"), first);
  await reopened.commit(replacing(second));
  await reopened.close();
}
