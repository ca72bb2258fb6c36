import assert from "node:assert/strict";
import { connect, createServer } from "node:net";
import { StoppedInOutage } from "../../runtime/util/retry.ts";
import { readCommitted } from "../services/kafka_tools.ts";
import { freePort, serviceTest, startKafka, waitFor } from "../services/mod.ts";
import { openTextSink, restoredAt, textsOf } from "./sink_harness.ts";

/** Passes bytes both ways, and can hang up in place of the next answer. */
function startRelay(port: number, brokerPort: number) {
  const server = createServer((client) => {
    const broker = connect(brokerPort, "127.0.0.1").setNoDelay(true);
    const hangUp = () => [client, broker].forEach((socket) => socket.destroy());
    for (const socket of [client, broker]) socket.on("error", hangUp).on("close", hangUp);
    client.setNoDelay(true).pipe(broker);
    broker.on("data", (bytes) => {
      if (!relay.dropsNextAnswer) return client.write(bytes);
      relay.dropsNextAnswer = false;
      hangUp();
    });
  }).listen(port, "127.0.0.1");
  const relay = { dropsNextAnswer: false, [Symbol.dispose]: () => void server.close() };
  return relay;
}

serviceTest("openKafkaSink writes each row once through failures", ["kafka"], async (_, t) => {
  const [relayPort, brokerPort, innerPort] = [freePort(), freePort(), freePort()];
  using relay = startRelay(relayPort, brokerPort);
  await using broker = await startKafka({
    listeners: [`RELAYED://127.0.0.1:${brokerPort}`, `INNER://127.0.0.1:${innerPort}`],
    properties: {
      "listener.security.protocol.map":
        "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,RELAYED:PLAINTEXT,INNER:PLAINTEXT",
      "advertised.listeners": `RELAYED://127.0.0.1:${relayPort},INNER://127.0.0.1:${innerPort}`,
      "inter.broker.listener.name": "INNER",
      "broker.session.timeout.ms": 2000,
      "num.partitions": 3,
    },
  });
  const target = { brokers: [`127.0.0.1:${relayPort}`], topic: "results" };
  const actions = new Map<string, () => void>();
  const steps: string[] = [];
  await using sink = await openTextSink(target, {
    onStep(step) {
      steps.push(step);
      actions.get(step)?.();
      actions.delete(step);
    },
  });

  await t.step("learns from the marker that a commit with no reply went through", async () => {
    actions.set("kafka: before the commit", () => relay.dropsNextAnswer = true);
    await sink.publish(1);
    assert.equal(relay.dropsNextAnswer, false);
    assert.equal(steps.at(-1), "kafka: before the commit");
    assert.equal(steps.length, 3);
  });

  await t.step("starts over when the reply to a write is lost", async () => {
    actions.set("kafka: inside the transaction", () => relay.dropsNextAnswer = true);
    await sink.publish(2);
    assert.equal(steps.at(-1), "kafka: after the commit");
  });

  await t.step("waits for a broker that dies inside a transaction", async () => {
    // A new broker on a busy machine may have been slow enough for a notice.
    sink.notices.length = 0;
    actions.set("kafka: inside the transaction", () => broker.signal("SIGKILL"));
    const publishing = sink.publish(3);
    await waitFor("the notice", () => sink.notices.length > 0);
    const stopped = openTextSink(target, { ...restoredAt(3), signal: AbortSignal.abort() });
    await assert.rejects(stopped, StoppedInOutage);
    await broker.start();
    await publishing;
    assert.match(sink.notices.join("\n"), /^Topic results .* is down .*\n.* is back\.$/);
  });

  const seen = await readCommitted({ "bootstrap.servers": target.brokers[0] }, target.topic);
  assert.deepEqual(seen.map(({ value }) => value).toSorted(), textsOf(1, 2, 3).toSorted());
});
