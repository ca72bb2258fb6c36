import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { parseBrokers } from "../../../runtime/connectors/kafka/address.ts";
import { WireReader, WireWriter } from "../../../runtime/connectors/kafka/wire.ts";
import type { Batch } from "./tape.ts";

const PRODUCE_KEY = 0;
const PRODUCE_VERSION = 7;
const NO_TRANSACTION = -1;
const ALL_REPLICAS = -1;
const TIMEOUT_MS = 30_000;

/** Appends encoded batches over a socket of its own, since kafkajs copies a request many times. */
export async function openBatchSender(broker: string, topics: Readonly<Record<string, string>>) {
  const [{ host, port }] = parseBrokers([broker]);
  const socket = await Deno.connect({ hostname: host, port });
  socket.setNoDelay(true);

  async function read(length: number): Promise<Buffer> {
    const bytes = Buffer.alloc(length);
    for (let at = 0; at < length;) {
      at += await socket.read(bytes.subarray(at)) ?? assert.fail("the broker hung up");
    }
    return bytes;
  }

  return {
    /** Sends one request, and resolves when the broker has acknowledged all of it. */
    async send(batches: readonly Batch[]): Promise<void> {
      for (const part of encodeRequest(topics, batches)) {
        for (let at = 0; at < part.length;) at += await socket.write(part.subarray(at));
      }
      const errorCodes = decodeErrorCodes(await read((await read(4)).readInt32BE()));
      assert.deepEqual(errorCodes, batches.map(() => 0), `the broker answered ${errorCodes}`);
    },
    close: () => socket.close(),
  };
}

function encodeRequest(topics: Readonly<Record<string, string>>, batches: readonly Batch[]) {
  const bySource = Map.groupBy(batches, ({ source }) => source), out = () => new WireWriter(false);
  const parts = [
    // The correlation id is always 0: requests take turns.
    out().int16(PRODUCE_KEY).int16(PRODUCE_VERSION).int32(0).string("bench")
      .int16(NO_TRANSACTION).int16(ALL_REPLICAS).int32(TIMEOUT_MS).int32(bySource.size).finish(),
    ...[...bySource].flatMap(([source, batches]) => [
      out().string(topics[source]).int32(batches.length).finish(),
      ...batches.flatMap(({ partition, bytes }) => [
        out().int32(partition).int32(bytes.length).finish(),
        bytes,
      ]),
    ]),
  ];
  return [out().int32(parts.reduce((sum, { length }) => sum + length, 0)).finish(), ...parts];
}

function decodeErrorCodes(answer: Buffer): number[] {
  const input = new WireReader(answer, false);
  input.skip(4); // correlation_id
  return input.structures(() => {
    input.string(); // name
    return input.structures(() => {
      input.skip(4); // index
      const errorCode = input.int16();
      input.skip(24); // base_offset, log_append_time_ms, log_start_offset
      return errorCode;
    });
  }).flat();
}
