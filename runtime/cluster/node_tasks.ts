import type { RunObserver, WorkerStatus } from "../model/status.ts";
import {
  type Listings,
  type Manifest,
  readListings,
  readManifest,
} from "../checkpoint/checkpoint.ts";
import type { Assignment } from "../execution/assignment.ts";
import type { ClusterStore } from "./cluster_store.ts";
import { createRingMemory } from "../execution/shared_rings.ts";
import type { LocalCoordinator, Task, TaskPort, TaskSpec } from "../execution/task.ts";

/** Where a node's workers run. */
export interface WorkerPool {
  /** Whether its threads can share memory. Else their frames go in packets. */
  readonly sharesMemory?: boolean;
  /** How many workers the node wants now. */
  count(): number;
  /** The thread's earlier task has ended by then. */
  start(thread: number, order: TaskSpec, port: TaskPort, signal: AbortSignal): Task;
  /** No task runs on the threads from this one on. */
  releaseFrom(thread: number): void;
}

/** What a coordinator gives the tasks of its own node, which spares them the store. */
export interface LocalStart extends LocalCoordinator {
  readonly manifest: Manifest;
  readonly listings: Listings | undefined;
}

/** What a node's tasks need of their node. */
export interface NodeTasksOptions {
  readonly nodeId: string;
  readonly clusterStore: ClusterStore;
  readonly pool: WorkerPool;
  readonly local: LocalStart | undefined;
  readonly observer: RunObserver | undefined;
  readonly keepsState: boolean;
  readonly packetBytesMax: number;
  send(assignment: Assignment, packet: Uint8Array): void;
}

/** A node's part in one generation: a task for each of its slots. */
export class NodeTasks {
  readonly #stop = new AbortController();
  /** By slot. */
  readonly #tasks = new Map<number, Task>();

  constructor(readonly assignment: Assignment, private readonly options: NodeTasksOptions) {}

  /** Resolves when all tasks have ended. Each failure before `end` is told at once. */
  async run(onFailure: (thrown: unknown) => void): Promise<void> {
    const fail = (thrown: unknown): void => {
      if (!this.#stop.signal.aborted) onFailure(thrown);
    };
    await this.#startTasks().catch(fail);
    await Promise.all(this.#tasks.values().map(({ done }) => done.catch(fail)));
  }

  receive(slot: number, packet: Uint8Array): void {
    this.#tasks.get(slot)?.receive(packet);
  }

  end(): void {
    this.#stop.abort();
  }

  async #startTasks(): Promise<void> {
    const { nodeId, clusterStore, pool, observer, keepsState, packetBytesMax, send } = this.options;
    const { assignment } = this, { signal } = this.#stop, statuses: WorkerStatus[] = [];
    const { local } = this.options, { manifest, listings } = local ?? await this.#readStart();
    if (signal.aborted) return;
    const port: TaskPort = {
      send: (packet) => send(assignment, packet),
      read: (name) => clusterStore.read(name),
      stage: (put) => clusterStore.commit(assignment.generation, { put, remove: [] }),
      status(status) {
        statuses[status.thread] = status;
        if (status.thread === 0) observer?.workers?.(statuses.flat());
      },
    };
    const own = [...assignment.slots.keys()].filter((slot) =>
      assignment.slots[slot].node === nodeId
    );
    const order = {
      rings: pool.sharesMemory && own.length > 1 ? createRingMemory(own) : undefined,
      assignment,
      manifest,
      statePlace: clusterStore.place,
      keepsState,
      packetBytesMax,
    };
    for (const slot of own) {
      const { thread } = assignment.slots[slot], coordinator = thread === 0 ? local : undefined;
      const task = pool.start(
        thread,
        { ...order, listings, slot },
        { ...port, coordinator },
        signal,
      );
      this.#tasks.set(slot, task);
    }
    pool.releaseFrom(this.#tasks.size);
  }

  /** It is the generation's first checkpoint still: no barrier passes without these tasks. */
  async #readStart(): Promise<Pick<LocalStart, "manifest" | "listings">> {
    const { clusterStore } = this.options, manifest = (await readManifest(clusterStore))!;
    const { hasListings } = this.assignment;
    return {
      manifest,
      listings: hasListings ? await readListings(clusterStore, manifest) : undefined,
    };
  }
}
