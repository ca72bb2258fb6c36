import assert from "node:assert/strict";
import { DecodeError } from "../../runtime/codec/bytes.ts";
import { Exchange } from "../../runtime/engine/exchange.ts";
import { Worker } from "../../runtime/execution/worker.ts";
import { openBlob } from "../../runtime/checkpoint/blob.ts";
import { EMPTY_CHAIN } from "../../runtime/checkpoint/segments.ts";
import { MemoryPartition } from "../../runtime/testing/memory_partition.ts";
import { cacheGeneratedCode } from "./code_cache.ts";
import { Dice } from "./dice.ts";
import { ATTRIBUTION, CTR, ORDERS, type Workload } from "./workloads.ts";

const BLANK = {
  accounts: {},
  chains: [EMPTY_CHAIN],
  watermarkMs: null,
  partitions: {},
  checkpoint: 0,
};
const ROUNDS = 400;
/** Far above what a worker takes to start, and far below what a believed count would. */
const GROWTH_BYTES_MAX = 64 << 20;

function startWorker({ plan }: Workload, partitions: MemoryPartition[][] = []): Worker {
  const rules = { idleAfterMs: Infinity, failOnBadRecord: true, keepsState: true };
  return new Worker({ plan, partitions, ...rules }, BLANK);
}

/** A worker that has all of a workload before it, in topics that stay open. */
function startReader(workload: Workload): Worker {
  const records = workload.draw(new Dice(1));
  const partitions = workload.plan.sources.map(({ name: topic }, source) => {
    const place = { topic, partition: 0 };
    const partition = new MemoryPartition(place, workload.decoders[source], 1024, () => 0);
    for (const record of records[topic]) {
      partition.append(new TextEncoder().encode(JSON.stringify(record)));
    }
    return [partition];
  });
  return startWorker(workload, partitions);
}

function readAll(worker: Worker): void {
  while (worker.step(Date.UTC(2100, 0)));
}

/** Damaged bytes may be taken or refused, in little memory. Any other exception is a crash. */
function fuzz(sound: Uint8Array, decode: (bytes: Uint8Array) => void): void {
  using _cache = cacheGeneratedCode();
  const usedBytes = (): number => Deno.memoryUsage().heapUsed + Deno.memoryUsage().external;
  decode(sound);
  let refusals = 0;
  for (let seed = 0; seed < ROUNDS; seed++) {
    const beforeBytes = usedBytes();
    try {
      decode(new Dice(seed).damage(sound));
    } catch (thrown) {
      if (!(thrown instanceof DecodeError)) {
        throw new Error(`seed ${seed} crashed`, { cause: thrown });
      }
      refusals++;
    }
    assert.ok(usedBytes() - beforeBytes < GROWTH_BYTES_MAX, `seed ${seed} took too much memory`);
  }
  assert.ok(refusals > ROUNDS / 10, "the damage hardly reached the decoder");
}

Deno.test("the fuzzer takes a decoder's slip for a crash", () => {
  const sound = Uint8Array.of(0, 0, 0, 0), table = [{ size: 1 }];
  const slips = [
    (bytes: Uint8Array) => table[bytes[0]].size,
    (bytes: Uint8Array) => BigInt(bytes[0] / 7),
  ];
  for (const slip of slips) assert.throws(() => fuzz(sound, slip), /seed \d+ crashed/);
});

for (const workload of [CTR, ATTRIBUTION, ORDERS]) {
  const { name } = workload.plan.job;

  Deno.test(`Exchange survives damaged frames of ${name}`, () => {
    const join = ({ dataflow }: Worker, self: number) =>
      new Exchange(dataflow, { self, workerCount: 2, shardOwners: [1] });
    const reader = startReader(workload), sender = join(reader, 0), frames: Uint8Array[] = [];
    readAll(reader);
    sender.updateHeader(reader.sourceScheduler.progressHere);
    frames.push(...sender.unsent().map(({ slot }) => sender.takeFrame(slot)));
    fuzz(frames[0], (frame) => {
      const receiver = join(startWorker(workload), 1);
      receiver.receive(0, frame);
      receiver.absorb();
    });
  });

  Deno.test(`Dataflow.restore survives damaged snapshots of ${name}`, () => {
    const reader = startReader(workload);
    readAll(reader);
    const [[part, blob]] = reader.snapshot(BLANK, "run").blobs;
    const segment = openBlob(blob, part, "run", "the test");
    fuzz(segment, (bytes) => {
      const worker = startWorker(workload);
      worker.dataflow.restore(bytes);
      // What was taken must not fail later, far from its cause.
      worker.snapshot(BLANK, "run");
      worker.status();
      worker.dataflow.advance(Infinity);
    });
  });
}
