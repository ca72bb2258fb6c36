import type { StateStore, StoreChanges } from "../checkpoint/store.ts";
import type { Assignment } from "../execution/assignment.ts";
import { type ClusterStore, type Member, Superseded, type View } from "./cluster_store.ts";

/**
 * The cluster store of a run's only node. Its store, if it keeps state, keeps other processes out.
 */
export class LoneClusterStore implements ClusterStore {
  readonly place: string;
  #generation = 0;
  #assignment: Assignment | undefined;

  constructor(private readonly store: StateStore | undefined) {
    this.place = store?.place ?? "memory";
  }

  beat(member: Member): Promise<View> {
    const generation = this.#generation, assignment = this.#assignment;
    return Promise.resolve({ members: [member], leader: member.id, generation, assignment });
  }

  leave(): Promise<void> {
    return Promise.resolve();
  }

  beginGeneration(): Promise<number> {
    return Promise.resolve(++this.#generation);
  }

  announce(assignment: Assignment): Promise<void> {
    this.#assignment = assignment;
    return Promise.resolve();
  }

  async names(): Promise<string[]> {
    return await this.store?.names() ?? [];
  }

  async read(name: string): Promise<Uint8Array | undefined> {
    return await this.store?.read(name);
  }

  async commit(generation: number, changes: StoreChanges): Promise<void> {
    if (generation !== this.#generation) throw new Superseded("The workers have changed.");
    await this.store?.commit(changes);
  }

  async close(): Promise<void> {
    await this.store?.close();
  }
}
