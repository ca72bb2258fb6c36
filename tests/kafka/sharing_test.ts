import assert from "node:assert/strict";
import { openGroupOffsets } from "../../runtime/connectors/kafka/group_offsets.ts";
import { groupLags } from "../services/kafka_tools.ts";
import { serviceTest, waitFor } from "../services/mod.ts";
import { newTopic, numbered } from "./harness.ts";

serviceTest("openKafkaSource reads only the partitions it owns", ["kafka"], async ({ kafka }) => {
  await using topic = await newTopic(kafka.brokers, 3);
  for (const partition of [0, 1, 2]) await topic.send([`in ${partition}`], partition);
  const cursors = { 0: { line: 3 } };
  await using odd = await topic.open({ owns: (index) => index % 2 === 1, cursors });
  await using none = await topic.open({ owns: () => false });
  assert.deepEqual([odd.reader.partitionCount, none.reader.partitionCount], [3, 3]);
  await topic.admin((admin) =>
    admin.createPartitions({ topicPartitions: [{ topic: topic.name, count: 5 }] })
  );
  for (const partition of [4, 3]) await topic.send([`in ${partition}`], partition);
  await odd.readCount(2);
  await waitFor("the new count", () => none.reader.partitionCount === 5);
  assert.deepEqual(odd.partitions.map(({ id }) => id), ["1", "3"]);
  assert.deepEqual([odd.texts, none.partitions], [["in 1", "in 3"], []]);
});

serviceTest(
  "KafkaPartition's lag grows while it is not taken from",
  ["kafka"],
  async ({ kafka }) => {
    await using topic = await newTopic(kafka.brokers);
    await topic.send(numbered("x".repeat(1000), 5000));
    await using source = await topic.open();
    const [partition] = source.partitions;
    for (const lag of [5000, 5001, 5002]) {
      await waitFor(`a lag of ${lag}`, () => partition.lag === lag);
      await topic.send(["more"]);
    }
    await source.readCount(5003);
    assert.equal(partition.lag, 0);
  },
);

serviceTest("openGroupOffsets shows the lag to the Java client", ["kafka"], async ({ kafka }) => {
  await using topic = await newTopic(kafka.brokers, 2);
  const target = { brokers: [kafka.brokers], topic: topic.name };
  const group = `${topic.name}-group`;
  const offsets = openGroupOffsets(target, group, assert.fail);
  for (const partition of [0, 1]) await topic.send(numbered("r", 10), partition);
  const at = (offset: number) => ({ offset, epoch: 0, topicId: null });
  offsets.commit({ 0: at(1), 1: at(4) });
  await waitFor("the first commit", async () => {
    // The group's coordinator refuses while it loads.
    const found = await topic.admin((admin) => admin.fetchOffsets({ groupId: group }))
      .catch(() => []);
    return found.length > 0;
  });
  for (const offset of [2, 3, 7]) offsets.commit({ 0: at(offset) });
  await offsets.close();
  assert.deepEqual(await groupLags({ "bootstrap.servers": kafka.brokers }, group), {
    [`${topic.name}-0`]: 3,
    [`${topic.name}-1`]: 6,
  });
});
