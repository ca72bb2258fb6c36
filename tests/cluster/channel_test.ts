// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Channel, Kind } from "../../runtime/execution/channel.ts";
import { addressOf, ChannelMux } from "../../runtime/execution/channel_mux.ts";
import { Dice } from "../simulation/dice.ts";

const TICK_MS = 10;

/** Two ends, and the packets between them. `delaysOf` gives a delay for each copy of a packet. */
function connect(payloadBytesMax: number, delaysOf: () => number[] = () => [0]) {
  let nowMs = 0, underWay = [];
  const delivered: Uint8Array[][] = [[], []], sentBytes = [0, 0];
  const ends = [0, 1].map((end) =>
    new Channel(payloadBytesMax, (kind, sequence, payload = new Uint8Array(0)) => {
      assert.ok(payload.length <= payloadBytesMax);
      sentBytes[end] += payload.length;
      for (const delayMs of delaysOf()) {
        underWay.push({ atMs: nowMs + delayMs, to: 1 - end, kind, sequence, payload });
      }
    }, (message) => delivered[end].push(message))
  );
  function tick(): void {
    nowMs += TICK_MS;
    const due = underWay.filter(({ atMs }) => atMs < nowMs);
    underWay = underWay.filter(({ atMs }) => atMs >= nowMs);
    for (const { to, kind, sequence, payload } of due) ends[to].receive(kind, sequence, payload);
    for (const end of ends) end.tick(nowMs);
  }
  function settle(): void {
    while (underWay.length > 0 || ends.some(({ backlogBytes }) => backlogBytes > 0)) {
      assert.ok(nowMs < 600_000, "the channel has stalled");
      tick();
    }
  }
  return { ends, delivered, sentBytes, tick, settle };
}

Deno.test("Channel delivers each message once and in order, over any loss, delay and repeats", async () => {
  const property = fc.property(
    fc.array(fc.record({ from: fc.nat(1), bytes: fc.uint8Array({ maxLength: 200, size: "max" }) })),
    fc.record({ payloadBytesMax: fc.integer({ min: 4, max: 100 }), seed: fc.nat() }),
    fc.constantFrom([1], [0, 1], [1, 2], [0, 1, 1, 1, 3]),
    fc.constantFrom(0, 30, 2000),
    (messages, { payloadBytesMax, seed }, copies, delayMsMax) => {
      const dice = new Dice(seed);
      const { ends, delivered, tick, settle } = connect(
        payloadBytesMax,
        () => Array.from({ length: dice.pick(copies) }, () => dice.between(0, delayMsMax)),
      );
      for (const { from, bytes } of messages) {
        ends[from].send(bytes);
        if (dice.chance(0.5)) tick();
      }
      settle();
      const sentBy = (end) => messages.filter(({ from }) => from === end).map(({ bytes }) => bytes);
      assert.deepEqual(delivered, [sentBy(1), sentBy(0)]);
      assert.deepEqual(ends.map((end) => end.tick(Infinity)), [Infinity, Infinity]);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 300 });
});

Deno.test("Channel sends a silent peer no more than its credit, and the rest once it answers", () => {
  let isCut = true;
  const { ends, delivered, sentBytes, tick, settle } = connect(1 << 16, () => isCut ? [] : [0]);
  const message = new Uint8Array(5 << 20).map((_, at) => at % 251);
  ends[0].send(message);
  for (let turn = 0; turn < 1000; turn++) tick();
  assert.equal(sentBytes[0], 1 << 20);
  isCut = false;
  settle();
  assert.deepEqual(delivered[1], [message]);
});

Deno.test("Channel sends nothing twice to a peer that is only slow", () => {
  const { ends, sentBytes, settle } = connect(100, () => [3000]);
  ends[0].send(new Uint8Array(1000));
  settle();
  assert.equal(sentBytes[0], 1000);
});

Deno.test("Channel is unharmed by packets that no peer could have sent", async () => {
  const impossible = fc.oneof(
    fc.tuple(fc.nat(4), fc.constantFrom(NaN, Infinity, -Infinity, -1, 0.5, 1e6, 2 ** 53)),
    fc.tuple(fc.integer({ min: Kind.probe + 1, max: 255 }), fc.nat(5)),
  );
  const property = fc.property(fc.array(impossible, { minLength: 1 }), (packets) => {
    const { ends, delivered, settle } = connect(2), message = Uint8Array.of(1, 2, 3, 4, 5);
    ends[0].send(message);
    for (const [kind, sequence] of packets) {
      for (const end of ends) end.receive(kind, sequence, Uint8Array.of(9));
    }
    ends[0].send(message);
    settle();
    assert.deepEqual(delivered, [[], [message, message]]);
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});

Deno.test("ChannelMux takes damaged packets without throwing or making up bytes", () => {
  const boardOf = (self, send, deliver) =>
    new ChannelMux({ generation: 1, self, endpointCount: 2, packetBytesMax: 40, send, deliver });
  for (let seed = 0; seed < 500; seed++) {
    const dice = new Dice(seed), packets: Uint8Array[] = [];
    const sender = boardOf(0, (packet) => packets.push(packet), () => {});
    for (let left = 4; left > 0; left--) sender.send(1, new Uint8Array(dice.between(0, 80)));
    let unspentBytes = 0, answers = 0;
    const receiver = boardOf(1, () => answers++, (_, { length }) => unspentBytes -= length);
    for (const sound of packets) {
      const packet = dice.chance(0.3) ? dice.damage(sound) : sound;
      unspentBytes += packet.length;
      if (addressOf(packet)) receiver.receive(packet);
      receiver.tick(0);
      assert.equal(receiver.tick(1000), Infinity, `seed ${seed}`);
    }
    assert.ok(unspentBytes >= 0 && answers <= packets.length, `seed ${seed}`);
  }
});

Deno.test("Channel tells when to tick again though its probe is answered at once", () => {
  const ends = [0, 1].map((end) =>
    new Channel(100, (...packet) => ends[1 - end].receive(...packet), () => {})
  );
  ends[0].send(new Uint8Array(1));
  const waits = [0, 1000].map((nowMs) => ends[0].tick(nowMs));
  assert.equal(ends[0].backlogBytes, 0);
  assert.ok(waits.every((ms) => ms > 0), String(waits));
});
