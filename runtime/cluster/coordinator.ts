import { parseKey } from "../engine/inspect.ts";
import { RunError } from "../model/errors.ts";
import type { Json } from "../model/json.ts";
import type { ActorStatus, NodeStatus, ResultsView, RunStatus, RunView } from "../model/status.ts";
import { Committer } from "../run/committer.ts";
import { Doorbell } from "../run/doorbell.ts";
import { createRun, findStart } from "../run/resume.ts";
import { totalsOf } from "../run/run.ts";
import type { RunSpec } from "../run/spec.ts";
import { statusOf } from "../run/status.ts";
import { commitListings, dropStrayParts, type Listings } from "../state/checkpoint.ts";
import type { StateStore } from "../state/store.ts";
import { type Arbiter, type Assignment, Superseded, type View } from "./arbiter.ts";
import { assignPartitions, assignShards, sameSeat, seatsOf } from "./assign.ts";
import { Crew } from "./crew.ts";
import { type Change, runGeneration } from "./generation.ts";

/** What a coordinator needs of its node. */
export interface Office {
  readonly spec: RunSpec;
  readonly nodeId: string;
  readonly arbiter: Arbiter;
  /** Whether other processes may have had the sinks open. */
  readonly isShared: boolean;
  readonly packetBytesMax: number;
  send(assignment: Assignment, packet: Uint8Array): void;
  /** Called once the arbiter has a new assignment. */
  announced(): void;
}

interface SourcePartitions {
  readonly partitionCounts: readonly number[];
  /** Workers that each listed a growing folder would number its files differently. */
  readonly listings: Listings | undefined;
}

/**
 * Runs the cluster while its node holds the lease: it assigns the shards, takes checkpoints and
 * publishes them. Each change of the nodes begins a generation, which starts from a checkpoint.
 */
export class Coordinator implements RunView {
  /** The latest that this coordinator began. */
  generation = 0;
  crew: Crew | undefined;
  readonly #office: Office;
  readonly #doorbell: Doorbell;
  #view: View;
  #committer: Committer | undefined;

  constructor(office: Office, view: View) {
    this.#office = office;
    this.#view = view;
    this.#doorbell = new Doorbell(office.spec.clock);
  }

  see(view: View): void {
    this.#view = view;
    this.#doorbell.ring();
  }

  receive(packet: Uint8Array): void {
    this.crew?.board.receive(packet);
    this.#doorbell.ring();
  }

  /** Resolves when the run has finished, or when this node leaves and has saved what it can. */
  async run(): Promise<void> {
    const { spec, arbiter, nodeId, isShared } = this.#office;
    this.generation = await arbiter.beginGeneration(nodeId);
    const store: StateStore = {
      place: arbiter.place,
      names: () => arbiter.names(),
      read: (name) => arbiter.read(name),
      commit: (changes) => arbiter.commit(this.generation, changes),
      close: () => Promise.resolve(),
    };
    const sources = await this.#lookAtSources(), { partitionCounts, listings } = sources;
    const start = await createRun(spec, store, await findStart(spec, store), partitionCounts);
    if (listings) await commitListings(store, start, listings);
    await using committer = new Committer(
      spec,
      store,
      start,
      isShared ? this.generation : undefined,
    );
    await committer.recover();
    this.#committer = committer;
    spec.observer?.coordinating?.(this);
    try {
      for (
        let reason = this.generation === 1 ? "the run started" : "a node began to coordinate";;
      ) {
        await dropStrayParts(store, committer.manifest);
        if (committer.manifest.finished) return await this.#announceEnd(committer, start.finished);
        if (this.#isLeaving) return;
        const crew = await this.#announce(sources, reason);
        const findChange = (): Change | undefined => this.#findChange(crew.assignment);
        reason = await runGeneration({
          spec,
          committer,
          crew,
          doorbell: this.#doorbell,
          findChange,
        });
        await this.#beginNextGeneration();
      }
    } finally {
      spec.observer?.coordinating?.(undefined);
    }
  }

  status(): RunStatus {
    const { spec, nodeId: coordinator } = this.#office, { generation } = this;
    const workers = this.crew?.statuses ?? [];
    return statusOf(spec, this.#committer!, {
      generation,
      coordinator,
      nodes: this.#nodes(),
      workers,
    });
  }

  results(): ResultsView {
    return this.#committer!.digest.view([]);
  }

  newestRow(): Json {
    return this.#committer!.digest.newestRow;
  }

  async inspect(stage: string, key: Json): Promise<ActorStatus | undefined> {
    parseKey(this.#office.spec.plan, stage, key);
    if (!this.crew) throw new RunError("The workers are starting. Try again.");
    return await this.crew.inspect(stage, key);
  }

  get #isLeaving(): boolean {
    return this.#view.members.some(({ id, leaving }) => leaving && id === this.#office.nodeId);
  }

  #nodes(): NodeStatus[] {
    return this.#view.members.map(({ id, label, workers, leaving }) => ({
      id,
      label,
      workers,
      leaving,
    }));
  }

  /** Opens the sources as a worker that owns nothing, which also finds a wrong one early. */
  async #lookAtSources(): Promise<SourcePartitions> {
    const { spec } = this.#office, context = { cursors: {}, owns: () => false, wake() {} };
    const readers = await spec.openSources(spec.plan.sources.map(() => context));
    await Promise.all(readers.map((reader) => reader.close()));
    const listings = readers.map(({ listing }) => listing ?? null);
    return {
      partitionCounts: readers.map(({ partitionCount }) => partitionCount ?? 0),
      listings: listings.some(Boolean) ? listings : undefined,
    };
  }

  async #announce({ partitionCounts, listings }: SourcePartitions, reason: string): Promise<Crew> {
    const { spec, arbiter, nodeId: coordinator, packetBytesMax } = this.#office,
      { generation } = this;
    const shardCount = this.#committer!.manifest.chains.length,
      seats = seatsOf(this.#view.members, shardCount);
    const before = this.crew?.assignment ?? this.#view.assignment;
    const shardOwners = assignShards(seats, shardCount, Math.max(1, ...partitionCounts), before);
    const partitionOwners = assignPartitions(seats.length, shardOwners, partitionCounts);
    const hasListings = listings !== undefined;
    const assignment = {
      generation,
      coordinator,
      seats,
      shardOwners,
      partitionOwners,
      hasListings,
    };
    const send = (packet: Uint8Array): void => this.#office.send(assignment, packet);
    const crew = this.crew = new Crew(assignment, spec.clock, { packetBytesMax, send });
    await arbiter.announce(assignment);
    this.#office.announced();
    spec.observer?.membership?.({
      generation,
      coordinator,
      reason,
      nodes: this.#nodes().filter((it) => !it.leaving),
    });
    return crew;
  }

  async #announceEnd({ manifest }: Committer, before: boolean): Promise<void> {
    const { arbiter, nodeId: coordinator } = this.#office, { generation } = this;
    const seats = this.#view.members.map(({ id }) => ({ node: id, thread: 0 }));
    const finished = { before, ...totalsOf(manifest) };
    await arbiter.announce({
      generation,
      coordinator,
      seats,
      shardOwners: [],
      partitionOwners: [],
      finished,
    });
  }

  /** The lease may have been lost and won again, and then the checkpoint at hand is out of date. */
  async #beginNextGeneration(): Promise<void> {
    const generation = await this.#office.arbiter.beginGeneration(this.#office.nodeId);
    if (generation !== this.generation + 1) throw new Superseded("Another node has coordinated.");
    this.generation = generation;
  }

  #findChange({ seats, shardOwners }: Assignment): Change | undefined {
    const { members, leader, generation } = this.#view;
    if (leader !== this.#office.nodeId || generation > this.generation) {
      throw new Superseded("Another node coordinates now.");
    }
    if (seats.some(({ node }) => !members.some(({ id }) => id === node))) {
      return { reason: "a node was lost", isOrderly: false };
    }
    if (this.#isLeaving) return { reason: "a node left", isOrderly: true };
    const wanted = seatsOf(members, shardOwners.length);
    const isAsWanted = wanted.length === seats.length &&
      wanted.every((it) => seats.some((seat) => sameSeat(it, seat)));
    return isAsWanted ? undefined : { reason: describeChange(seats, wanted), isOrderly: true };
  }
}

function describeChange(seats: Assignment["seats"], wanted: Assignment["seats"]): string {
  const lacks = (all: Assignment["seats"], some: Assignment["seats"]): boolean =>
    some.some(({ node }) => !all.some((seat) => seat.node === node));
  if (lacks(wanted, seats)) return "a node left";
  return lacks(seats, wanted) ? "a node joined" : "a node changed its workers";
}
