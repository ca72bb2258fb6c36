import { ByteWriter } from "../codec/bytes.ts";
import type { Dataflow } from "../engine/dataflow.ts";
import { invariant } from "../util/invariant.ts";
import { payloadBytes, sealBlob, startBlob } from "./blob.ts";

/** The stored actors of one shard: a whole snapshot, then increments. */
export interface Chain {
  /** The checkpoints that wrote the segments, oldest first. */
  readonly checkpoints: readonly number[];
  readonly wholeBytes: number;
  readonly incrementBytes: number;
  /** The actors and ends in all segments. */
  readonly entries: number;
}

export const EMPTY_CHAIN: Chain = { checkpoints: [], wholeBytes: 0, incrementBytes: 0, entries: 0 };

/** What a checkpoint adds for the shards, and the chains that result. */
export interface Segments {
  readonly chains: readonly Chain[];
  /** Valid until the next snapshot. */
  readonly blobs: ReadonlyMap<string, Uint8Array>;
}

const CHAIN_LENGTH_MAX = 64;
/** Less than this is not worth compacting. */
const SMALL_BYTES = 4 << 10;
const SMALL_ENTRIES = 16;
/** Large shards take turns at being compacted, so that no checkpoint copies all of a big state. */
const COMPACTION_BYTES_MAX = 32 << 20;

/** Pages that are never touched take no memory, but each buffer that is outgrown does. */
const ROOM_PER_ACTOR_BYTES = 512;
const ROOM_BYTES_MAX = 256 << 20;

function segmentName(shard: number, checkpoint: number): string {
  return `shard/${shard}/${checkpoint}`;
}

export function segmentNames(chains: readonly Chain[], owned?: readonly boolean[]): string[] {
  return chains.flatMap(({ checkpoints }, shard) =>
    owned?.[shard] === false ? [] : checkpoints.map((checkpoint) => segmentName(shard, checkpoint))
  );
}

/** Which shards to write whole: those whose segments are mostly out of date, worst first. */
function chooseWhole(
  chains: readonly Chain[],
  dataflow: Dataflow,
  owned: readonly boolean[],
): boolean[] {
  if (dataflow.stages.some(({ actors }) => actors.hasForgottenEnds)) return [...owned];
  const shardsHere = owned.filter(Boolean).length;
  // Keys spread evenly, so each shard has about its share.
  const live = dataflow.liveActors / shardsHere;
  const ended = dataflow.endedActors / shardsHere;
  const urgencies = chains.map(({ checkpoints, wholeBytes, incrementBytes, entries }, shard) => {
    if (!owned[shard]) return 0;
    if (checkpoints.length === 0) return Infinity;
    return Math.max(
      incrementBytes / Math.max(wholeBytes, SMALL_BYTES) / 2,
      (entries + ended) / Math.max(2 * live, SMALL_ENTRIES),
      2 * ended / Math.max(live, SMALL_ENTRIES),
      checkpoints.length / CHAIN_LENGTH_MAX,
    );
  });
  const whole = chains.map(() => false);
  let bytes = 0;
  for (const shard of [...chains.keys()].sort((a, b) => urgencies[b] - urgencies[a] || 0)) {
    // Past twice its due, a chain waits no longer: that bounds the store.
    whole[shard] = urgencies[shard] >= (bytes < COMPACTION_BYTES_MAX ? 1 : 2);
    if (whole[shard]) bytes += chains[shard].wholeBytes;
  }
  return whole;
}

/** Snapshots a dataflow's actors, in buffers that it uses again each time. */
export class SegmentWriter {
  readonly #writers: ByteWriter[] = [];

  /** Pauses often, as `Dataflow.snapshot` does. */
  *snapshot(
    dataflow: Dataflow,
    before: readonly Chain[],
    checkpoint: number,
    runId: string,
    owned: readonly boolean[] = before.map(() => true),
  ): Generator<void, Segments> {
    const whole = chooseWhole(before, dataflow, owned), entries = before.map(() => 0);
    const writers = before.map((_, shard) => startBlob(this.#writers[shard] ??= new ByteWriter()));
    const roomBytes = Math.min(dataflow.liveActors * ROOM_PER_ACTOR_BYTES, ROOM_BYTES_MAX) /
      owned.filter(Boolean).length;
    for (const [shard, writer] of writers.entries()) {
      if (owned[shard] && writer.bytes.length < roomBytes / 4) writer.reserve(Math.ceil(roomBytes));
    }
    yield* dataflow.snapshot({ writers, whole, entries });
    const blobs = new Map<string, Uint8Array>();
    for (const [shard, writer] of writers.entries()) {
      if (payloadBytes(writer) === 0) continue;
      invariant(owned[shard], "a worker has actors only in its own shards");
      const name = segmentName(shard, checkpoint);
      blobs.set(name, sealBlob(writer, name, runId));
      yield;
    }
    const chains = before.map((chain, shard): Chain => {
      const bytes = payloadBytes(writers[shard]);
      if (bytes === 0) return whole[shard] ? EMPTY_CHAIN : chain;
      if (whole[shard]) {
        return {
          checkpoints: [checkpoint],
          wholeBytes: bytes,
          incrementBytes: 0,
          entries: entries[shard],
        };
      }
      return {
        checkpoints: [...chain.checkpoints, checkpoint],
        wholeBytes: chain.wholeBytes,
        incrementBytes: chain.incrementBytes + bytes,
        entries: chain.entries + entries[shard],
      };
    });
    return { chains, blobs };
  }
}
