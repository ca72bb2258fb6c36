/**
 * Carries packets between nodes. It may lose, repeat, delay or reorder them, but not alter them.
 */
export interface Network {
  /** The largest packet that it takes. At least 1 KiB. */
  readonly packetBytesMax: number;
  /** Never throws and never waits. While the network is down, the packet is dropped. */
  send(node: string, packet: Uint8Array): void;
  /** Sets where this node's packets go. Each is the receiver's to keep. */
  listen(receive: (packet: Uint8Array) => void): void;
}
