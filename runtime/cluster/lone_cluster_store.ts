import type { StateStore, StoreChanges } from "../checkpoint/store.ts";
import {
  type Assignment,
  type ClusterStore,
  type Member,
  Superseded,
  type View,
} from "./cluster_store.ts";

/** Holds the few small blobs of a run that keeps no state. */
export function memoryStore(): StateStore {
  const blobs = new Map<string, Uint8Array>();
  return {
    place: "memory",
    names: () => Promise.resolve([...blobs.keys()]),
    read: (name) => Promise.resolve(blobs.get(name)),
    commit({ put, remove }) {
      for (const [name, bytes] of put) blobs.set(name, bytes.slice());
      for (const name of remove) blobs.delete(name);
      return Promise.resolve();
    },
    close: () => Promise.resolve(),
  };
}

/** The cluster store of a node that has threads but no other node. Its store keeps other processes out. */
export class LoneClusterStore implements ClusterStore {
  readonly place: string;
  #generation = 0;
  #assignment: Assignment | undefined;

  constructor(private readonly store: StateStore) {
    this.place = store.place;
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

  names(): Promise<string[]> {
    return this.store.names();
  }

  read(name: string): Promise<Uint8Array | undefined> {
    return this.store.read(name);
  }

  commit(generation: number, changes: StoreChanges): Promise<void> {
    if (generation === this.#generation) return this.store.commit(changes);
    return Promise.reject(new Superseded("The workers have changed."));
  }

  close(): Promise<void> {
    return this.store.close();
  }
}
