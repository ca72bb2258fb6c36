import { ByteReader, ByteWriter, DecodeError } from "../codec/bytes.ts";
import { takePendingIds } from "../codec/pending_ids.ts";
import type { Plan } from "../model/plan.ts";
import { BATCH_RECORDS_MAX } from "../model/source.ts";
import { NEWEST_LATE_RECORD } from "../model/watermark_plan.ts";
import { reached } from "../util/rare_branches.ts";
import type { Dataflow, Peers } from "./dataflow.ts";
import type { RawRecord } from "./dead_letter.ts";
import { type FrameHeader, headerNumbers, readHeader } from "./frame_header.ts";
import { ENDED, mergeProgress, type Progress } from "./progress.ts";
import { createRoute, type Route, startMessage } from "./route.ts";
import type { Stage } from "./stage.ts";

/** Which worker this is, of how many, and who has each shard. */
export interface Sharing {
  readonly self: number;
  readonly workerCount: number;
  readonly shardOwners: readonly number[];
}

interface Peer {
  readonly index: number;
  readonly header: FrameHeader;
  readonly outgoing: ByteWriter;
  readonly incoming: Uint8Array[];
  /** The header that it was last sent. */
  told?: readonly number[];
}

/** Timers wait once this much is to be sent to one worker. */
const OUTGOING_BYTES_MAX = 2 << 20;
const UNKNOWN: Progress = { ...ENDED, activeMs: -Infinity };

/**
 * Joins one worker's dataflow to those of the others, by frames that must arrive once and in order.
 * A frame is a `FrameHeader` and then messages, each of some `Route`.
 */
export class Exchange implements Peers {
  readonly #dataflow: Dataflow;
  /** By the index of the worker; this one's own place is empty. */
  readonly #byIndex: readonly (Peer | undefined)[];
  readonly #peers: readonly Peer[];
  readonly #keyed: readonly Stage[];
  readonly #routes: Route[] = [];
  readonly #routesByStage = new Map<Stage, readonly Route[]>();
  readonly #own: FrameHeader;
  /** The own header as it goes into frames. It is another array only when it has changed. */
  #numbers: readonly number[] = [];

  constructor(dataflow: Dataflow, { self, workerCount, shardOwners }: Sharing) {
    this.#dataflow = dataflow;
    this.#keyed = dataflow.stages.filter(({ plan }) => !plan.isStateless);
    const header = (): FrameHeader => {
      const watermarks = Array.from(dataflow.watermarks.values, () => -Infinity);
      return { snapshots: 0, aligned: 0, progress: UNKNOWN, watermarks };
    };
    this.#own = header();
    this.#byIndex = Array.from({ length: workerCount }, (_, index) => {
      if (index === self) return undefined;
      return { index, header: header(), outgoing: new ByteWriter(), incoming: [] };
    });
    this.#peers = this.#byIndex.filter((peer) => peer !== undefined);
    const frames = shardOwners.map((owner) => this.#byIndex[owner]?.outgoing);
    for (const stage of workerCount > 1 ? this.#keyed : []) {
      const routes = stage.inboxes.map((inbox, at) => {
        const tag = (this.#routes.length + at) * 2;
        return createRoute(inbox, stage.plan.key, tag, frames, dataflow.ids);
      });
      this.#routes.push(...routes);
      this.#routesByStage.set(stage, routes);
    }
    dataflow.peers = this;
    this.#sharePeersWatermarks();
  }

  /** The progress of the other workers' partitions. */
  get progressElsewhere(): Progress {
    return this.#peers.reduce((all, { header }) => mergeProgress(all, header.progress), ENDED);
  }

  divert(stage: Stage): void {
    const { lateRecord } = this.#dataflow;
    for (const route of this.#routesByStage.get(stage) ?? []) {
      if (route.inbox.count === 0) continue;
      if (lateRecord) divertLate(route, lateRecord.rawRecord);
      else route.divert();
    }
  }

  routeOfSource(source: number): Route | undefined {
    return this.#routes.find(({ inbox, direct }) =>
      direct && inbox.plan.from === source && inbox.from.inboxes.length === 1
    );
  }

  get isFull(): boolean {
    return this.#peers.some(({ outgoing }) => outgoing.length >= OUTGOING_BYTES_MAX);
  }

  maySend(stage: Stage): boolean {
    return this.#own.aligned <= this.#keyed.indexOf(stage) + 1;
  }

  /** Sets what the next frames say of this worker's partitions and watermarks. */
  updateHeader(progress: Progress): void {
    if (this.#peers.length === 0) return;
    this.#own.progress = progress;
    this.#own.watermarks = [...this.#dataflow.watermarks.values];
    const numbers = headerNumbers(this.#own);
    if (numbers.some((number, at) => number !== this.#numbers[at])) this.#numbers = numbers;
  }

  /**
   * The peers that have something new to learn, and the bytes of the messages that wait for each.
   */
  unsent(): { slot: number; bytes: number }[] {
    return this.#peers.filter(({ outgoing, told }) => outgoing.length > 0 || told !== this.#numbers)
      .map(({ index, outgoing }) => ({ slot: index, bytes: outgoing.length }));
  }

  takeFrame(worker: number): Uint8Array {
    const peer = this.#byIndex[worker]!, numbers = peer.told = this.#numbers;
    const frame = new ByteWriter(numbers.length * 8 + peer.outgoing.length);
    for (const number of numbers) frame.double(number);
    frame.raw(peer.outgoing.written());
    peer.outgoing.length = 0;
    return frame.bytes;
  }

  receive(worker: number, frame: Uint8Array): void {
    this.#byIndex[worker]!.incoming.push(frame);
  }

  /** Handles the frames that came, and tells whether there was one. */
  absorb(): boolean {
    let any = false;
    for (const { incoming, header } of this.#peers) {
      while (incoming.length > 0) {
        const reader = new ByteReader(incoming[0]);
        const said = readHeader(reader, header.watermarks.length);
        // What a peer sent after its snapshot must wait for this worker's.
        if (said.snapshots > this.#own.snapshots) {
          reached.frameAheadOfBarrier++;
          break;
        }
        if (said.snapshots < this.#own.snapshots && !reader.done) {
          throw new DecodeError("a frame has messages from before the last snapshot");
        }
        incoming.shift();
        this.#dataflow.watermarks.noteLateRecord(said.watermarks[NEWEST_LATE_RECORD]);
        this.#deliver(reader);
        Object.assign(header, said);
        this.#sharePeersWatermarks();
        this.#dataflow.advance(-Infinity);
        this.#dataflow.compact();
        any = true;
      }
    }
    return any;
  }

  /**
   * Moves a barrier on from stage to stage, while the sources stand still. True once every message
   * from before it was handled. The frames, the snapshot and `passBarrier` must then follow.
   */
  align(): boolean {
    const own = this.#own;
    const reached = this.#peers.reduce(
      (lowest, { header }) =>
        Math.min(lowest, header.snapshots === own.snapshots ? header.aligned : 0),
      Infinity,
    );
    own.aligned = Math.min(reached + 1, this.#keyed.length);
    return reached >= this.#keyed.length;
  }

  passBarrier(): void {
    this.#own.snapshots++;
    this.#own.aligned = 0;
  }

  #sharePeersWatermarks(): void {
    this.#dataflow.watermarks.elsewhere = this.#peers.map(({ header }) => header.watermarks);
  }

  #deliver(reader: ByteReader): void {
    const dataflow = this.#dataflow;
    for (let queued = 0; !reader.done;) {
      const tag = reader.count(), route = this.#routes.at(tag >>> 1);
      if (!route) throw new DecodeError("a frame names an input that the job lacks");
      const rawRecord = tag & 1 ? readRawRecord(reader, dataflow.plan) : undefined;
      if (rawRecord || queued >= BATCH_RECORDS_MAX) {
        dataflow.advance(-Infinity);
        queued = 0;
      }
      takePendingIds();
      queued -= route.inbox.count;
      route.receive(reader, rawRecord ? 0 : BATCH_RECORDS_MAX);
      queued += route.inbox.count;
      if (rawRecord) dataflow.deliverLateRecord(rawRecord);
    }
  }
}

function divertLate(route: Route, rawRecord: RawRecord): void {
  const { inbox } = route, messages = inbox.messages.slice(0, inbox.count);
  inbox.count = 0;
  for (const message of messages) {
    const frame = route.frameOf(message);
    if (frame) route.encode(startMessage(frame, route, rawRecord), message);
    else inbox.messages[inbox.count++] = message;
  }
}

function readRawRecord(reader: ByteReader, { sources }: Plan): RawRecord {
  const text = reader.text();
  try {
    const rawRecord: RawRecord = JSON.parse(text);
    if (sources.some(({ name }) => name === rawRecord.source)) return rawRecord;
  } catch {
    // Refused below.
  }
  throw new DecodeError("a frame holds a damaged late record");
}
