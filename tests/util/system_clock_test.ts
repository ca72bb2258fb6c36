// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { yieldToIo } from "../../runtime/util/system_clock.ts";

const STEP_MS = 110, STEPS_MAX = 12;

for (const loopCount of [1, 2]) {
  Deno.test(`yieldToIo lets a socket be read between slow steps, with loops: ${loopCount}`, async () => {
    const server = createServer().listen(0, "127.0.0.1");
    await once(server, "listening");
    const client = connect(server.address().port, "127.0.0.1");
    const [[peer]] = await Promise.all([once(server, "connection"), once(client, "connect")]);
    const cell = new Int32Array(new SharedArrayBuffer(4));
    let steps = 0, received = 0;
    peer.on("data", () => ++received < 2 && client.write("again"));
    async function loop() {
      while (received < 2 && steps < STEPS_MAX) {
        await yieldToIo();
        if (++steps === 2) client.write("first");
        Atomics.wait(cell, 0, 0, STEP_MS);
      }
    }
    await Promise.all(Array.from({ length: loopCount }, loop));
    const receivedInTime = received;
    for (const socket of [client, peer]) socket.destroy();
    await once(server.close(), "close");
    assert.equal(receivedInTime, 2);
  });
}
