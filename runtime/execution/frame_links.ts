import type { Exchange } from "../engine/exchange.ts";
import type { ChannelMux } from "./channel_mux.ts";
import type { SharedRings } from "./shared_rings.ts";

/** Past this much that a peer has not taken, the sources wait. */
const BACKLOG_BYTES_MAX = 2 << 20;
/** A frame of this size goes at once. */
const FULL_FRAME_BYTES = 64 << 10;
/**
 * A smaller one waits so long after the last, for each peer that there is. So a worker sends as
 * many frames in a second to 63 peers as to one, and their cost for each event stays the same.
 */
const BUSY_GAP_MS = 4;
const RESTING_GAP_MS = 0.5;

/** Carries a worker's frames: through shared memory to its node's threads, and else in packets. */
export class FrameLinks {
  /** By slot. */
  readonly #sentMs: number[];

  constructor(
    private readonly exchange: Exchange,
    workerCount: number,
    private readonly channels: ChannelMux,
    private readonly rings: SharedRings | undefined,
  ) {
    this.#sentMs = Array(workerCount).fill(-Infinity);
  }

  get isAnyPeerBehind(): boolean {
    return this.#sentMs.some((_, slot) =>
      this.#linkTo(slot).backlogBytes(slot) > BACKLOG_BYTES_MAX
    );
  }

  /** Hands the exchange what has come through shared memory. */
  poll(): void {
    this.rings?.poll((slot, frame) => this.exchange.receive(slot, frame));
  }

  /** Sends the frames that are due, and tells how soon another is. None waits during a barrier. */
  flush(nowMs: number, state: "busy" | "resting" | "barrier"): number {
    const peerCount = this.#sentMs.length - 1;
    const gapMs = peerCount * { busy: BUSY_GAP_MS, resting: RESTING_GAP_MS, barrier: 0 }[state];
    let soonestMs = Infinity;
    for (const { slot, bytes } of this.exchange.unsent()) {
      const waitMs = bytes >= FULL_FRAME_BYTES ? 0 : this.#sentMs[slot] + gapMs - nowMs;
      if (waitMs > 0) {
        soonestMs = Math.min(soonestMs, Math.ceil(waitMs));
        continue;
      }
      this.#sentMs[slot] = nowMs;
      this.#linkTo(slot).send(slot, this.exchange.takeFrame(slot));
    }
    return soonestMs;
  }

  #linkTo(slot: number): ChannelMux | SharedRings {
    return this.rings?.reaches(slot) ? this.rings : this.channels;
  }
}
