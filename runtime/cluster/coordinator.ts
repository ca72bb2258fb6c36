import { parseKey } from "../execution/inspect.ts";
import { RunError } from "../util/errors.ts";
import { invariant } from "../util/invariant.ts";
import type { Json } from "../util/json.ts";
import type { ActorStatus, NodeStatus, ResultsView, RunStatus, RunView } from "../model/status.ts";
import { Committer } from "../execution/committer.ts";
import { Notifier } from "../util/notifier.ts";
import { createRun, findStart } from "../execution/resume.ts";
import type { Assignment } from "../execution/assignment.ts";
import { totalsOf } from "../execution/outcome.ts";
import type { RunSpec } from "../execution/spec.ts";
import { statusOf } from "../execution/status.ts";
import { commitListings, dropStrayParts, type Manifest } from "../checkpoint/checkpoint.ts";
import type { StateStore } from "../checkpoint/store.ts";
import { type ClusterStore, Superseded, type View } from "./cluster_store.ts";
import { assignPartitions, assignShards, sameSlot, slotsOf } from "./assign.ts";
import type { LocalStart } from "./node_tasks.ts";
import { SourceSurvey } from "./source_survey.ts";
import { WorkerGroup } from "../execution/worker_group.ts";
import { CAUGHT_UP, type Change, runGeneration } from "../execution/generation.ts";
import { tellOfUnreadInput } from "../execution/unread_input.ts";

/** What a coordinator needs of its node. */
export interface CoordinatorOptions {
  readonly spec: RunSpec;
  readonly nodeId: string;
  readonly clusterStore: ClusterStore;
  /** Whether other processes may have had the sinks open. */
  readonly isShared: boolean;
  /** Whether the run has one worker, on this thread, for as long as the process lives. */
  readonly isLone: boolean;
  readonly keepsState: boolean;
  readonly packetBytesMax: number;
  send(assignment: Assignment, packet: Uint8Array): void;
  /** Called once the cluster store has a new assignment. */
  announced(): void;
}

/**
 * Runs the cluster while its node holds the lease: it assigns the shards, takes checkpoints and
 * publishes them. Each change of the nodes begins a generation, which starts from a checkpoint.
 */
export class Coordinator implements RunView {
  /** The latest that this coordinator began. */
  generation = 0;
  workerGroup: WorkerGroup | undefined;
  readonly #options: CoordinatorOptions;
  readonly #notifier: Notifier;
  #view: View;
  #committer: Committer | undefined;
  #sources: SourceSurvey | undefined;
  #hasCaughtUp = false;

  constructor(options: CoordinatorOptions, view: View) {
    this.#options = options;
    this.#view = view;
    this.#notifier = new Notifier(options.spec.clock);
  }

  see(view: View): void {
    this.#view = view;
    this.#notifier.notify();
  }

  receive(packet: Uint8Array): void {
    this.workerGroup?.channels.receive(packet);
    this.#notifier.notify();
  }

  /** The last checkpoint, once the sinks are open. */
  get manifest(): Manifest | undefined {
    return this.#committer?.manifest;
  }

  /** What this node's tasks start from, if it is this coordinator's present generation. */
  localStart(generation: number): LocalStart | undefined {
    const { workerGroup } = this, sources = this.#sources!;
    if (workerGroup?.assignment.generation !== generation) return undefined;
    return {
      manifest: this.manifest!,
      listings: sources.listings,
      connect: (slot, worker) => workerGroup.connect(slot, worker),
      takeSources: (wake) => sources.take(wake),
    };
  }

  /** Resolves when the run has finished, or when this node leaves and has saved what it can. */
  async run(): Promise<void> {
    const { spec, clusterStore, nodeId, isShared, isLone, keepsState } = this.#options;
    const seen = this.#view.generation;
    this.generation = await clusterStore.beginGeneration(nodeId);
    invariant(this.generation > seen, "generations rise");
    const store = keepsState ? this.#fencedStore() : undefined;
    const saved = await findStart(spec, store);
    await using sources = this.#sources =
      await (isLone ? SourceSurvey.forOnlyWorker(spec, saved.manifest) : SourceSurvey.of(spec));
    const start = await createRun(spec, store, saved, sources.partitionCounts);
    if (start.finished) await tellOfUnreadInput(spec, start);
    if (store && isShared && sources.listings) await commitListings(store, start, sources.listings);
    {
      await using committer = new Committer(
        spec,
        store,
        start,
        isShared ? this.generation : undefined,
      );
      await committer.recover();
      this.#committer = committer;
      spec.observer?.coordinating?.(this);
      await this.#runGenerations(committer, store)
        .finally(() => spec.observer?.coordinating?.(undefined));
    }
    // Only now, since a sink that fails to close must fail the run.
    if (this.manifest!.finished || this.#hasCaughtUp) await this.#announceEnd(start.finished);
  }

  status(): RunStatus {
    const { spec, nodeId: coordinator, isLone } = this.#options;
    const generation = isLone ? 0 : this.generation;
    const workers = this.workerGroup?.statuses ?? [];
    return statusOf(spec, this.#committer!, {
      generation,
      coordinator,
      nodes: this.#nodes(),
      workers,
    });
  }

  results(): ResultsView {
    return this.#committer!.summary.view(this.workerGroup?.openRows() ?? []);
  }

  newestRow(): Json {
    return this.#committer!.summary.newestRow;
  }

  async inspect(stage: string, key: Json): Promise<ActorStatus | undefined> {
    parseKey(this.#options.spec.plan, stage, key);
    if (!this.workerGroup) {
      throw new RunError("The workers are starting.", { remedy: "Try again." });
    }
    return await this.workerGroup.inspect(stage, key);
  }

  get #isLeaving(): boolean {
    return this.#view.members.some(({ id, leaving }) => leaving && id === this.#options.nodeId);
  }

  #nodes(): NodeStatus[] {
    return this.#view.members.map(({ id, label, workers, leaving }) => ({
      id,
      label,
      workers,
      leaving,
    }));
  }

  /** Its commits hold only while this coordinator's generation is the latest. */
  #fencedStore(): StateStore {
    const { clusterStore } = this.#options;
    return {
      place: clusterStore.place,
      names: () => clusterStore.names(),
      read: (name) => clusterStore.read(name),
      commit: (changes) => clusterStore.commit(this.generation, changes),
      close: () => Promise.resolve(),
    };
  }

  async #runGenerations(committer: Committer, store: StateStore | undefined): Promise<void> {
    const { spec } = this.#options, notifier = this.#notifier;
    let reason = this.generation === 1 ? "the run started" : "a node began to coordinate";
    for (;;) {
      if (store) await dropStrayParts(store, committer.manifest);
      if (committer.manifest.finished || this.#hasCaughtUp || this.#isLeaving) return;
      const workerGroup = await this.#announce(reason);
      const findChange = (): Change | undefined => this.#findChange(workerGroup.assignment);
      reason = await runGeneration({ spec, committer, workerGroup, notifier, findChange });
      this.#hasCaughtUp = reason === CAUGHT_UP;
      await this.#beginNextGeneration();
    }
  }

  async #announce(reason: string): Promise<WorkerGroup> {
    const { partitionCounts, listings } = this.#sources!;
    const { spec, clusterStore, nodeId: coordinator, packetBytesMax } = this.#options,
      { generation } = this;
    const shardCount = this.#committer!.manifest.chains.length,
      slots = slotsOf(this.#view.members, shardCount);
    const before = this.workerGroup?.assignment ?? this.#view.assignment;
    const shardOwners = assignShards(slots, shardCount, Math.max(1, ...partitionCounts), before);
    const partitionOwners = assignPartitions(slots.length, shardOwners, partitionCounts);
    const hasListings = listings !== undefined;
    const assignment = {
      generation,
      coordinator,
      slots,
      shardOwners,
      partitionOwners,
      hasListings,
    };
    const send = (packet: Uint8Array): void => this.#options.send(assignment, packet);
    const workerGroup = this.workerGroup = new WorkerGroup(assignment, spec.clock, {
      packetBytesMax,
      send,
    }, this.#notifier.notify);
    await clusterStore.announce(assignment);
    this.#options.announced();
    spec.observer?.membership?.({
      generation,
      coordinator,
      reason,
      nodes: this.#nodes().filter((it) => !it.leaving),
    });
    return workerGroup;
  }

  async #announceEnd(before: boolean): Promise<void> {
    const { clusterStore, nodeId: coordinator } = this.#options, { generation } = this;
    const slots = this.#view.members.map(({ id }) => ({ node: id, thread: 0 }));
    const finished = { before, ...totalsOf(this.manifest!) };
    await clusterStore.announce({
      generation,
      coordinator,
      slots,
      shardOwners: [],
      partitionOwners: [],
      finished,
    });
  }

  /** The lease may have been lost and won again, and then the checkpoint at hand is out of date. */
  async #beginNextGeneration(): Promise<void> {
    const generation = await this.#options.clusterStore.beginGeneration(this.#options.nodeId);
    if (generation !== this.generation + 1) throw new Superseded("Another node has coordinated.");
    this.generation = generation;
  }

  #findChange({ slots, shardOwners }: Assignment): Change | undefined {
    const { members, leader, generation } = this.#view;
    if (leader !== this.#options.nodeId || generation > this.generation) {
      throw new Superseded("Another node coordinates now.");
    }
    if (slots.some(({ node }) => !members.some(({ id }) => id === node))) {
      return { reason: "a node was lost", isOrderly: false };
    }
    if (this.#isLeaving) return { reason: "a node left", isOrderly: true };
    const wanted = slotsOf(members, shardOwners.length);
    const isAsWanted = wanted.length === slots.length &&
      wanted.every((it) => slots.some((slot) => sameSlot(it, slot)));
    return isAsWanted ? undefined : { reason: describeChange(slots, wanted), isOrderly: true };
  }
}

function describeChange(slots: Assignment["slots"], wanted: Assignment["slots"]): string {
  const lacks = (all: Assignment["slots"], some: Assignment["slots"]): boolean =>
    some.some(({ node }) => !all.some((slot) => slot.node === node));
  if (lacks(wanted, slots)) return "a node left";
  return lacks(slots, wanted) ? "a node joined" : "a node changed its workers";
}
