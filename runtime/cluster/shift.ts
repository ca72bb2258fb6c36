import { Exchange } from "../engine/exchange.ts";
import { inspectActor } from "../engine/inspect.ts";
import type { WorkerStatus } from "../model/status.ts";
import type { Snapshot } from "../run/committer.ts";
import { Doorbell } from "../run/doorbell.ts";
import { REST_MS_MAX, SLICE_MS } from "../run/pacer.ts";
import { cursorsOf } from "../run/resume.ts";
import type { RunSpec } from "../run/spec.ts";
import { Worker } from "../run/worker.ts";
import { openBlob } from "../state/blob.ts";
import type { Listings, Manifest } from "../state/checkpoint.ts";
import { readAhead } from "../state/read_ahead.ts";
import { segmentNames } from "../state/segments.ts";
import type { Assignment } from "./arbiter.ts";
import { readerOf } from "./assign.ts";
import { type Command, decodeMessage, encodeMessage, type Needs, type Report } from "./messages.ts";
import { Switchboard } from "./switchboard.ts";

/** A worker's task for one generation. Plain data, so that it can cross to a thread. */
export interface WorkOrder {
  readonly assignment: Assignment;
  readonly seat: number;
  /** The checkpoint to start from. */
  readonly manifest: Manifest;
  readonly listings?: Listings;
  readonly statePlace: string;
  readonly keepsState: boolean;
  readonly packetBytesMax: number;
}

/** What a worker needs of its node. */
export interface WorkPort {
  send(packet: Uint8Array): void;
  read(name: string): Promise<Uint8Array | undefined>;
  /** Stores segments that no checkpoint names yet. */
  stage(blobs: ReadonlyMap<string, Uint8Array>): Promise<void>;
  status(status: WorkerStatus): void;
}

/** A worker at work. It ends when its signal aborts or it fails. */
export interface Shift {
  receive(packet: Uint8Array): void;
  readonly done: Promise<void>;
}

/** Past this much that a peer has not taken, the sources wait. */
const BACKLOG_BYTES_MAX = 2 << 20;
const ROWS_FRESH_MS = 30;
const STATUS_EVERY_MS = 500;
const SEGMENTS_AHEAD = 32;

/** Restores a seat's shards, and works on them. The job's tables must be loaded. */
export function startShift(
  spec: RunSpec,
  order: WorkOrder,
  port: WorkPort,
  signal: AbortSignal,
): Shift {
  let loop: ShiftLoop | undefined;
  async function work(): Promise<void> {
    const { assignment, seat, manifest, keepsState } = order, doorbell = new Doorbell(spec.clock);
    await using opened = new AsyncDisposableStack();
    const readers = await spec.openSources(spec.plan.sources.map(({ name }, source) => ({
      cursors: cursorsOf(manifest, name),
      owns: (partition: number) => readerOf(assignment, source, partition) === seat,
      listing: order.listings?.[source] ?? undefined,
      wake: doorbell.ring,
      signal,
    })));
    for (const reader of readers) opened.defer(() => reader.close());

    const owned = assignment.shardOwners.map((owner) => owner === seat);
    const partitions = readers.map((reader) => reader.partitions);
    const worker = new Worker({ ...spec, partitions, keepsState, owned }, {
      ...manifest,
      accounts: {},
      lookups: {},
    });
    const names = segmentNames(manifest.chains, owned);
    for await (const [name, blob] of readAhead(names, port.read, SEGMENTS_AHEAD)) {
      if (signal.aborted) break;
      worker.dataflow.restore(openBlob(blob, name, manifest.runId, order.statePlace));
    }
    signal.addEventListener("abort", doorbell.ring);
    opened.defer(() => signal.removeEventListener("abort", doorbell.ring));
    loop = new ShiftLoop(spec, order, port, worker, doorbell);
    await loop.run(signal).finally(() => loop!.end());
  }
  // A packet that comes during the restore is dropped, and its channel sends it again.
  return { receive: (packet) => loop?.receive(packet), done: work() };
}

class ShiftLoop {
  readonly #exchange: Exchange;
  readonly #board: Switchboard;
  readonly #coordinator: number;
  readonly #ended = new AbortController();
  #chains: Manifest["chains"];
  #barrier: Extract<Command, { kind: "barrier" }> | undefined;
  #holds = false;
  #isOver = false;
  #saidNeeds = "";
  #rowsCameMs = -Infinity;
  #statusFromMs: number;
  #workedMs = 0;
  #failure: { readonly thrown: unknown } | undefined;

  constructor(
    private readonly spec: RunSpec,
    private readonly order: WorkOrder,
    private readonly port: WorkPort,
    private readonly worker: Worker,
    private readonly doorbell: Doorbell,
  ) {
    const { assignment: { generation, seats, shardOwners }, seat: self, packetBytesMax } = order;
    this.#coordinator = seats.length;
    this.#chains = order.manifest.chains;
    this.#statusFromMs = spec.clock.elapsed();
    this.#exchange = new Exchange(worker.dataflow, {
      self,
      workerCount: seats.length,
      shardOwners,
    });
    this.#board = new Switchboard({
      ...{ generation, self, endpointCount: seats.length + 1, packetBytesMax, send: port.send },
      deliver: (from, message) =>
        from === this.#coordinator
          ? this.#obey(decodeMessage<Command>(message))
          : this.#exchange.receive(from, message),
    });
  }

  receive(packet: Uint8Array): void {
    this.#board.receive(packet);
    this.doorbell.ring();
  }

  async run(signal: AbortSignal): Promise<void> {
    const { clock } = this.spec, { ledger } = this.worker;
    while (!signal.aborted) {
      if (this.#failure) throw this.#failure.thrown;
      const startedMs = clock.elapsed(), rowsBefore = ledger.rowCount;
      const busy = this.#turn(startedMs + SLICE_MS), endedMs = clock.elapsed();
      if (ledger.rowCount > rowsBefore) this.#rowsCameMs = endedMs;
      this.#workedMs += endedMs - startedMs;
      this.#tellNeeds();
      if (endedMs - this.#statusFromMs >= STATUS_EVERY_MS) this.#tellStatus(endedMs);
      const tickMs = this.#board.tick(endedMs);
      await this.doorbell.wait(busy ? 0 : Math.min(tickMs, REST_MS_MAX));
    }
  }

  /** A snapshot under way must store nothing now: a thread's port may be the next generation's. */
  end(): void {
    this.#ended.abort();
  }

  get #isHeldBack(): boolean {
    const isBehind = (_: unknown, seat: number): boolean =>
      this.#board.backlogBytes(seat) > BACKLOG_BYTES_MAX;
    return this.#holds || this.worker.ledger.isFull || this.order.assignment.seats.some(isBehind);
  }

  /** Handles what came and a slice of the sources, and tells whether there may be more to do. */
  #turn(untilMs: number): boolean {
    const { worker, spec: { clock } } = this, exchange = this.#exchange, barrier = this.#barrier;
    worker.dataflow.wallMs = clock.now();
    // Other workers' watermarks make timers due, also while a barrier stops the sources.
    const { timerBudget } = worker.dataflow, mayWork = !this.#isOver && !this.#isHeldBack;
    if (mayWork) timerBudget.renew();
    else timerBudget.withdraw();
    exchange.absorb();
    worker.intake.progressElsewhere = exchange.progressElsewhere;
    let busy = false;
    if (!barrier && !this.#isOver && !this.#isHeldBack) {
      do busy = worker.step(clock.now()); while (
        busy && !worker.ledger.isFull && !exchange.isFull && clock.elapsed() < untilMs
      );
    }
    const isAligned = barrier !== undefined && exchange.align();
    exchange.flush(worker.intake.progressHere, (seat, frame) => this.#board.send(seat, frame));
    if (isAligned) this.#takeSnapshot(barrier);
    return busy || isAligned;
  }

  #takeSnapshot({ checkpoint, isLast }: Extract<Command, { kind: "barrier" }>): void {
    const { worker, order, spec } = this;
    const last = { chains: this.#chains, checkpoint: checkpoint - 1 };
    // Records go on while the segments are written. No barrier comes before the share has gone.
    worker.snapshotInTurns(last, order.manifest.runId, spec.clock, this.#ended.signal)
      .then((snapshot) => this.#share(snapshot))
      .catch((thrown) => this.#failure = { thrown })
      .then(this.doorbell.ring);
    this.#exchange.passBarrier();
    this.#barrier = undefined;
    this.#isOver = isLast;
    this.#tellNeeds();
  }

  async #share({ blobs, output, ...state }: Snapshot): Promise<void> {
    this.#ended.signal.throwIfAborted();
    this.#chains = state.chains;
    if (blobs.size > 0) await this.port.stage(blobs);
    const { rows: { length, bytes }, deadLetters } = output;
    this.#tell({
      kind: "share",
      share: { ...state, rows: { length, bytes: bytes.slice() }, deadLetters },
    });
  }

  #obey(command: Command): void {
    if (command.kind === "barrier") this.#barrier = command;
    else if (command.kind === "hold") this.#holds = command.holds;
    else {
      const actor = inspectActor(
        this.worker.dataflow,
        this.#chains.length,
        command.stage,
        command.key,
      );
      this.#tell({ kind: "inspected", id: command.id, actor });
    }
  }

  #tellNeeds(): void {
    const { hasChanged, hasBacklog, finished, ledger: { hasOutput, isFull } } = this.worker;
    const hasFreshRows = this.spec.clock.elapsed() - this.#rowsCameMs < ROWS_FRESH_MS;
    const needs: Needs = { hasChanged, hasOutput, hasFreshRows, hasBacklog, isFull, finished },
      text = JSON.stringify(needs);
    if (text !== this.#saidNeeds) this.#tell({ kind: "needs", needs });
    this.#saidNeeds = text;
  }

  #tellStatus(nowMs: number): void {
    const { assignment: { seats, shardOwners }, seat } = this.order;
    const status: WorkerStatus = {
      ...seats[seat],
      shards: [...shardOwners.keys()].filter((shard) => shardOwners[shard] === seat),
      busy: Math.round(100 * Math.min(1, this.#workedMs / (nowMs - this.#statusFromMs))) / 100,
      heldBack: this.#holds || this.worker.ledger.isFull,
      ...this.worker.status(),
    };
    this.#statusFromMs = nowMs;
    this.#workedMs = 0;
    this.port.status(status);
    // While the coordinator is out of reach, these would only pile up.
    if (this.#board.backlogBytes(this.#coordinator) < 1 << 16) {
      this.#tell({ kind: "status", status });
    }
  }

  #tell(report: Report): void {
    this.#board.send(this.#coordinator, encodeMessage(report));
  }
}
