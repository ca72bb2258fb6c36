import type { Redis } from "ioredis";
import { Superseded } from "../cluster_store.ts";
import type { StoreChanges } from "../../checkpoint/store.ts";
import { type Head, lostWrites, readHead } from "./head.ts";
import type { RunKeys } from "./keys.ts";
import { transact } from "./transaction.ts";

/** A node's last commit is forgotten once it is this many generations old. */
export const LAST_COMMIT_GENERATIONS_MAX = 1_000;
const TOTAL_FIELD = "total";

/** A node's last commit, stored as its two numbers. */
interface LastCommit {
  readonly generation: number;
  readonly serial: number;
}

/** How far the state has come. On a server that keeps its word, no number ever falls. */
interface Progress {
  readonly head: Head;
  /** The commits of all nodes. */
  readonly total: number;
  readonly lastCommit: LastCommit;
}

/** Makes one node's commits, and holds the server to all that it has shown this node. */
export class CommitTracker {
  readonly #committer = crypto.randomUUID();
  #serial = 0;
  #known: Progress = {
    head: { generation: 0, owner: "" },
    total: 0,
    lastCommit: { generation: 0, serial: 0 },
  };

  /** @param owner Starts the owner of each generation that this node may commit in. */
  constructor(
    private readonly keys: RunKeys,
    private readonly place: string,
    private readonly owner: string,
  ) {}

  /** The latest generation that the server has shown. */
  get latestGeneration(): number {
    return this.#known.head.generation;
  }

  /** Reads the progress, and throws if the server has gone back on any. */
  async verify(client: Redis): Promise<Progress> {
    // Taken first: the node's other connection may learn of more while this reply is under way.
    const known = this.#known;
    const [head, [total, lastCommit]] = await Promise.all([
      readHead(client, this.keys),
      client.hmget(this.keys.receipts, TOTAL_FIELD, this.#committer),
    ]);
    const [generation, serial] = (lastCommit ?? "0 0").split(" ").map(Number);
    const found = { head, total: Number(total), lastCommit: { generation, serial } };
    const loss = describeLoss(found, known);
    if (loss) throw lostWrites(this.place, loss);
    this.#learn(found);
    return found;
  }

  /**
   * Gives the operation that makes one commit, however often it is run. It only reads the head, so
   * commits of different nodes never abort each other.
   */
  commit(generation: number, changes: StoreChanges): (client: Redis) => Promise<void> {
    const { head, receipts } = this.keys;
    const lastCommit = { generation, serial: ++this.#serial };
    // Touched by each commit, which voids an earlier try that is still held up on a dead socket.
    const turn = `${receipts}:${this.#committer}`;
    return async (client) => {
      const record = () => [
        client.hset(receipts, this.#committer, `${generation} ${lastCommit.serial}`),
        client.hincrby(receipts, TOTAL_FIELD, 1),
        client.set(turn, ""),
        client.del(turn),
      ];
      while (true) {
        const [, found] = await Promise.all([client.watch(head, turn), this.verify(client)]);
        // An earlier try went through, and only its reply was lost.
        if (found.lastCommit.serial === lastCommit.serial) return void await client.unwatch();
        this.#checkLatest(generation, found.head);
        if (await transact(client, this.keys, changes, record)) {
          return this.#learn({ head: found.head, total: found.total + 1, lastCommit });
        }
      }
    };
  }

  #checkLatest(generation: number, head: Head): void {
    if (head.generation < generation) {
      throw lostWrites(this.place, `it is at generation ${head.generation} of ${generation}`);
    }
    if (head.generation > generation || !head.owner.startsWith(this.owner)) {
      throw new Superseded(`Generation ${generation} of the state in ${this.place} has ended.`, {
        place: this.place,
      });
    }
  }

  #learn({ head, total, lastCommit }: Progress): void {
    const known = this.#known;
    this.#known = {
      head: head.generation > known.head.generation ? head : known.head,
      total: Math.max(total, known.total),
      lastCommit: lastCommit.serial > known.lastCommit.serial ? lastCommit : known.lastCommit,
    };
  }
}

function describeLoss(found: Progress, known: Progress): string | undefined {
  const { generation, owner } = found.head;
  if (generation < known.head.generation) {
    return `it is at generation ${generation} of ${known.head.generation}`;
  }
  if (generation === known.head.generation && owner !== known.head.owner) {
    return `it has begun generation ${generation} twice`;
  }
  if (found.total < known.total) return `it has ${found.total} of ${known.total} commits`;
  const kept = generation - known.lastCommit.generation <= LAST_COMMIT_GENERATIONS_MAX;
  if (kept && found.lastCommit.serial < known.lastCommit.serial) {
    return "it lacks this node's last commit";
  }
}
