import type { Redis } from "ioredis";
import type { StoreChanges } from "../../checkpoint/store.ts";
import type { RedisConnection } from "./connection.ts";
import { checkHead, type Head, readHead } from "./head.ts";
import type { RunKeys } from "./keys.ts";
import { readStoredBlob } from "./pieces.ts";
import { transact } from "./transaction.ts";

/** A run's blobs, as the owner of one generation sees and changes them. */
export class RedisBlobs {
  #failure?: unknown;

  constructor(
    private readonly connection: RedisConnection,
    private readonly keys: RunKeys,
    private readonly place: string,
    private head: Head,
  ) {}

  names(): Promise<string[]> {
    return this.#readChecked((client) => client.hkeys(this.keys.blobs));
  }

  read(name: string): Promise<Uint8Array | undefined> {
    return this.#readChecked((client) => readStoredBlob(client, this.keys, name));
  }

  /** One transaction, which Redis drops if the head changes first. No bytes pass through Lua. */
  async commit(changes: StoreChanges): Promise<void> {
    // A failed commit may yet have been applied, and would then pass for the next one.
    if (this.#failure) throw this.#failure;
    try {
      await this.connection.run(async (client) => {
        const commits = this.head.commits + 1;
        const count = () => [client.hset(this.keys.head, "commits", commits)];
        do {
          await client.watch(this.keys.head);
          const found = await readHead(client, this.keys);
          checkHead(found, this.head, this.place);
          if (found.commits === commits) {
            // An earlier try went through, and only its reply was lost.
            await client.unwatch();
            break;
          }
        } while (!await transact(client, this.keys, changes, count));
        this.head = { ...this.head, commits };
      });
    } catch (error) {
      throw this.#failure = error;
    }
  }

  /** The head is read afterwards: if it still stands, so did the blobs when they were read. */
  #readChecked<Value>(read: (client: Redis) => Promise<Value>): Promise<Value> {
    return this.connection.run(async (client) => {
      const value = await read(client);
      checkHead(await readHead(client, this.keys), this.head, this.place);
      return value;
    });
  }
}
