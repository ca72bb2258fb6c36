// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { createRingMemory, SharedRings } from "../../runtime/execution/shared_rings.ts";

const SLOTS = [4, 1, 7];
const frameOf = (length, seed) => Uint8Array.from({ length }, (_, at) => at * 31 + seed);

Deno.test("SharedRings deliver frames of any size once and in order, however they are polled", async () => {
  const steps = fc.array(fc.tuple(fc.nat(2), fc.nat(2), fc.nat(200)), { maxLength: 60 });
  await fc.assert(
    fc.property(steps, (steps) => {
      const memory = createRingMemory(SLOTS, 64), sent = new Map(), came = new Map();
      const ends = SLOTS.map((slot) => new SharedRings(memory, slot, () => {}));
      const poll = (to) =>
        ends[to].poll((from, frame) => came.getOrInsert(`${from}>${SLOTS[to]}`, []).push(frame));
      steps.forEach(([from, to, length], seed) => {
        if (from === to) return poll(to);
        sent.getOrInsert(`${SLOTS[from]}>${SLOTS[to]}`, []).push(frameOf(length, seed));
        ends[from].send(SLOTS[to], frameOf(length, seed));
      });
      do [0, 1, 2].forEach(poll); while (
        ends.some((end) => SLOTS.some((to) => end.backlogBytes(to)))
      );
      [0, 1, 2].forEach(poll);
      for (const end of ends) end.close();
      assert.deepEqual(came, sent);
    }),
    { seed: 11 },
  );
});

Deno.test("SharedRings wake the reader for a frame, and the writer for room", async () => {
  const memory = createRingMemory([0, 1], 64), frame = frameOf(10_000, 1);
  const { promise, resolve } = Promise.withResolvers();
  // A wait on shared memory alone does not keep the process alive.
  const keepAlive = setInterval(() => {}, 1000);
  const ends = [0, 1].map((slot) =>
    new SharedRings(
      memory,
      slot,
      () => queueMicrotask(() => ends[slot].poll((_, it) => resolve(it))),
    )
  );
  ends[0].send(1, frame);
  assert.deepEqual(await promise, frame);
  for (const end of ends) end.close();
  clearInterval(keepAlive);
});
