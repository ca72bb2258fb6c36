import assert from "node:assert/strict";
import "../../runtime/cli/flag_names.ts";
import { BrokerLink } from "../../runtime/connectors/kafka/broker_link.ts";
import { parseBrokers } from "../../runtime/connectors/kafka/address.ts";
import { positionAfter } from "../../runtime/connectors/kafka/record_batch.ts";
import { fetchRequest } from "../../runtime/connectors/kafka/fetch_request.ts";
import { metadataRequest } from "../../runtime/connectors/kafka/requests.ts";
import { freePort, serviceTest, waitFor } from "../services/mod.ts";
import { newTopic, numbered, openTexts } from "./harness.ts";

const kafkaTest = (name: string, body: (brokers: string) => Promise<void>) =>
  serviceTest(`openKafkaSource ${name}`, ["kafka"], ({ kafka }) => body(kafka.brokers));

kafkaTest("reads to where the topic ended at the start, and counts blanks", async (brokers) => {
  await using topic = await newTopic(brokers, 3);
  await topic.send(["a", null, "", "b"], 0);
  await topic.send(["c"], 2);
  await using source = await topic.open({ untilEnd: true });
  await topic.send(["too late"], 1);
  await source.readUntil("the end", () => source.partitions.every(({ ended }) => ended));
  assert.deepEqual(source.texts.toSorted(), ["a", "b", "c"]);
  assert.equal(source.blanks, 2);
  assert.deepEqual((await topic.readAll(source.cursors())).texts, ["too late"]);
});

kafkaTest("resumes in the middle of a batch", async (brokers) => {
  await using topic = await newTopic(brokers);
  const texts = numbered("r", 3000);
  await topic.send(texts);
  await using first = await topic.open();
  await waitFor("a batch", () => first.takeOnce(first.partitions[0]));
  assert.equal(first.texts.length, 1024);
  const rest = await topic.readAll(JSON.parse(JSON.stringify(first.cursors())));
  assert.deepEqual([...first.texts, ...rest.texts], texts);
});

kafkaTest("reads batches that are larger than a fetch", async (brokers) => {
  const configEntries = [{ name: "max.message.bytes", value: String(8 << 20) }];
  await using topic = await newTopic(brokers, 3, { configEntries });
  for (const partition of [0, 1, 2]) await topic.send(["x".repeat(3 << 20), "y"], partition);
  const lengths = (await topic.readAll()).texts.map((text) => text.length);
  assert.deepEqual(lengths.toSorted(), [1, 1, 1, 3 << 20, 3 << 20, 3 << 20]);
});

kafkaTest("stops fetching a partition that is not taken from, and no other", async (brokers) => {
  await using topic = await newTopic(brokers, 3);
  const texts = numbered("x".repeat(1000), 12_000);
  await topic.send(texts, 0);
  await topic.send(texts, 1);
  await using source = await topic.open();
  const [held, read, empty] = source.partitions;
  await source.readCount(texts.length, [read]);
  await waitFor("the others to be quiet", () => read.caughtUp && empty.caughtUp);
  assert.equal(held.caughtUp, undefined);
  while (source.takeOnce(held));
  const prefetched = source.texts.length - texts.length;
  assert.ok(prefetched > 0 && prefetched < 3200, `${prefetched} records of 1 kB were prefetched`);
  await source.readCount(2 * texts.length);
  assert.deepEqual(source.texts, [...texts, ...texts]);
});

kafkaTest("is caught up only while there is nothing to take", async (brokers) => {
  await using topic = await newTopic(brokers);
  await using source = await topic.open();
  const [partition] = source.partitions;
  const first = await waitFor("catching up", () => partition.caughtUp);
  await waitFor("a later confirmation", () => partition.caughtUp!.untilMs > first.untilMs);
  assert.equal(partition.caughtUp!.sinceMs, first.sinceMs);
  assert.ok(partition.caughtUp!.untilMs <= Date.now());
  await topic.send(["live"]);
  await waitFor("the record to be fetched", () => !partition.caughtUp);
  await source.readUntil("catching up again", () => partition.caughtUp);
  assert.deepEqual(source.texts, ["live"]);
  assert.equal(partition.caughtUp!.sinceMs, first.sinceMs);
});

kafkaTest("reads committed records only, to a marker at the very end", async (brokers) => {
  await using topic = await newTopic(brokers);
  const one = await topic.rawProducer(`${topic.name}-1`);
  const two = await topic.rawProducer(`${topic.name}-2`);
  // The key of an abort marker, which a record may have as well.
  const key = "\0\0\0\0";
  const write = (transaction, value) =>
    transaction.send({ topic: topic.name, messages: [{ key, value }] });
  const stableAt = (offset: number) =>
    waitFor("the marker", async () => {
      const { 0: cursor } = (await topic.readAll()).cursors();
      return (cursor as { offset: number }).offset === offset;
    });
  const [aborted, committed] = [await one.transaction(), await two.transaction()];
  await write(aborted, "aborted 1");
  await write(committed, "committed");
  await topic.producer.send(topic.name, [{ key, value: "plain" }]);
  await write(aborted, "aborted 2");
  await aborted.abort();
  await committed.commit();
  await stableAt(6);
  const before = await topic.readAll();
  assert.deepEqual(before.texts, ["committed", "plain"]);

  const last = await two.transaction();
  await write(last, "aborted at the end");
  await last.abort();
  await stableAt(8);
  assert.deepEqual((await topic.readAll(before.cursors())).texts, []);
});

kafkaTest("waits at an open transaction, and is not caught up", async (brokers) => {
  await using topic = await newTopic(brokers, 2);
  await topic.send(["before"]);
  const transaction = await (await topic.rawProducer(topic.name)).transaction();
  await transaction.send({ topic: topic.name, messages: [{ value: "open", partition: 0 }] });
  await topic.send(["behind"]);
  assert.deepEqual((await topic.readAll()).texts, ["before"]);

  await using source = await topic.open();
  const [blocked, other] = source.partitions;
  await source.readCount(1);
  const drainedAtMs = Date.now();
  await source.readUntil(
    "later polls",
    () => other.caughtUp && other.caughtUp.untilMs > drainedAtMs + 500,
  );
  assert.deepEqual([source.texts, blocked.caughtUp], [["before"], undefined]);
  await transaction.commit();
  await source.readUntil("catching up", () => blocked.caughtUp);
  assert.deepEqual(source.texts, ["before", "open", "behind"]);
});

kafkaTest("steps over the gaps that compaction leaves", async (brokers) => {
  const settings = {
    "cleanup.policy": "compact",
    "segment.ms": "1",
    "min.cleanable.dirty.ratio": "0",
  };
  const configEntries = Object.entries(settings).map(([name, value]) => ({ name, value }));
  await using topic = await newTopic(brokers, 1, { configEntries });
  const send = (...values: string[]) =>
    topic.producer.send(topic.name, values.map((value) => ({ key: value[0], value })));
  await send("a0", "b0", "c0");
  const { 0: cursor } = (await topic.readAll()).cursors();
  await send("a1", "c1");
  await send("a2", "c2");
  const compacted = await waitFor("compaction", async () => {
    await send("z"); // Only a write rolls the segment.
    const source = await topic.readAll();
    return source.texts[1] === "a2" ? source : undefined;
  });
  assert.deepEqual(compacted.texts.slice(0, 3), ["b0", "a2", "c2"]);
  assert.deepEqual(compacted.offsets.slice(0, 3), [1, 5, 6]);
  assert.deepEqual((await topic.readAll({ 0: cursor })).texts.slice(0, 2), ["a2", "c2"]);
});

kafkaTest("finds partitions that are added, while running or stopped", async (brokers) => {
  await using topic = await newTopic(brokers);
  await topic.send(["old"]);
  await using source = await topic.open();
  await source.readCount(1);
  const cursors = source.cursors();
  await topic.admin((admin) =>
    admin.createPartitions({ topicPartitions: [{ topic: topic.name, count: 3 }] })
  );
  await waitFor("the new partitions", () => source.partitions.length === 3);
  await (await topic.rawProducer()).send({
    topic: topic.name,
    messages: [{ value: "new", partition: 2 }],
  });
  await source.readCount(2);
  assert.deepEqual(source.partitions.map(({ id }) => id), ["0", "1", "2"]);
  assert.deepEqual(source.texts, ["old", "new"]);
  assert.deepEqual((await topic.readAll(cursors)).texts, ["new"]);
});

kafkaTest("stops where retention took unread records, running or restarted", async (brokers) => {
  await using topic = await newTopic(brokers);
  await topic.send(numbered("x".repeat(1000), 6000));
  await using source = await topic.open();
  await waitFor("a batch", () => source.takeOnce(source.partitions[0]));
  const cursors = source.cursors();
  await topic.deleteBefore(5990);
  const failure = {
    name: "RunError",
    message: /partition 0: .* now starts at 5990.*--on-data-loss continue/,
  };
  await assert.rejects(source.readToFailure(), failure);
  await assert.rejects(topic.open({ cursors }), failure);
  assert.equal((await topic.readAll()).offsets[0], 5990);
});

kafkaTest("refuses to read a missing topic to its end, and does not create it", async (brokers) => {
  await using topic = await newTopic(brokers);
  const missing = `${topic.name}-missing`;
  await assert.rejects(
    openTexts(brokers, missing, { untilEnd: true }),
    /-missing does not exist .* Create it/,
  );
  assert.ok(!(await topic.admin((admin) => admin.listTopics())).includes(missing));
  await assert.rejects(openTexts(brokers, "no spaces"), /cannot be a Kafka topic/);
});

kafkaTest("refuses a recreated topic that has outgrown the cursor", async (brokers) => {
  await using topic = await newTopic(brokers);
  await topic.send(["old"]);
  await using source = await topic.open();
  await source.readCount(1);
  await topic.admin(async (admin) => {
    await admin.deleteTopics({ topics: [topic.name] });
    await waitFor("the deletion", async () => !(await admin.listTopics()).includes(topic.name));
  });
  await topic.producer.ensureTopic(topic.name, 1);
  await topic.send(numbered("new", 5));
  const failure = {
    name: "RunError",
    message: /its id was .* created again.*--on-data-loss continue/,
  };
  await assert.rejects(source.readToFailure(), failure);
  assert.deepEqual(source.texts, ["old"]);
  await assert.rejects(topic.open({ cursors: source.cursors() }), failure);
});

kafkaTest("stops when its topic is deleted", async (brokers) => {
  await using topic = await newTopic(brokers);
  await using source = await topic.open();
  await topic.admin((admin) => admin.deleteTopics({ topics: [topic.name] }));
  await assert.rejects(source.readToFailure(), /was deleted while it was being read/);
});

kafkaTest("refuses cursors that cannot be this topic's", async (brokers) => {
  await using topic = await newTopic(brokers);
  const cursor = { offset: 9, epoch: -1, topicId: null };
  await assert.rejects(topic.readAll({ 0: cursor }), /next offset is 9, .* cut back to 0/);
  await assert.rejects(topic.open({ cursors: { 4: cursor } }), /no longer has a partition 4/);
  await assert.rejects(topic.open({ cursors: { 0: { line: 3 } } }), /not a Kafka offset/);
});

kafkaTest("tries each of its brokers", async (brokers) => {
  await using topic = await newTopic(brokers);
  await topic.send(["found"]);
  await using source = await openTexts(`127.0.0.1:${freePort()},${brokers}`, topic.name);
  await source.readCount(1);
  assert.deepEqual([source.texts, source.notices], [["found"], []]);
});

kafkaTest("has requests for brokers that know no topic ids", async (brokers) => {
  await using topic = await newTopic(brokers);
  await topic.send(["a", "b"]);
  const [address] = parseBrokers([brokers]);
  const link = new BrokerLink(address);
  const { topics: [metadata] } = await link.send({
    ...metadataRequest([topic.name]),
    versions: [7],
  });
  assert.deepEqual(metadata.partitions, [{ leader: address, leaderEpoch: 0 }]);
  const all = await link.send({ ...metadataRequest("all"), versions: [7] });
  assert.ok(all.topics.some(({ name }) => name === topic.name));
  const target = {
    ...{ topic: topic.name, topicId: metadata.topicId, partition: 0 },
    ...{ leaderEpoch: 0, offset: 0, lastEpoch: -1, bytesMax: 1000 },
  };
  const { parts } = await link.send(fetchRequest({ targets: [target], waitMs: 0, bytesMax: 1000 }));
  link.close();
  assert.equal(metadata.topicId, null);
  assert.deepEqual(positionAfter(parts.get(target)!.records), { offset: 2, epoch: 0 });
});

kafkaTest("prints nothing, spins no timer and lets the process end", async (brokers) => {
  const script = `
    import { newTopic } from "${import.meta.resolve("./harness.ts")}";
    await using topic = await newTopic("${brokers}");
    await topic.send(["a"]);
    await using source = await topic.open();
    await source.readUntil("catching up", () => source.partitions[0].caughtUp);
    console.log(source.texts.join());`;
  const { stdout, stderr } = await new Deno.Command(Deno.execPath(), { args: ["eval", script] })
    .output();
  // kafkajs's spinning timer announces itself with a TimeoutNegativeWarning.
  assert.deepEqual([stdout, stderr].map((bytes) => new TextDecoder().decode(bytes)), ["a\n", ""]);
});

Deno.test("openKafkaSource names brokers that are out of reach or do not answer", async () => {
  using silent = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  await Promise.all([
    assert.rejects(openTexts(`127.0.0.1:${freePort()}`, "t"), /Cannot reach Kafka .*ECONNREFUSED/),
    assert.rejects(openTexts(`127.0.0.1:${silent.addr.port}`, "t"), /Cannot reach .*no answer/),
    assert.rejects(openTexts("kafka://host:1", "t"), { name: "UsageError" }),
  ]);
});

Deno.test("openKafkaSource gives a slow start up on its signal", async () => {
  using silent = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const controller = new AbortController();
  const opening = openTexts(`127.0.0.1:${silent.addr.port}`, "t", { signal: controller.signal });
  using _connection = await silent.accept();
  controller.abort(new Error("Ctrl-C"));
  await assert.rejects(opening, { message: "Ctrl-C" });
});
