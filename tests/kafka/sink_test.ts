import assert from "node:assert/strict";
import "../../runtime/cli/flag_names.ts";
import { shortenDeadLetter } from "../../runtime/connectors/kafka/dead_letter_cut.ts";
import { readCommitted } from "../services/kafka_tools.ts";
import { freePort, serviceTest, waitFor } from "../services/mod.ts";
import { newTopic, numbered, openTexts } from "./harness.ts";
import { openTextSink, restoredAt, spawnPublisher, textsOf } from "./sink_harness.ts";

type Topic = Awaited<ReturnType<typeof newTopic>>;
type Target = { brokers: string[]; topic: string };

function sinkTest(name: string, body: (target: Target, topic: Topic) => Promise<void>, shape = {}) {
  serviceTest(`openKafkaSink ${name}`, ["kafka"], async ({ kafka }) => {
    await using topic = await newTopic(kafka.brokers, 3, shape);
    await body({ brokers: [kafka.brokers], topic: topic.name }, topic);
  });
}

/** A commit is answered just before its messages show, so this waits for as many as are due. */
async function committedTexts({ brokers, topic }: Target, count: number) {
  return await waitFor(`${count} committed messages`, async () => {
    await using source = await openTexts(brokers[0], topic, { untilEnd: true });
    await source.readUntil("the end", () => source.partitions.every(({ ended }) => ended));
    return source.texts.length >= count ? source.texts : undefined;
  });
}

async function assertHolds(target: Target, texts: string[]) {
  assert.deepEqual((await committedTexts(target, texts.length)).toSorted(), texts.toSorted());
}

sinkTest("leaves each row once to the Java consumer after kill -9 at any step", async (target) => {
  const steps = [
    "before the transaction",
    "inside the transaction",
    "before the commit",
    "after the commit",
  ];
  for (const [index, step] of steps.entries()) {
    const { signal } = await spawnPublisher(target, index + 1, step, "SIGKILL").output();
    assert.equal(signal, "SIGKILL");
    await using sink = await openTextSink(target, restoredAt(index + 1));
    await sink.publish(index + 1);
    assert.deepEqual(sink.notices, []);
  }
  const seen = await readCommitted({ "bootstrap.servers": target.brokers[0] }, target.topic);
  assert.deepEqual(seen.map(({ value }) => value).toSorted(), textsOf(1, 2, 3, 4).toSorted());
  assert.ok(seen.every(({ key, value }) => key === value));
  assert.equal(new Set(seen.map(({ partition }) => partition)).size, 3);
});

sinkTest("takes nothing from a predecessor that wakes, and outlives its fence", async (target) => {
  const frozen = spawnPublisher(target, 1, "before the commit", "SIGSTOP");
  try {
    await frozen.stdout.getReader().read();
    await using sink = await openTextSink(target, restoredAt(1));
    await sink.publish(1);
    await sink.publish(2);
    frozen.kill("SIGCONT");
    assert.match(await new Response(frozen.stderr).text(), /another process has taken the run/);
    await sink.publish(3);
    await assertHolds(target, textsOf(1, 2, 3));
    assert.deepEqual(sink.notices, []);
  } catch (error) {
    frozen.kill("SIGKILL");
    throw error;
  }
});

sinkTest("writes an outbox once when two processes race for it", async (target) => {
  await using one = await openTextSink(target);
  await using two = await openTextSink(target);
  for (const sequence of [1, 2, 3]) await Promise.all([one, two].map((s) => s.publish(sequence)));
  await assertHolds(target, textsOf(1, 2, 3));
});

sinkTest("refuses another run's topic, and takes it over on request", async (target) => {
  await using first = await openTextSink(target, { ifOccupied: "overwrite" });
  await first.publish(1);
  await assert.rejects(openTextSink(target, { runId: "run2", isForDeadLetters: true }), {
    name: "UsageError",
    message: /another run\. Keep it all .* with --append, or .* --dead-letters\.$/,
  });
  await using second = await openTextSink(target, { runId: "run2", ifOccupied: "overwrite" });
  assert.match(second.notices.join(), /other run's messages stay/);
  await assert.rejects(first.publish(2), /another run/);
  await using restarted = await openTextSink(target, { runId: "run2" });
  await restarted.publish(1, ["new"]);
  await assertHolds(target, [...textsOf(1), "new"]);
});

sinkTest("appends after another run, which cannot take the topic back", async (target) => {
  await using first = await openTextSink(target, { ifOccupied: "append" });
  await first.publish(1);
  await using second = await openTextSink(target, { runId: "run2", ifOccupied: "append" });
  await second.publish(1, ["new"]);
  const restart = openTextSink(target, { ...restoredAt(1), ifOccupied: "append" });
  await assert.rejects(restart, /no longer this run's/);
  await assertHolds(target, [...textsOf(1), "new"]);
});

sinkTest("refuses a state that is behind it, and notes one that is ahead", async (target) => {
  await using sink = await openTextSink(target);
  for (const sequence of [1, 2]) await sink.publish(sequence);
  await assert.rejects(
    openTextSink(target, restoredAt(1)),
    /ahead of the run's state: it has batch 2/,
  );
  await using later = await openTextSink(target, restoredAt(5));
  assert.match(later.notices.join(), /lacks some earlier rows/);
});

sinkTest("creates topics when needed, and forgets a deleted one", async ({ brokers }, topic) => {
  const target = { brokers, topic: `${topic.name}-new` };
  const made = async () =>
    (await topic.admin((admin) => admin.listTopics()))
      .filter((name) => name.startsWith(target.topic)).toSorted();
  await using lazy = await openTextSink(target, { isForDeadLetters: true });
  assert.deepEqual(await made(), []);
  await lazy.publish(1);
  assert.deepEqual(await made(), [target.topic, `${target.topic}.eddy-marker`]);
  await assertHolds(target, textsOf(1));
  await topic.admin((admin) => admin.deleteTopics({ topics: [target.topic] }));
  await waitFor("the deletion", async () => (await made()).length === 1);
  await using next = await openTextSink(target, { runId: "run2" });
  await next.publish(1, ["anew"]);
  await assertHolds(target, ["anew"]);
});

sinkTest("writes 50,000 rows in one outbox", async (target) => {
  const texts = numbered("x".repeat(150), 50_000);
  await using sink = await openTextSink(target);
  await sink.publish(1, texts);
  await assertHolds(target, texts);
});

sinkTest("fits batches to a small limit, and stops at a row beyond it", async (target) => {
  const texts = numbered("x".repeat(100), 500);
  await using sink = await openTextSink(target);
  await sink.publish(1, texts);
  for (let tries = 0; tries < 10; tries++) {
    await assert.rejects(sink.publish(2, ["small", "x".repeat(30_000)]), {
      name: "RunError",
      message: /message of 30000 bytes .* max\.message\.bytes/,
    });
  }
  // The marker now lies behind more aborted transactions than a first look covers.
  await using restarted = await openTextSink(target, restoredAt(1));
  await restarted.publish(1, texts);
  await restarted.publish(2, ["last"]);
  await assertHolds(target, [...texts, "last"]);
}, { configEntries: [{ name: "max.message.bytes", value: "10000" }] });

sinkTest("cuts a dead letter that is too large for the topic", async (target) => {
  const letter = { reason: "bad", offset: 7, error: "not JSON", raw: "é\u{1F30A}".repeat(500_000) };
  await using sink = await openTextSink(target, { shorten: shortenDeadLetter });
  await sink.publish(1, [JSON.stringify(letter)]);
  const [text, ...others] = await committedTexts(target, 1);
  const cut = JSON.parse(text);
  assert.deepEqual([{ ...cut, raw: "" }, others], [{ ...letter, raw: "", truncated: true }, []]);
  assert.ok(cut.raw.length > 1000 && letter.raw.startsWith(cut.raw.slice(0, -1)));
  assert.match(sink.notices.join("\n"), /^.*long ones are cut short.*$/);
});

sinkTest("stops at a keyless row for a compacted topic", async (target) => {
  await using sink = await openTextSink(target);
  await assert.rejects(sink.publish(1, ["x".repeat(200)]), /takes no message without a key/);
}, { configEntries: [{ name: "cleanup.policy", value: "compact" }] });

Deno.test("openKafkaSink names brokers that are out of reach for a new run", async () => {
  const target = { brokers: [`127.0.0.1:${freePort()}`], topic: "t" };
  await assert.rejects(openTextSink(target), /Cannot reach Kafka .*ECONNREFUSED/);
});
