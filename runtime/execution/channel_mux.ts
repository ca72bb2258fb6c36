import { Channel } from "./channel.ts";

// A packet: its generation, sender, receiver, kind and sequence number, then the payload.
const FROM_AT = 4;
const TO_AT = 6;
const KIND_AT = 8;
const SEQUENCE_AT = 9;
const HEADER_BYTES = 17;
/** Smaller packets let the first of a burst be handled while the rest are on their way. */
const PACKET_BYTES_MAX = 256 << 10;

/** Where a packet goes. Endpoints are the slots by their index, and then the coordinator. */
export interface Address {
  readonly generation: number;
  readonly to: number;
}

function viewOf(packet: Uint8Array): DataView {
  return new DataView(packet.buffer, packet.byteOffset, packet.length);
}

/** Nothing for bytes that are too short to be a packet. */
export function addressOf(packet: Uint8Array): Address | undefined {
  if (packet.length < HEADER_BYTES) return undefined;
  const view = viewOf(packet);
  return { generation: view.getUint32(0, true), to: view.getUint16(TO_AT, true) };
}

export interface ChannelMuxOptions {
  readonly generation: number;
  readonly self: number;
  readonly endpointCount: number;
  readonly packetBytesMax: number;
  /** Takes the packet over. */
  send(packet: Uint8Array): void;
  deliver(from: number, message: Uint8Array): void;
}

/**
 * One endpoint's channels to all others, for one generation. It cannot tell a thread from a node.
 */
export class ChannelMux {
  readonly #channels: readonly Channel[];

  constructor(options: ChannelMuxOptions) {
    const payloadBytesMax = Math.min(options.packetBytesMax, PACKET_BYTES_MAX) - HEADER_BYTES;
    this.#channels = Array.from(
      { length: options.endpointCount },
      (_, peer) =>
        new Channel(payloadBytesMax, (kind, sequence, payload) => {
          const packet = new Uint8Array(HEADER_BYTES + (payload?.length ?? 0)),
            view = viewOf(packet);
          view.setUint32(0, options.generation, true);
          view.setUint16(FROM_AT, options.self, true);
          view.setUint16(TO_AT, peer, true);
          view.setUint8(KIND_AT, kind);
          view.setFloat64(SEQUENCE_AT, sequence, true);
          if (payload) packet.set(payload, HEADER_BYTES);
          options.send(packet);
        }, (message) => options.deliver(peer, message)),
    );
  }

  backlogBytes(to: number): number {
    return this.#channels[to].backlogBytes;
  }

  send(to: number, message: Uint8Array): void {
    this.#channels[to].send(message);
  }

  /** The packet must be of this generation, and for this endpoint. */
  receive(packet: Uint8Array): void {
    const view = viewOf(packet);
    this.#channels[view.getUint16(FROM_AT, true)]?.receive(
      view.getUint8(KIND_AT),
      view.getFloat64(SEQUENCE_AT, true),
      packet.subarray(HEADER_BYTES),
    );
  }

  /** Sends what is owed, and tells how soon it must be called again. */
  tick(elapsedMs: number): number {
    return Math.min(...this.#channels.map((channel) => channel.tick(elapsedMs)));
  }
}
