import type { RunObserver, WorkerStatus } from "../model/status.ts";
import { readListings, readManifest } from "../state/checkpoint.ts";
import type { Arbiter, Assignment } from "./arbiter.ts";
import type { Shift, WorkOrder, WorkPort } from "./shift.ts";

/** Where a node's workers run. */
export interface Hands {
  /** How many workers the node wants now. */
  count(): number;
  /** The thread's earlier shift has ended by then. */
  start(thread: number, order: WorkOrder, port: WorkPort, signal: AbortSignal): Shift;
  /** No shift runs on the threads from this one on. */
  releaseFrom(thread: number): void;
}

/** What a duty needs of its node. */
export interface Workplace {
  readonly nodeId: string;
  readonly arbiter: Arbiter;
  readonly hands: Hands;
  readonly observer: RunObserver | undefined;
  readonly keepsState: boolean;
  readonly packetBytesMax: number;
  send(assignment: Assignment, packet: Uint8Array): void;
}

/** A node's part in one generation: a shift for each of its seats. */
export class Duty {
  readonly #stop = new AbortController();
  /** By seat. */
  readonly #shifts = new Map<number, Shift>();

  constructor(readonly assignment: Assignment, private readonly workplace: Workplace) {}

  /** Resolves when all shifts have ended. Each failure before `end` is told at once. */
  async run(onFailure: (thrown: unknown) => void): Promise<void> {
    const fail = (thrown: unknown): void => {
      if (!this.#stop.signal.aborted) onFailure(thrown);
    };
    await this.#startShifts().catch(fail);
    await Promise.all(this.#shifts.values().map(({ done }) => done.catch(fail)));
  }

  receive(seat: number, packet: Uint8Array): void {
    this.#shifts.get(seat)?.receive(packet);
  }

  end(): void {
    this.#stop.abort();
  }

  async #startShifts(): Promise<void> {
    const { nodeId, arbiter, hands, observer, keepsState, packetBytesMax, send } = this.workplace;
    const { assignment } = this, { signal } = this.#stop, statuses: WorkerStatus[] = [];
    // It is the generation's first checkpoint still: no barrier passes without these shifts.
    const manifest = (await readManifest(arbiter))!;
    const listings = assignment.hasListings ? await readListings(arbiter, manifest) : undefined;
    if (signal.aborted) return;
    const port: WorkPort = {
      send: (packet) => send(assignment, packet),
      read: (name) => arbiter.read(name),
      stage: (put) => arbiter.commit(assignment.generation, { put, remove: [] }),
      status(status) {
        statuses[status.thread] = status;
        if (status.thread === 0) observer?.workers?.(statuses.flat());
      },
    };
    const order = { assignment, manifest, statePlace: arbiter.place, keepsState, packetBytesMax };
    assignment.seats.forEach(({ node, thread }, seat) => {
      if (node !== nodeId) return;
      this.#shifts.set(seat, hands.start(thread, { ...order, listings, seat }, port, signal));
    });
    hands.releaseFrom(this.#shifts.size);
  }
}
