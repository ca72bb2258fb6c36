import { inspectActor } from "./inspect.ts";
import type { Row } from "../model/schema.ts";
import type { SourceReader } from "../model/source.ts";
import type { WorkerStatus } from "../model/status.ts";
import { sideOf } from "../engine/output_buffer.ts";
import { invariant } from "../util/invariant.ts";
import { Notifier } from "../util/notifier.ts";
import { REST_MS_MAX, SLICE_MS } from "./checkpoint_scheduler.ts";
import { Preview } from "./preview.ts";
import { cursorsOf } from "./resume.ts";
import type { RunSpec } from "./spec.ts";
import { Worker } from "./worker.ts";
import { openBlob } from "../checkpoint/blob.ts";
import type { Listings, Manifest } from "../checkpoint/checkpoint.ts";
import { readAhead } from "../checkpoint/read_ahead.ts";
import { segmentNames } from "../checkpoint/segments.ts";
import { type Assignment, readerOf, shardsOf } from "./assignment.ts";
import {
  type CheckpointAck,
  type Command,
  decodeMessage,
  encodeMessage,
  type LocalWorker,
  type WorkerMessage,
  type WorkerReport,
} from "./messages.ts";
import { ChannelMux } from "./channel_mux.ts";
import { FrameLinks } from "./frame_links.ts";
import { type RingMemory, SharedRings } from "./shared_rings.ts";

/** A worker's task for one generation. Plain data, so that it can cross to a thread. */
export interface TaskSpec {
  readonly assignment: Assignment;
  readonly slot: number;
  /** The checkpoint to start from. */
  readonly manifest: Manifest;
  readonly listings?: Listings;
  readonly statePlace: string;
  readonly keepsState: boolean;
  readonly packetBytesMax: number;
  /** Set where the node has several threads. */
  readonly rings?: RingMemory;
}

/** A coordinator, as the worker on its own thread sees it. */
export interface LocalCoordinator {
  /** Gives the function that takes the worker's messages. */
  connect(slot: number, worker: LocalWorker): (message: WorkerMessage) => void;
  /** Hands over the sources, if it has opened them for this worker. */
  takeSources(wake: () => void): SourceReader[] | undefined;
}

/** What a worker needs of its node. */
export interface TaskPort {
  /** Unset where the coordinator is on another thread, and is reached by packets. */
  readonly coordinator?: LocalCoordinator;
  send(packet: Uint8Array): void;
  read(name: string): Promise<Uint8Array | undefined>;
  /** Stores segments that no checkpoint names yet. */
  stage(blobs: ReadonlyMap<string, Uint8Array>): Promise<void>;
  status(status: WorkerStatus): void;
}

/** A worker at work. It ends when its signal aborts or it fails. */
export interface Task {
  receive(packet: Uint8Array): void;
  readonly done: Promise<void>;
}

const ROWS_FRESH_MS = 30;
const STATUS_EVERY_MS = 500;
const SEGMENTS_AHEAD = 32;

/** Restores a slot's shards, and works on them. The job's tables must be loaded. */
export function startTask(
  spec: RunSpec,
  order: TaskSpec,
  port: TaskPort,
  signal: AbortSignal,
): Task {
  let loop: TaskLoop | undefined;
  async function work(): Promise<void> {
    const { assignment, slot, manifest, keepsState } = order, notifier = new Notifier(spec.clock);
    await using opened = new AsyncDisposableStack();
    const readers = port.coordinator?.takeSources(notifier.notify) ??
      await spec.openSources(spec.plan.sources.map(({ name }, source) => ({
        cursors: cursorsOf(manifest, name),
        owns: (partition: number) => readerOf(assignment, source, partition) === slot,
        listing: order.listings?.[source] ?? undefined,
        wake: notifier.notify,
        signal,
      })));
    for (const reader of readers) opened.defer(() => reader.close());

    const { slots, shardOwners } = assignment, owned = shardOwners.map((owner) => owner === slot);
    invariant(owned.length === manifest.chains.length, "each shard has an owner");
    const partitions = readers.map((reader) => reader.partitions);
    const sharing = { self: slot, workerCount: slots.length, shardOwners };
    const worker = new Worker({ ...spec, partitions, keepsState, owned, sharing }, manifest);
    worker.dataflow.numberStages(manifest.identity.stages.map(({ id }) => id));
    const names = segmentNames(manifest.chains, owned);
    for await (const [name, blob] of readAhead(names, port.read, SEGMENTS_AHEAD)) {
      if (signal.aborted) break;
      worker.dataflow.restore(openBlob(blob, name, manifest.runId, order.statePlace));
    }
    signal.addEventListener("abort", notifier.notify);
    opened.defer(() => signal.removeEventListener("abort", notifier.notify));
    loop = new TaskLoop(spec, order, port, worker, notifier);
    await loop.run(signal).finally(() => loop!.end());
  }
  // A packet that comes during the restore is dropped, and its channel sends it again.
  return { receive: (packet) => loop?.receive(packet), done: work() };
}

class TaskLoop implements LocalWorker {
  isBusy = false;
  readonly #preview: Preview;
  readonly #tell: (message: WorkerMessage) => void;
  readonly #channels: ChannelMux;
  readonly #rings: SharedRings | undefined;
  readonly #links: FrameLinks;
  #frameDueMs = Infinity;
  readonly #coordinator: number;
  readonly #ended = new AbortController();
  #chains: Manifest["chains"];
  /** The last that it has acknowledged, or started from. */
  #checkpoint: number;
  #barrier: Extract<Command, { kind: "barrier" }> | undefined;
  #holds = false;
  #isOver = false;
  #saidReport = "";
  #rowsCameMs = -Infinity;
  #statusFromMs: number;
  #workedMs = 0;
  #failure: { readonly thrown: unknown } | undefined;

  constructor(
    private readonly spec: RunSpec,
    private readonly order: TaskSpec,
    private readonly port: TaskPort,
    private readonly worker: Worker,
    private readonly notifier: Notifier,
  ) {
    const { assignment: { generation, slots }, slot: self, packetBytesMax } = order;
    this.#coordinator = slots.length;
    this.#chains = order.manifest.chains;
    this.#checkpoint = order.manifest.checkpoint;
    this.#statusFromMs = spec.clock.elapsed();
    this.#preview = new Preview(worker.dataflow, spec);
    this.#channels = new ChannelMux({
      ...{ generation, self, endpointCount: slots.length + 1, packetBytesMax, send: port.send },
      deliver: (from, message) =>
        from === this.#coordinator
          ? this.obey(decodeMessage<Command>(message))
          : worker.exchange.receive(from, message),
    });
    this.#rings = order.rings && new SharedRings(order.rings, self, notifier.notify);
    this.#links = new FrameLinks(worker.exchange, slots.length, this.#channels, this.#rings);
    this.#tell = port.coordinator?.connect(self, this) ??
      ((message) => this.#channels.send(this.#coordinator, encodeMessage(message)));
  }

  receive(packet: Uint8Array): void {
    this.#channels.receive(packet);
    this.notifier.notify();
  }

  obey(command: Command): void {
    if (command.kind === "barrier") this.#barrier = command;
    else if (command.kind === "hold") this.#holds = command.holds;
    else {
      const { id, stage, key } = command;
      const actor = inspectActor(this.worker.dataflow, this.#chains.length, stage, key);
      this.#tell({ kind: "inspected", id, actor });
    }
    this.notifier.notify();
  }

  openRows(): readonly Row[] {
    const rows = this.#preview.rows(), { filter } = this.worker.outputBuffer;
    return filter ? rows.filter((row) => !sideOf(row, filter)) : rows;
  }

  async run(signal: AbortSignal): Promise<void> {
    const { clock } = this.spec, { outputBuffer } = this.worker;
    while (!signal.aborted) {
      if (this.#failure) throw this.#failure.thrown;
      const startedMs = clock.elapsed(), rowsBefore = outputBuffer.rowCount;
      const busy = this.isBusy = this.#turn(startedMs + SLICE_MS), endedMs = clock.elapsed();
      if (outputBuffer.rowCount > rowsBefore) this.#rowsCameMs = endedMs;
      this.#workedMs += endedMs - startedMs;
      const isFirst = this.#saidReport === "";
      if (isFirst || endedMs - this.#statusFromMs >= STATUS_EVERY_MS) this.#tellStatus(endedMs);
      this.#tellReport();
      const tickMs = this.#channels.tick(endedMs);
      await this.notifier.wait(busy ? 0 : Math.min(tickMs, this.#frameDueMs, REST_MS_MAX));
    }
  }

  /** A snapshot under way must store nothing now: a thread's port may be the next generation's. */
  end(): void {
    this.#ended.abort();
    this.#rings?.close();
  }

  get #isHeldBack(): boolean {
    return this.#holds || this.worker.outputBuffer.isFull || this.#links.isAnyPeerBehind;
  }

  /** Works, moves a barrier on and sends frames. Tells whether there may be more to do. */
  #turn(untilMs: number): boolean {
    const { worker, spec: { clock } } = this, { exchange } = worker, barrier = this.#barrier;
    this.#links.poll();
    const isHeldBack = this.#isOver || this.#isHeldBack;
    const busy = worker.turn({ clock, untilMs, isHeldBack, hasBarrier: barrier !== undefined });
    const isAligned = barrier !== undefined && exchange.align();
    exchange.updateHeader(worker.sourceScheduler.progressHere);
    const state = barrier ? "barrier" : busy ? "busy" : "resting";
    this.#frameDueMs = this.#links.flush(clock.elapsed(), state);
    if (isAligned) this.#takeSnapshot(barrier);
    return busy || isAligned;
  }

  #takeSnapshot({ checkpoint, isLast }: Extract<Command, { kind: "barrier" }>): void {
    const { worker, order, spec } = this;
    invariant(!this.#isOver, "no barrier follows the last of a generation");
    invariant(checkpoint === this.#checkpoint + 1, "a worker takes every barrier, in order");
    const last = { chains: this.#chains, checkpoint: this.#checkpoint };
    // Records go on while the segments are written. No barrier comes before the ack has gone.
    worker.snapshotInTurns(last, order.manifest.runId, spec.clock, this.#ended.signal)
      .then((snapshot) => this.#acknowledge(snapshot))
      .catch((thrown) => this.#failure = { thrown })
      .then(this.notifier.notify);
    worker.exchange.passBarrier();
    this.#barrier = undefined;
    this.#isOver = isLast;
    if (isLast) this.#tellStatus(spec.clock.elapsed());
    this.#tellReport();
  }

  /**
   * A coordinator on this thread commits the segments with the manifest. Others store them first.
   */
  async #acknowledge(snapshot: CheckpointAck): Promise<void> {
    this.#ended.signal.throwIfAborted();
    this.#chains = snapshot.chains;
    this.#checkpoint = snapshot.checkpoint;
    if (this.port.coordinator) return this.#tell({ kind: "ack", ack: snapshot });
    if (snapshot.blobs.size > 0) await this.port.stage(snapshot.blobs);
    this.#tell({ kind: "ack", ack: { ...snapshot, blobs: new Map() } });
  }

  #tellReport(): void {
    const { hasChanged, hasBacklog, finished, outputBuffer: { hasOutput, isFull } } = this.worker;
    const hasFreshRows = this.spec.clock.elapsed() - this.#rowsCameMs < ROWS_FRESH_MS;
    const report: WorkerReport = {
        hasChanged,
        hasOutput,
        hasFreshRows,
        hasBacklog,
        isFull,
        finished,
        ...this.spec.catchesUp && { hasCaughtUp: this.worker.hasCaughtUp },
      },
      text = JSON.stringify(report);
    if (text !== this.#saidReport) this.#tell({ kind: "report", report });
    this.#saidReport = text;
  }

  #tellStatus(nowMs: number): void {
    const { assignment, slot } = this.order, spanMs = Math.max(nowMs - this.#statusFromMs, 1);
    const status: WorkerStatus = {
      ...assignment.slots[slot],
      shards: shardsOf(assignment, slot),
      busy: Math.round(100 * Math.min(1, this.#workedMs / spanMs)) / 100,
      heldBack: this.#holds || this.worker.outputBuffer.isFull,
      ...this.worker.status(),
    };
    this.#statusFromMs = nowMs;
    this.#workedMs = 0;
    this.port.status(status);
    // While the coordinator is out of reach, these would only pile up.
    if (this.#channels.backlogBytes(this.#coordinator) < 1 << 16) {
      this.#tell({ kind: "status", status });
    }
  }
}
