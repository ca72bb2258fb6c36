import { Doorbell } from "../run/doorbell.ts";
import { type Outcome, totalsOf } from "../run/run.ts";
import type { RunSpec } from "../run/spec.ts";
import { readManifest } from "../state/checkpoint.ts";
import {
  type Arbiter,
  type Assignment,
  BEAT_EVERY_MS,
  DefinitionMismatch,
  type Member,
  Superseded,
  type View,
} from "./arbiter.ts";
import { Coordinator } from "./coordinator.ts";
import { refusalOf } from "./definition.ts";
import { Duty, type Hands } from "./duty.ts";
import type { Network } from "./network.ts";
import { addressOf } from "./switchboard.ts";

export interface NodeOptions extends Pick<Member, "id" | "label" | "definition"> {
  readonly spec: RunSpec;
  readonly arbiter: Arbiter;
  /** Unset for threads with no other node. */
  readonly network?: Network;
  readonly hands: Hands;
  readonly keepsState: boolean;
}

/** A failure counts only if, afterwards, its generation turns out to be the latest still. */
interface Failure {
  readonly generation: number;
  readonly thrown: unknown;
  readonly ofCoordinator: boolean;
}

/** A node that is told to stop waits this long for its shards to be taken over in order. */
const DRAIN_MS_MAX = 20_000;

/** One process of a run: it beats, works on the shards that it is given, and may coordinate. */
export class ClusterNode {
  readonly #options: NodeOptions;
  readonly #doorbell: Doorbell;
  #duty: Duty | undefined;
  /** Resolves when all shifts so far have ended. */
  #shiftsEnded: Promise<unknown> = Promise.resolve();
  #startedGeneration = 0;
  #coordinator: Coordinator | undefined;
  #coordinating: Promise<unknown> = Promise.resolve();
  #hasWorked = false;
  #failures: Failure[] = [];
  #isUrgent = false;
  #view: View | undefined;

  constructor(options: NodeOptions) {
    this.#options = options;
    this.#doorbell = new Doorbell(options.spec.clock);
    options.network?.listen((packet) => this.#receive(packet));
  }

  /** Takes part until the run has finished, or until the node was told to stop and is drained. */
  async run(): Promise<Outcome> {
    const { spec: { signal }, arbiter, id } = this.#options;
    signal.addEventListener("abort", this.#hurry);
    try {
      return await this.#beatUntilDone();
    } finally {
      signal.removeEventListener("abort", this.#hurry);
      this.#endDuty();
      if (this.#view) this.#coordinator?.see({ ...this.#view, leader: undefined });
      await arbiter.leave(id);
      await Promise.all([this.#shiftsEnded, this.#coordinating]);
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
      if (assignment?.finished && this.#isSeated(assignment)) {
        const { before, ...totals } = assignment.finished;
        return { end: before && !this.#hasWorked ? "finished before" : "finished", ...totals };
      }
      for (const { thrown, ofCoordinator, ...failure } of failures) {
        const isCurrent = failure.generation === generation && (!ofCoordinator || leader === id);
        if (isCurrent && !(thrown instanceof Superseded)) throw thrown;
      }
      if (this.#duty && this.#duty.assignment.generation < generation) this.#endDuty();
      if (assignment?.generation === generation && generation > this.#startedGeneration) {
        this.#beginDuty(assignment);
      }
      this.#coordinator?.see(view);

      if (leaving) {
        drainByMs = Math.min(drainByMs, clock.elapsed() + DRAIN_MS_MAX);
        const isAwaited = wasCoordinating ||
          (leader !== undefined && leader !== id && leader === this.#duty?.assignment.coordinator);
        const isLate = network !== undefined && clock.elapsed() >= drainByMs;
        if ((!isAwaited || isLate) && this.#failures.length === 0) {
          return await this.#stoppedOutcome(view);
        }
      } else if (leader === id && !wasCoordinating) {
        this.#coordinate(view);
      }
      await this.#doorbell.wait(this.#isUrgent ? 0 : BEAT_EVERY_MS);
    }
  }

  #isSeated({ seats }: Assignment): boolean {
    return seats.some(({ node }) => node === this.#options.id);
  }

  readonly #hurry = (): void => {
    this.#isUrgent = true;
    this.#doorbell.ring();
  };

  async #beat(leaving: boolean): Promise<View> {
    const { arbiter, id, label, definition, hands } = this.#options;
    try {
      return await arbiter.beat({ id, label, definition, leaving, workers: hands.count() });
    } catch (thrown) {
      throw thrown instanceof DefinitionMismatch ? refusalOf(definition, thrown.other) : thrown;
    }
  }

  async #stoppedOutcome({ members }: View): Promise<Outcome> {
    const { arbiter, keepsState } = this.#options;
    // Only for the report, and other nodes may be changing it.
    const manifest = await readManifest(arbiter).catch(() => undefined);
    const end = members.some(({ leaving }) => !leaving)
      ? "left"
      : keepsState
      ? "stopped"
      : "stopped without state";
    return { end, ...manifest ? totalsOf(manifest) : { runId: "", accounts: {} } };
  }

  #coordinate(view: View): void {
    const { spec, id: nodeId, arbiter, network } = this.#options;
    const coordinator = this.#coordinator = new Coordinator({
      ...{ spec, nodeId, arbiter, isShared: network !== undefined, announced: this.#hurry },
      packetBytesMax: network?.packetBytesMax ?? Infinity,
      send: (assignment, packet) => this.#route(assignment, packet),
    }, view);
    this.#coordinating = coordinator.run().catch((thrown) => {
      const generation = coordinator.generation || view.generation;
      this.#failures.push({ generation, thrown, ofCoordinator: true });
    }).then(() => {
      this.#coordinator = undefined;
      this.#hurry();
    });
  }

  #endDuty(): void {
    this.#duty?.end();
    this.#duty = undefined;
  }

  #beginDuty(assignment: Assignment): void {
    const { id: nodeId, arbiter, network, hands, keepsState, spec: { observer } } = this.#options;
    const generation = this.#startedGeneration = assignment.generation;
    if (!this.#isSeated(assignment)) return;
    this.#hasWorked = true;
    const duty = this.#duty = new Duty(assignment, {
      ...{ nodeId, arbiter, hands, observer, keepsState },
      packetBytesMax: network?.packetBytesMax ?? Infinity,
      send: (assignment, packet) => this.#route(assignment, packet),
    });
    this.#shiftsEnded = this.#shiftsEnded.then(() =>
      duty.run((thrown) => {
        this.#failures.push({ generation, thrown, ofCoordinator: false });
        this.#hurry();
      })
    );
  }

  #route({ seats, coordinator }: Assignment, packet: Uint8Array): void {
    const node = seats[addressOf(packet)!.to]?.node ?? coordinator;
    // Never in the same turn, so that no channel is entered while it sends.
    if (node === this.#options.id) queueMicrotask(() => this.#receive(packet));
    else this.#options.network?.send(node, packet);
  }

  /** A packet of another generation is void, or comes too early and will be sent again. */
  #receive(packet: Uint8Array): void {
    const { generation, to } = addressOf(packet) ?? {},
      coordinated = this.#coordinator?.crew?.assignment;
    if (coordinated && coordinated.generation === generation && to === coordinated.seats.length) {
      this.#coordinator!.receive(packet);
    } else if (this.#duty && this.#duty.assignment.generation === generation) {
      this.#duty.receive(to!, packet);
    }
  }
}
