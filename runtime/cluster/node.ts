import { Notifier } from "../util/notifier.ts";
import type { Assignment } from "../execution/assignment.ts";
import { type Outcome, totalsOf } from "../execution/outcome.ts";
import type { RunSpec } from "../execution/spec.ts";
import { type Manifest, readManifest } from "../checkpoint/checkpoint.ts";
import {
  BEAT_EVERY_MS,
  type ClusterStore,
  DefinitionMismatch,
  type Member,
  Superseded,
  type View,
} from "./cluster_store.ts";
import { Coordinator } from "./coordinator.ts";
import { protocolNotice, refusalOf } from "./definition.ts";
import { NodeTasks, type WorkerPool } from "./node_tasks.ts";
import type { Network } from "./network.ts";
import { addressOf } from "../execution/channel_mux.ts";

export interface NodeOptions extends Pick<Member, "id" | "label" | "definition"> {
  readonly spec: RunSpec;
  readonly clusterStore: ClusterStore;
  /** Unset where there is no other node. */
  readonly network?: Network;
  readonly pool: WorkerPool;
  readonly keepsState: boolean;
  /** Whether it is the only node, and will never have a second worker. */
  readonly isLone?: boolean;
}

/** A failure counts only if, afterwards, its generation turns out to be the latest still. */
interface Failure {
  readonly generation: number;
  readonly thrown: unknown;
  readonly ofCoordinator: boolean;
}

/** A node that is told to stop waits this long for its shards to be taken over in order. */
const DRAIN_MS_MAX = 20_000;
/** With no other node, a beat only has to find a new number of workers. */
const LONE_BEAT_EVERY_MS = 1000;

/** One process of a run: it beats, works on the shards that it is given, and may coordinate. */
export class ClusterNode {
  readonly #options: NodeOptions;
  readonly #notifier: Notifier;
  #nodeTasks: NodeTasks | undefined;
  /** Resolves when all tasks so far have ended. */
  #tasksEnded: Promise<unknown> = Promise.resolve();
  #startedGeneration = 0;
  #coordinator: Coordinator | undefined;
  #coordinating: Promise<unknown> = Promise.resolve();
  /** The last checkpoint of its last coordinator. */
  #committed: Manifest | undefined;
  #hasWorked = false;
  #failures: Failure[] = [];
  #isUrgent = false;
  #view: View | undefined;

  constructor(options: NodeOptions) {
    this.#options = options;
    this.#notifier = new Notifier(options.spec.clock);
    options.network?.listen((packet) => this.#receive(packet));
  }

  /** Takes part until the run has finished, or until the node was told to stop and is drained. */
  async run(): Promise<Outcome> {
    const { spec: { signal }, clusterStore, id } = this.#options;
    signal.addEventListener("abort", this.#hurry);
    try {
      return await this.#beatUntilDone();
    } finally {
      signal.removeEventListener("abort", this.#hurry);
      this.#standDown();
      await clusterStore.leave(id);
      await Promise.all([this.#tasksEnded, this.#coordinating]);
    }
  }

  async #beatUntilDone(): Promise<Outcome> {
    const { spec: { signal, clock }, id, network } = this.#options;
    for (let drainByMs = Infinity;;) {
      // A view tells nothing of what happens here while it is on its way, so that is noted first.
      const failures = this.#failures.splice(0), leaving = signal.aborted;
      const wasCoordinating = this.#coordinator !== undefined;
      this.#isUrgent = false;
      const view = this.#view = await this.#beat(leaving);
      const { assignment, generation, leader } = view;
      if (assignment?.finished && this.#hasSlot(assignment)) {
        const { before, ...totals } = assignment.finished;
        return { end: before && !this.#hasWorked ? "finished before" : "finished", ...totals };
      }
      for (const { thrown, ofCoordinator, ...failure } of failures) {
        const isCurrent = failure.generation === generation && (!ofCoordinator || leader === id);
        if (isCurrent && !(thrown instanceof Superseded)) throw thrown;
      }
      if (this.#nodeTasks && this.#nodeTasks.assignment.generation < generation) this.#endTasks();
      if (assignment?.generation === generation && generation > this.#startedGeneration) {
        this.#beginTasks(assignment);
      }
      this.#coordinator?.see(view);

      if (leaving) {
        drainByMs = Math.min(drainByMs, clock.elapsed() + DRAIN_MS_MAX);
        const isAwaited = wasCoordinating ||
          (leader !== undefined && leader !== id &&
            leader === this.#nodeTasks?.assignment.coordinator);
        const isLate = network !== undefined && clock.elapsed() >= drainByMs;
        if ((!isAwaited || isLate) && this.#failures.length === 0) {
          return await this.#stoppedOutcome(view);
        }
      } else if (leader === id && !wasCoordinating) {
        this.#coordinate(view);
      }
      await this.#notifier.wait(this.#isUrgent ? 0 : network ? BEAT_EVERY_MS : LONE_BEAT_EVERY_MS);
    }
  }

  #hasSlot({ slots }: Assignment): boolean {
    return slots.some(({ node }) => node === this.#options.id);
  }

  readonly #hurry = (): void => {
    this.#isUrgent = true;
    this.#notifier.notify();
  };

  /**
   * Waits for nodes of another protocol to stop, so that an upgrade can start its new ones first.
   */
  async #beat(leaving: boolean): Promise<View> {
    const { clusterStore, id, label, definition, pool, spec } = this.#options;
    for (let hasTold = false;; hasTold = true) {
      try {
        return await clusterStore.beat({ id, label, definition, leaving, workers: pool.count() });
      } catch (thrown) {
        if (!(thrown instanceof DefinitionMismatch)) throw thrown;
        const notice = protocolNotice(definition, thrown.other);
        if (!notice) throw refusalOf(definition, thrown.other);
        if (!hasTold) spec.notify(notice);
      }
      this.#standDown();
      spec.signal.throwIfAborted();
      await this.#notifier.wait(BEAT_EVERY_MS);
    }
  }

  #standDown(): void {
    this.#endTasks();
    if (this.#view) this.#coordinator?.see({ ...this.#view, leader: undefined });
  }

  async #stoppedOutcome({ members }: View): Promise<Outcome> {
    const { clusterStore, keepsState, network } = this.#options;
    // Only for the report, and other nodes may be changing it.
    const manifest = (network ? undefined : this.#committed) ??
      await readManifest(clusterStore).catch(() => undefined);
    const end = members.some(({ leaving }) => !leaving)
      ? "left"
      : keepsState
      ? "stopped"
      : "stopped without state";
    return { end, ...manifest ? totalsOf(manifest) : { runId: "", accounts: {} } };
  }

  #coordinate(view: View): void {
    const { spec, id: nodeId, clusterStore, network, keepsState, isLone = false } = this.#options;
    const coordinator = this.#coordinator = new Coordinator({
      ...{ spec, nodeId, clusterStore, isShared: network !== undefined, announced: this.#hurry },
      ...{ keepsState, isLone },
      packetBytesMax: network?.packetBytesMax ?? Infinity,
      send: (assignment, packet) => this.#route(assignment, packet),
    }, view);
    this.#coordinating = coordinator.run().catch((thrown) => {
      const generation = coordinator.generation || view.generation;
      this.#failures.push({ generation, thrown, ofCoordinator: true });
    }).then(() => {
      this.#committed = coordinator.manifest;
      this.#coordinator = undefined;
      this.#hurry();
    });
  }

  #endTasks(): void {
    this.#nodeTasks?.end();
    this.#nodeTasks = undefined;
  }

  #beginTasks(assignment: Assignment): void {
    const { id: nodeId, clusterStore, network, pool, keepsState, spec: { observer } } =
      this.#options;
    const generation = this.#startedGeneration = assignment.generation;
    if (!this.#hasSlot(assignment)) return;
    this.#hasWorked = true;
    const nodeTasks = this.#nodeTasks = new NodeTasks(assignment, {
      ...{ nodeId, clusterStore, pool, observer, keepsState },
      local: this.#coordinator?.localStart(generation),
      packetBytesMax: network?.packetBytesMax ?? Infinity,
      send: (assignment, packet) => this.#route(assignment, packet),
    });
    this.#tasksEnded = this.#tasksEnded.then(() =>
      nodeTasks.run((thrown) => {
        this.#failures.push({ generation, thrown, ofCoordinator: false });
        this.#hurry();
      })
    );
  }

  #route({ slots, coordinator }: Assignment, packet: Uint8Array): void {
    const node = slots[addressOf(packet)!.to]?.node ?? coordinator;
    // Never in the same turn, so that no channel is entered while it sends.
    if (node === this.#options.id) queueMicrotask(() => this.#receive(packet));
    else this.#options.network?.send(node, packet);
  }

  /** A packet of another generation is void, or comes too early and will be sent again. */
  #receive(packet: Uint8Array): void {
    const { generation, to } = addressOf(packet) ?? {},
      coordinated = this.#coordinator?.workerGroup?.assignment;
    if (coordinated && coordinated.generation === generation && to === coordinated.slots.length) {
      this.#coordinator!.receive(packet);
    } else if (this.#nodeTasks && this.#nodeTasks.assignment.generation === generation) {
      this.#nodeTasks.receive(to!, packet);
    }
  }
}
