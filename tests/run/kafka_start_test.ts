// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import "../../runtime/cli/flag_names.ts";
import { parseStartPoint } from "../../runtime/cli/wire_starts.ts";
import { openGroupOffsets } from "../../runtime/connectors/kafka/group_offsets.ts";
import { locate } from "../../runtime/connectors/list.ts";
import { field } from "../../runtime/model/schema.ts";
import { newTopic, numbered } from "../kafka/harness.ts";
import { serviceTest, waitFor } from "../services/mod.ts";
import { uniqueName } from "../support/eddy.ts";
import { echoSpace, sendEvents, T0 } from "./topic_support.ts";

/** The offsets at which a new run would start, with what else it would learn. */
async function findStart(brokers, topic, from, more = {}) {
  const notices = [], fields = { id: field.id(), ts: field.time() };
  const layout = { source: "events", fields, timeField: "ts", columns: {}, timezone: "UTC" };
  const find = locate("source", `kafka://${brokers}/${topic.name}`, "")
    .startAt(parseStartPoint(from, "Europe/Berlin", T0 + 10_000));
  const { cursors, skippedUntilMs } = await find({
    layout: { ...layout, notify: (message) => notices.push(message) },
    signal: new AbortController().signal,
    ...more,
  });
  const offsets = Object.values(cursors).map(({ offset }) => offset);
  return { offsets, skippedUntilMs, notices: notices.join("\n") };
}

const groupOffsets = async (topic, groupId) =>
  (await topic.admin((admin) => admin.fetchOffsets({ groupId })))
    .flatMap(({ partitions }) => partitions.map((it) => [it.partition, Number(it.offset)])).sort();

async function commit(brokers, topic, group, offsets) {
  const mirror = openGroupOffsets({ brokers: [brokers], topic: topic.name }, group, () => {});
  mirror.commit(Object.fromEntries(offsets.map((offset, at) => [at, { offset, epoch: 0 }])));
  // The group's coordinator refuses while it loads.
  await waitFor("the commit", async () => (await groupOffsets(topic, group).catch(() => []))[0]);
  await mirror.close();
}

serviceTest("A start is found for a time, a span and the end", ["kafka"], async ({ kafka }) => {
  await using topic = await newTopic(kafka.brokers, 3);
  await sendEvents(topic, numbered("a", 10));
  await sendEvents(topic, numbered("b", 2), { partition: 1 });
  const find = (from) => findStart(kafka.brokers, topic, from);
  const atFour = { offsets: [4, 2, 0], skippedUntilMs: T0 + 3000, notices: "" };
  for (const from of ["2025-08-31T08:00:04Z", "2025-08-31 10:00:04", `${T0 + 3001}`, "-6s"]) {
    assert.deepEqual(await find(from), atFour, from);
  }
  assert.deepEqual(await find("latest"), {
    ...atFour,
    offsets: [10, 2, 0],
    skippedUntilMs: T0 + 9000,
  });
  assert.deepEqual(await find("-1d"), {
    offsets: [0, 0, 0],
    skippedUntilMs: undefined,
    notices: "",
  });
  assert.match((await find("2200-01-01")).notices, /is in the future/);
  await topic.deleteBefore(5);
  assert.match((await find("-1d")).notices, /may lack records .* first 5 offsets are deleted/);
});

serviceTest(
  "A start is found for a group, or refused with the cause",
  ["kafka"],
  async ({ kafka }) => {
    await using topic = await newTopic(kafka.brokers, 3);
    await using other = await newTopic(kafka.brokers);
    for (const partition of [0, 1]) await sendEvents(topic, numbered("a", 10), { partition });
    const find = async (offsets, more) => {
      const group = uniqueName("old");
      await commit(kafka.brokers, topic, group, offsets);
      return findStart(kafka.brokers, topic, `group:${group}`, more);
    };
    assert.deepEqual(await find([3, 10]), {
      offsets: [3, 10, 0],
      skippedUntilMs: T0 + 9000,
      notices: "",
    });
    const partial = await find([3]);
    assert.deepEqual(partial.offsets, [3, 0, 0]);
    assert.match(partial.notices, /^Group \S+ has no offset for the partitions "\S+\/1", so/);
    await assert.rejects(find([3, 11]), /offset 11 .* log ends at 10/);
    await topic.deleteBefore(5);
    await assert.rejects(find([3]), /removed 2 offsets .* --on-data-loss continue/);
    assert.equal((await find([3], { onDataLoss: "continue" })).offsets[0], 3);

    const group = uniqueName("old"), from = `group:${group}`;
    await assert.rejects(findStart(kafka.brokers, topic, from), /no offsets .* does not exist/);
    await commit(kafka.brokers, other, group, [0]);
    await assert.rejects(findStart(kafka.brokers, topic, from), /only for "test-/);
    const consumer = other.kafka.consumer({ groupId: group, maxWaitTimeInMs: 50 });
    await consumer.subscribe({ topic: other.name });
    await consumer.run({ eachMessage() {} });
    const active = await findStart(kafka.brokers, other, from).finally(() => consumer.disconnect());
    assert.match(active.notices, /is still active/);
  },
);

serviceTest(
  "--from latest is not moved by a crash, a restart or more workers",
  ["kafka"],
  async ({ kafka }) => {
    await using topic = await newTopic(kafka.brokers, 2);
    await using space = echoSpace();
    await sendEvents(topic, ["before"]);
    const args = (...more) => space.args(kafka.brokers, topic.name, ...more);
    const first = space.start(args("--from", "latest", "--workers", "2"));
    await waitFor("the start", () => first.exited || /Generation 1/.test(first.stderr));
    assert.equal((await first.stop("SIGKILL")).signal, "SIGKILL", first.stderr);
    await sendEvents(topic, ["a"]);
    await sendEvents(topic, ["b"], { partition: 1 });
    const second = space.start(args("--from", "events=latest", "--workers", "2"));
    await space.awaitIds(second, 2);
    assert.doesNotMatch((await second.stop()).stderr, /no effect/);
    await topic.admin((admin) =>
      admin.createPartitions({ topicPartitions: [{ topic: topic.name, count: 3 }] })
    );
    await waitFor(
      "the partition",
      () => sendEvents(topic, ["c"], { partition: 2 }).then(() => true, () => false),
    );
    await space.run(args("--from", "-1s", "--until-end"), {
      says: /--from -1s has no effect.* began events at latest/,
    });
    assert.deepEqual(await space.ids(), ["a", "b", "c"]);
  },
);

serviceTest(
  "--from a group leaves it alone, and records its loss once",
  ["kafka"],
  async ({ kafka }) => {
    await using topic = await newTopic(kafka.brokers);
    await using space = echoSpace();
    const group = uniqueName("old");
    await sendEvents(topic, numbered("a", 6));
    await commit(kafka.brokers, topic, group, [2]);
    await topic.deleteBefore(6);
    const args = (...more) =>
      space.args(kafka.brokers, topic.name, "--from", `group:${group}`, ...more);
    await space.run(args("--group", group), { code: 2, says: /old job could not go on/ });
    const goOn = args("--on-data-loss", "continue", "--catch-up", "--idle-after", "never");
    await space.run(goOn, { says: /Data loss in .* offsets 2 to 5/ });
    await sendEvents(topic, ["b"]);
    assert.doesNotMatch((await space.run(goOn)).stderr, /Data loss/);
    assert.deepEqual([await space.ids(), await groupOffsets(topic, group)], [["b"], [[0, 2]]]);
    const { stdout } = await space.run(["dead-letters", "--reason", "lost", "--format", "jsonl"]);
    const { error: _, ...letter } = JSON.parse(stdout);
    assert.deepEqual(letter, {
      ...{ reason: "lost", source: "events", topic: topic.name, partition: 0 },
      ...{ offset: 2, last_offset: 5, count: 4 },
    });
  },
);

Deno.test("--from refuses files, and what is no place", async () => {
  await using space = echoSpace();
  const args = ["run", "./echo.ts", ...space.sources({ events: [{ id: "a", ts: T0 }] }), "--from"];
  await space.run([...args, "-2h"], { code: 2, says: /events is no topic.*--results-from/ });
  await space.run([...args, "2h"], { code: 2, says: /no place to start.*-2h/ });
  await space.run([...args, "evnts=latest"], { code: 2, says: /no such source/ });
  await space.run([...args, "earliest"]);
  assert.deepEqual(await space.ids(), ["a"]);
});
