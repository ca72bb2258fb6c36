// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import "../../runtime/cli/flag_names.ts";
import { serviceTest, waitFor } from "../services/mod.ts";
import { uniqueName } from "../support/eddy.ts";
import { newTopic, numbered, openTexts } from "./harness.ts";

const kafkaTest = (name, body) =>
  serviceTest(`openKafkaSource ${name}`, ["kafka"], ({ kafka }) => body(kafka.brokers));
const CONTINUE = { onDataLoss: "continue" };
const spans = ({ losses }) => losses.map((it) => [it.partition, it.offset, it.count]);

kafkaTest("shares out topics that come later, each partition to one worker", async (brokers) => {
  const prefix = uniqueName("shared"), pattern = `${prefix}-*`;
  await using first = await newTopic(brokers, 2, {}, `${prefix}-m`);
  await using survey = await openTexts(brokers, pattern, { owns: () => false });
  const { listing } = survey.reader;
  assert.deepEqual([listing, survey.notices], [[`${first.name}/0`, `${first.name}/1`], []]);
  const open = (worker) =>
    openTexts(brokers, pattern, { listing, owns: (index) => index % 2 === worker });
  await using early = await open(0);
  // It sorts before the first, and one worker opens before it is there and one after.
  await using second = await newTopic(brokers, 3, {}, `${prefix}-a`);
  await using late = await open(1);
  for (const partition of [0, 1]) await first.send([`m${partition}`], partition);
  for (const partition of [0, 1, 2]) await second.send([`a${partition}`], partition);
  await waitFor("all records", () => {
    for (const it of [early, late]) it.partitions.forEach(it.takeOnce);
    return early.texts.length + late.texts.length >= 5;
  });
  assert.deepEqual([...early.texts, ...late.texts].sort(), ["a0", "a1", "a2", "m0", "m1"]);
  const ids = [early, late].flatMap((it) => Object.keys(it.cursors()));
  assert.equal(ids.length, 5);
  assert.match(early.notices.join("\n"), /reads the topics "\S+-m"\.\n.*new topic \S+-a from/);
});

kafkaTest(
  "lets a pattern's topics go and come back, unless records were unread",
  async (brokers) => {
    const prefix = uniqueName("daily"), pattern = `${prefix}-*`;
    await using kept = await newTopic(brokers, 1, {}, `${prefix}-kept`);
    await using old = await newTopic(brokers, 1, {}, `${prefix}-old`);
    await old.send(["old"]);
    await using source = await openTexts(brokers, pattern);
    await waitFor("the lag", () => source.partitions[1].lag === 1);
    const unread = source.cursors();
    await source.readCount(1);
    const read = source.cursors();
    await old.remove();
    await Promise.all([
      assert.rejects(
        openTexts(brokers, pattern, { cursors: unread }),
        /-old, which this run has read/,
      ),
      openTexts(brokers, pattern, { cursors: read }).then(async (restarted) => {
        await using _ = restarted;
        await restarted.readUntil("its end", () => restarted.partitions[1].ended);
        assert.match(restarted.notices[0], /-old was deleted\. It had been read/);
      }),
      source.readUntil("its end", () => source.partitions[1].ended),
    ]);
    const deleted = source.cursors();
    await using again = await newTopic(brokers, 1, {}, old.name);
    await again.send(["new"]);
    await kept.send(["kept"]);
    await source.readCount(3);
    assert.deepEqual([source.texts.toSorted(), source.losses], [["kept", "new", "old"], []]);
    await using restarted = await openTexts(brokers, pattern, { cursors: deleted });
    await restarted.readCount(2);
    assert.deepEqual([restarted.texts.toSorted(), restarted.losses], [["kept", "new"], []]);
  },
);

kafkaTest("waits for a topic, and again after its deletion", async (brokers) => {
  const name = uniqueName("awaited");
  await using source = await openTexts(brokers, name, CONTINUE);
  const [placeholder] = source.partitions;
  await waitFor("a confirmation", () => placeholder.caughtUp);
  assert.match(source.notices.join(), /waiting for topic \S+, which does not exist yet/);
  await using topic = await newTopic(brokers, 2, {}, name);
  await topic.send(["first"], 1);
  await source.readCount(1);
  assert.deepEqual([placeholder.ended, Object.keys(source.cursors())], [true, ["0", "1"]]);
  await topic.remove();
  await source.readUntil("the losses", () => source.losses.length === 2);
  assert.ok(source.partitions.some(({ ended }) => !ended), "the input has not ended");
  await using again = await newTopic(brokers, 1, {}, name);
  await again.send(["second"]);
  await source.readCount(2);
  assert.deepEqual([source.texts, source.losses.length], [["first", "second"], 2]);
});

kafkaTest("goes on after retention, with each offset read or lost", async (brokers) => {
  await using topic = await newTopic(brokers);
  await topic.send(numbered("x".repeat(1000), 6000));
  await using source = await topic.open(CONTINUE);
  await waitFor("a batch", () => source.takeOnce(source.partitions[0]));
  const cursors = source.cursors(), taken = source.texts.length;
  await topic.deleteBefore(5990);
  await source.readUntil("the last", () => source.offsets.at(-1) === 5999);
  const before = source.offsets.length - 10;
  assert.deepEqual(source.offsets.slice(before - 1, before + 1), [before - 1, 5990]);
  assert.deepEqual(spans(source), [[0, before, 5990 - before]]);
  assert.match(source.notices.join(), /Data loss in topic \S+, partition 0: .* to 5989/);

  await using restarted = await topic.open({ ...CONTINUE, cursors, untilEnd: true });
  assert.deepEqual(restarted.cursors()[0].offset, taken, "the cursor moves only with the loss");
  await restarted.readUntil("the end", () => restarted.partitions[0].ended);
  assert.deepEqual([spans(restarted), restarted.texts.length], [[[0, taken, 5990 - taken]], 10]);
});

kafkaTest("counts what is gone from a later partition as lost", async (brokers) => {
  await using topic = await newTopic(brokers, 2);
  const { 1: cursor } = (await topic.readAll()).cursors();
  await topic.send(numbered("r", 5));
  await topic.deleteBefore(3);
  await assert.rejects(topic.open({ cursors: { 1: cursor } }), /offsets 0 to 2 \(3 in all\)/);
});

kafkaTest("goes on in a topic that was made anew, running or restarted", async (brokers) => {
  await using topic = await newTopic(brokers, 2);
  await topic.send(["old"]);
  await using source = await topic.open(CONTINUE);
  await source.readCount(1);
  const cursors = source.cursors();
  await topic.remove();
  await using again = await newTopic(brokers, 1, {}, topic.name);
  await again.send(numbered("new", 3));
  await using restarted = await topic.open({ ...CONTINUE, cursors });
  for (const [it, count] of [[source, 4], [restarted, 3]]) {
    await it.readUntil("all", () => it.texts.length === count && it.losses.length === 2);
    assert.deepEqual(it.texts.slice(-3), numbered("new", 3));
    assert.deepEqual(spans(it).sort(), [[0, 1, undefined], [1, 0, undefined]]);
    const later = await topic.readAll(it.cursors());
    assert.deepEqual([later.texts, later.losses], [[], []]);
  }
});
