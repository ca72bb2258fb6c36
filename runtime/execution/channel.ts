import { reached } from "../util/rare_branches.ts";

/** What a packet is for. */
export const Kind = {
  /** A piece of a message, and its last piece. */
  part: 0,
  last: 1,
  /** All packets below the sequence number came. */
  ack: 2,
  /** The same, but later ones that were sent are missing. */
  nack: 3,
  /** Asks for an `ack` or a `nack`, and tells how many packets were sent. */
  probe: 4,
} as const;

export type Transmit = (kind: number, sequence: number, payload?: Uint8Array) => void;

/** The credit: how much may be on its way. A NATS server drops a reader that has 64 MiB waiting. */
const IN_FLIGHT_BYTES_MAX = 1 << 20;
const PACKET_OVERHEAD_BYTES = 64;
const IN_FLIGHT_PACKETS_MAX = IN_FLIGHT_BYTES_MAX / PACKET_OVERHEAD_BYTES;
const FIRST_PROBE_MS = 50;
/** So few bytes are acknowledged only after a while, so that one answer covers several packets. */
const ACK_BYTES = IN_FLIGHT_BYTES_MAX / 4;
const ACK_DELAY_MS = 20;
const PROBE_GAP_MS_MAX = 400;

interface Packet {
  readonly kind: number;
  readonly payload: Uint8Array;
}

/**
 * One end of a two-way channel that delivers messages of any size once and in order, over packets
 * that may be lost, repeated or reordered. A silent peer is mostly just busy, so it is asked what
 * it lacks before anything is sent again.
 */
export class Channel {
  /** What was handed to `send` and is not acknowledged yet. */
  backlogBytes = 0;
  /** Not acknowledged, from the sequence number `#acknowledged` on. */
  readonly #unacknowledged: Packet[] = [];
  #acknowledged = 0;
  #inFlightCount = 0;
  #inFlightBytes = 0;
  #probeGapMs = FIRST_PROBE_MS;
  #probeAtMs: number | undefined;
  #probed = false;

  #expected = 0;
  readonly #early = new Map<number, Packet>();
  #parts: Uint8Array[] = [];
  /** What came since the last `ack`, and when the next is due. */
  #owedBytes = 0;
  #ackAtMs: number | undefined;

  constructor(
    private readonly payloadBytesMax: number,
    private readonly transmit: Transmit,
    private readonly deliver: (message: Uint8Array) => void,
  ) {}

  send(message: Uint8Array): void {
    for (let start = 0, isLast = false; !isLast; start += this.payloadBytesMax) {
      isLast = start + this.payloadBytesMax >= message.length;
      const payload = message.subarray(start, start + this.payloadBytesMax);
      this.#unacknowledged.push({ kind: isLast ? Kind.last : Kind.part, payload });
      this.backlogBytes += costOf(payload);
    }
    this.#pump();
  }

  receive(kind: number, sequence: number, payload: Uint8Array): void {
    if (!Number.isSafeInteger(sequence)) return;
    if (kind === Kind.probe) {
      this.transmit(sequence > this.#expected ? Kind.nack : Kind.ack, this.#expected);
    } else if (kind === Kind.ack || kind === Kind.nack) {
      this.#acknowledge(sequence, kind === Kind.nack);
    } else if (kind === Kind.part || kind === Kind.last) {
      this.#accept(sequence, { kind, payload });
    }
  }

  /** Sends what is owed, and tells how soon it must be called again. */
  tick(elapsedMs: number): number {
    return Math.min(this.#ackIfDue(elapsedMs), this.#probeIfDue(elapsedMs));
  }

  #ackIfDue(elapsedMs: number): number {
    if (this.#owedBytes === 0) return Infinity;
    this.#ackAtMs ??= elapsedMs + ACK_DELAY_MS;
    if (this.#owedBytes < ACK_BYTES && elapsedMs < this.#ackAtMs) return this.#ackAtMs - elapsedMs;
    this.transmit(Kind.ack, this.#expected);
    this.#owedBytes = 0;
    this.#ackAtMs = undefined;
    return Infinity;
  }

  #probeIfDue(elapsedMs: number): number {
    if (this.#inFlightCount === 0) return Infinity;
    this.#probeAtMs ??= elapsedMs + this.#probeGapMs;
    if (elapsedMs >= this.#probeAtMs) {
      this.#probed = true;
      this.#probeGapMs = Math.min(this.#probeGapMs * 2, PROBE_GAP_MS_MAX);
      this.#probeAtMs = elapsedMs + this.#probeGapMs;
      this.transmit(Kind.probe, this.#acknowledged + this.#inFlightCount);
    }
    // A peer on this thread may have answered the probe already, which clears its time.
    return (this.#probeAtMs ?? elapsedMs + this.#probeGapMs) - elapsedMs;
  }

  #pump(): void {
    const packets = this.#unacknowledged;
    while (this.#inFlightCount < packets.length && this.#inFlightBytes < IN_FLIGHT_BYTES_MAX) {
      const index = this.#inFlightCount++, { kind, payload } = packets[index];
      this.#inFlightBytes += costOf(payload);
      this.transmit(kind, this.#acknowledged + index, payload);
    }
  }

  #acknowledge(upTo: number, isMissingMore: boolean): void {
    if (upTo < this.#acknowledged || upTo > this.#acknowledged + this.#unacknowledged.length) {
      return;
    }
    for (const { payload } of this.#unacknowledged.splice(0, upTo - this.#acknowledged)) {
      this.backlogBytes -= costOf(payload);
      // After a new start from a `nack`, more can be acknowledged than counts as on its way.
      if (this.#inFlightCount === 0) continue;
      this.#inFlightCount--;
      this.#inFlightBytes -= costOf(payload);
    }
    const resends = isMissingMore && this.#probed;
    if (resends) reached.packetsResent++;
    if (resends) this.#inFlightCount = this.#inFlightBytes = 0;
    if (resends || upTo > this.#acknowledged) {
      this.#probed = false;
      this.#probeGapMs = FIRST_PROBE_MS;
      this.#probeAtMs = undefined;
    }
    this.#acknowledged = upTo;
    this.#pump();
  }

  #accept(sequence: number, packet: Packet): void {
    this.#owedBytes += costOf(packet.payload);
    if (sequence < this.#expected || sequence >= this.#expected + IN_FLIGHT_PACKETS_MAX) return;
    this.#early.set(sequence, packet);
    for (let next: Packet | undefined; (next = this.#early.get(this.#expected));) {
      this.#early.delete(this.#expected++);
      this.#parts.push(next.payload);
      if (next.kind !== Kind.last) continue;
      const parts = this.#parts;
      this.#parts = [];
      this.deliver(parts.length === 1 ? parts[0] : joined(parts));
    }
  }
}

function costOf(payload: Uint8Array): number {
  return payload.length + PACKET_OVERHEAD_BYTES;
}

function joined(parts: readonly Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}
