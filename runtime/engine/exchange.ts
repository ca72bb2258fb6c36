import { ByteReader, ByteWriter, DecodeError } from "../codec/bytes.ts";
import { createRowCodec, type RowCodec } from "../codec/row_codec.ts";
import type { Plan } from "../model/plan.ts";
import { reached } from "../util/rare_branches.ts";
import type { Row } from "../model/schema.ts";
import { BATCH_RECORDS_MAX } from "../model/source.ts";
import { NEWEST_LATE_RECORD } from "../model/watermark_plan.ts";
import type { Dataflow, Peers } from "./dataflow.ts";
import type { Receipt } from "./dead_letter.ts";
import type { Inbox } from "./inbox.ts";
import { ENDED, mergeProgress, type Progress, progressNumbers, readProgress } from "./progress.ts";
import { shardOf } from "./shards.ts";
import type { Stage } from "./stage.ts";

/** Which worker this is, of how many, and who has each shard. */
export interface Sharing {
  readonly self: number;
  readonly workerCount: number;
  readonly shardOwners: readonly number[];
}

/** What a worker says of itself in each frame. It holds once the frame's messages are delivered. */
interface FrameHeader {
  /** The snapshots that it has taken in this generation. */
  snapshots: number;
  /** At a barrier: for how many of the keyed stages it has sent all that goes before it. */
  aligned: number;
  progress: Progress;
  /** By their index in the plan: it will send no time before these, but for late records. */
  watermarks: readonly number[];
}

interface Peer {
  readonly index: number;
  readonly header: FrameHeader;
  readonly outgoing: ByteWriter;
  readonly incoming: Uint8Array[];
}

interface Route {
  readonly index: number;
  readonly inbox: Inbox;
  readonly codec: RowCodec;
}

/** Timers wait once this much is to be sent to one worker. */
const OUTGOING_BYTES_MAX = 2 << 20;
const UNKNOWN: Progress = { ...ENDED, activeMs: -Infinity };

/**
 * Joins one worker's dataflow to those of the others, by frames that must arrive once and in order.
 * A frame is a `FrameHeader` and then messages, each with its route's number times two, plus one if a
 * late record's receipt comes before it.
 */
export class Exchange implements Peers {
  readonly #dataflow: Dataflow;
  readonly #shardOwners: readonly number[];
  /** By the index of the worker; this one's own place is empty. */
  readonly #byIndex: readonly (Peer | undefined)[];
  readonly #peers: readonly Peer[];
  readonly #keyed: readonly Stage[];
  readonly #routes: readonly Route[];
  readonly #own: FrameHeader;
  /** The header that the peers were last told. */
  #told: readonly number[] = [];

  constructor(dataflow: Dataflow, { self, workerCount, shardOwners }: Sharing) {
    this.#dataflow = dataflow;
    this.#shardOwners = shardOwners;
    this.#keyed = dataflow.stages.filter(({ plan }) => !plan.isStateless);
    this.#routes = this.#keyed.flatMap(({ inboxes }) => inboxes).map((inbox, index) => ({
      index,
      inbox,
      codec: createRowCodec(inbox.plan.fields, dataflow.ids),
    }));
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
    dataflow.peers = this;
    this.#sharePeersWatermarks();
  }

  /** The progress of the other workers' partitions. */
  get progressElsewhere(): Progress {
    return this.#peers.reduce((all, { header }) => mergeProgress(all, header.progress), ENDED);
  }

  divert(stage: Stage): void {
    if (this.#peers.length === 0) return;
    for (const route of this.#routes) {
      if (route.inbox.count > 0 && stage.inboxes.includes(route.inbox)) this.#divert(route);
    }
  }

  get isFull(): boolean {
    return this.#peers.some(({ outgoing }) => outgoing.length >= OUTGOING_BYTES_MAX);
  }

  maySend(stage: Stage): boolean {
    return this.#own.aligned <= this.#keyed.indexOf(stage) + 1;
  }

  /** Sends a frame to each peer that has something new to learn. */
  flush(progress: Progress, send: (worker: number, frame: Uint8Array) => void): void {
    this.#own.progress = progress;
    this.#own.watermarks = [...this.#dataflow.watermarks.values];
    const numbers = numbersOf(this.#own);
    const isNews = numbers.some((number, at) => number !== this.#told[at]);
    this.#told = numbers;
    for (const { index, outgoing } of this.#peers) {
      if (outgoing.length === 0 && !isNews) continue;
      const frame = new ByteWriter(numbers.length * 8 + outgoing.length);
      for (const number of numbers) frame.double(number);
      frame.raw(outgoing.written());
      outgoing.length = 0;
      send(index, frame.bytes);
    }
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
   * from before it was handled. `flush`, the snapshot and `passBarrier` must then follow.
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

  /** Takes the messages for other workers' shards out of an inbox. */
  #divert(route: Route): void {
    const { inbox } = route, { messages, count, keyCodec: { handleOf }, plan: { combine } } = inbox;
    const { ids, lateRecord } = this.#dataflow, owners = this.#shardOwners;
    const combined = combine && !lateRecord ? new Map<number, Row>() : undefined;
    const peerOf = (key: number): Peer | undefined =>
      this.#byIndex[owners[shardOf(ids.hashOf(key), owners.length)]];
    inbox.count = 0;
    for (let at = 0; at < count; at++) {
      const message = messages[at], key = handleOf(message), peer = peerOf(key);
      if (peer === undefined) messages[inbox.count++] = message;
      else if (!combined) this.#write(peer, route, message);
      else if (!combined.has(key)) combined.set(key, inbox.from.codec.copy(message));
      else if (!combine!(combined.get(key)!, message)) this.#write(peer, route, message);
    }
    combined?.forEach((message, key) => this.#write(peerOf(key)!, route, message));
  }

  #write({ outgoing }: Peer, { index, codec }: Route, message: Row): void {
    const { lateRecord } = this.#dataflow;
    outgoing.count(index * 2 + (lateRecord ? 1 : 0));
    if (lateRecord) outgoing.text(JSON.stringify(lateRecord.receipt));
    codec.encode(outgoing, message);
  }

  #deliver(reader: ByteReader): void {
    const dataflow = this.#dataflow;
    for (let count = 1; !reader.done; count++) {
      const tag = reader.count(), route = this.#routes.at(tag >>> 1);
      if (!route) throw new DecodeError("a frame names an input that the job lacks");
      const { inbox, codec } = route;
      if (tag & 1) {
        const receipt = readReceipt(reader, dataflow.plan);
        dataflow.advance(-Infinity);
        inbox.messages[inbox.count++] = codec.decode(reader);
        dataflow.deliverLateRecord(receipt);
        continue;
      }
      inbox.messages[inbox.count++] = codec.decode(reader);
      if (count % BATCH_RECORDS_MAX === 0) dataflow.advance(-Infinity);
    }
  }
}

function numbersOf({ snapshots, aligned, progress, watermarks }: FrameHeader): number[] {
  return [snapshots, aligned, ...progressNumbers(progress), ...watermarks];
}

function readReceipt(reader: ByteReader, { sources }: Plan): Receipt {
  const text = reader.text();
  try {
    const receipt: Receipt = JSON.parse(text);
    if (sources.some(({ name }) => name === receipt.source)) return receipt;
  } catch {
    // Refused below.
  }
  throw new DecodeError("a frame holds a damaged receipt");
}

function readHeader(reader: ByteReader, watermarkCount: number): FrameHeader {
  const next = (): number => {
    const number = reader.double();
    if (Number.isNaN(number)) throw new DecodeError("a frame's header holds no number");
    return number;
  };
  const snapshots = next(), aligned = next(), progress = readProgress(next);
  return { snapshots, aligned, progress, watermarks: Array.from({ length: watermarkCount }, next) };
}
