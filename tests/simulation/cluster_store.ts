import type { Assignment } from "../../runtime/execution/assignment.ts";
import {
  type ClusterStore,
  LEASE_MS,
  type Member,
  Superseded,
  type View,
} from "../../runtime/cluster/cluster_store.ts";
import type { StateStore } from "../../runtime/checkpoint/store.ts";
import type { Dice } from "./dice.ts";
import type { Process, Server } from "./process.ts";
import type { Timeline } from "./timeline.ts";

interface Entry {
  readonly member: Member;
  deadlineMs: number;
  wasSpared: boolean;
}

/** The rules of the Redis cluster store, behind a link with latency and outages. */
export class SimulatedClusterStore implements Server {
  readonly blobs = new Map<string, Uint8Array>();
  leader: string | undefined;
  downUntilMs = 0;
  /** By node: until when it alone cannot reach the cluster store. */
  readonly cutUntilMs = new Map<string, number>();
  readonly #entries = new Map<string, Entry>();
  #generation = 0;
  #assignment: Assignment | undefined;
  #beatAtMs = 0;

  constructor(private timeline: Timeline, private dice: Dice, private latencyMsMax: number) {}

  latencyMs(): number {
    return this.dice.between(1, this.dice.chance(0.02) ? 300 : this.latencyMsMax);
  }

  reachableFromMs({ id }: Process): number {
    return Math.max(this.downUntilMs, this.cutUntilMs.get(id) ?? 0);
  }

  connect(process: Process): ClusterStore {
    const call = <Result>(effect: () => Result) => process.call(this, effect);
    const fenced = (generation: number, effect: () => void) =>
      call(() => {
        if (generation !== this.#generation) throw new Superseded("The generation is void.");
        effect();
      });
    return {
      place: "the simulation",
      beat: (member) => call(() => this.#beat(member)),
      leave: (id) => call(() => this.#remove(id)),
      beginGeneration: (id) =>
        call(() => {
          if (this.leader !== id) throw new Superseded("The lease is another node's.");
          this.timeline.note(`${id} begins generation ${this.#generation + 1}`);
          return ++this.#generation;
        }),
      announce: (assignment) =>
        fenced(assignment.generation, () => {
          this.#assignment = JSON.parse(JSON.stringify(assignment));
        }),
      names: () => call(() => [...this.blobs.keys()]),
      read: (name) => call(() => this.blobs.get(name)),
      commit: (generation, { put, remove }) =>
        fenced(generation, () => {
          for (const [name, bytes] of put) this.blobs.set(name, bytes.slice());
          for (const name of remove) this.blobs.delete(name);
        }),
      close: () => Promise.resolve(),
    };
  }

  /** The same blobs, for a process that has them to itself. */
  async openAlone(process: Process): Promise<StateStore> {
    // The late request of a dead process gets no lease, since its successor has it.
    const generation = await process.call(this, () => process.isDead ? 0 : ++this.#generation);
    const store = this.connect(process);
    return { ...store, commit: (changes) => store.commit(generation, changes) };
  }

  #beat(member: Member): View {
    const { nowMs } = this.timeline, deadlineMs = nowMs + LEASE_MS;
    const endsOutage = nowMs - this.#beatAtMs > LEASE_MS / 2 && this.#entries.has(member.id);
    this.#beatAtMs = nowMs;
    for (const [id, entry] of this.#entries) {
      if (endsOutage && !entry.wasSpared) Object.assign(entry, { deadlineMs, wasSpared: true });
      if (entry.deadlineMs <= nowMs) this.#remove(id);
    }
    this.#entries.set(member.id, { member, deadlineMs, wasSpared: false });
    if (!member.leaving) this.leader ??= member.id;
    return {
      members: [...this.#entries.values()].map(({ member }) => member),
      leader: this.leader,
      generation: this.#generation,
      assignment: this.#assignment,
    };
  }

  #remove(id: string): void {
    this.#entries.delete(id);
    if (this.leader === id) this.leader = undefined;
  }
}
