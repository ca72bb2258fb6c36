// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { newTopic } from "../kafka/harness.ts";
import { serviceTest, waitFor } from "../services/mod.ts";
import { uniqueName } from "../support/eddy.ts";
import { parseLines } from "../support/rows.ts";
import { echoSpace, sendEvents, T0 } from "./topic_support.ts";

const fieldFlags = (columns) =>
  Object.entries(columns).flatMap(([name, column]) => ["--field", `events.${name}=${column}`]);
const DEAD_LETTERS = ["--on-bad-record", "dead-letter", "--dead-letters", "jsonl:dead.jsonl"];
const deadLetters = (space) => parseLines(Deno.readTextFileSync(space.at("dead.jsonl")));

serviceTest("--field reads Kafka's own fields", ["kafka"], async ({ kafka }) => {
  await using topic = await newTopic(kafka.brokers, 2);
  await using space = echoSpace(
    `topic: field.text(), partition: field.integer(), offset: field.integer(), type: field.text(),
    day: field.date(), trace: field.text().optional(), hops: field.integer().optional()`,
    `only: { field: "type", values: ["sale"] }`,
  );
  const headers = { "type": "sale", "trace.id": ["first", "é"], "route": '{"hops":[3]}' };
  const sale = { partition: 1, timestamp: "5000", headers: { type: "sale" }, value: "{}" };
  await (await topic.rawProducer()).send({
    topic: topic.name,
    messages: [
      {
        ...sale,
        key: '{"order":{"id":9007199254740993}}',
        headers,
        value: '{"timestamp":7,"key":1}',
      },
      { ...sale, key: "other", headers: { type: "ping" }, value: "no JSON" },
      {
        ...sale,
        key: '{"schema":{"type":"struct"},"payload":{"order":{"id":"b"}}}',
        value: `{"@timestamp":${T0}}`,
      },
      { ...sale, key: null },
      { ...sale, key: Buffer.from([1, 2, 3]) },
    ],
  });
  const flags = fieldFlags({
    ...{ id: "@key.order.id", ts: "@timestamp", day: "@timestamp", topic: "@topic" },
    ...{ partition: "@partition", offset: "@offset", type: "@headers.type" },
    ...{ trace: "@headers.trace.id", hops: "@headers.route.hops[0]" },
  });
  await space.run(space.args(kafka.brokers, topic.name, "--until-end", ...flags, ...DEAD_LETTERS), {
    says: /5 read.*2 counted.*other type: 1/s,
  });
  const rows = (await space.rows("out.jsonl")).map((row) => ({ ...row, ts: Date.parse(row.ts) }));
  const place = { topic: topic.name, partition: 1, type: "sale" };
  assert.deepEqual(rows, [
    {
      id: "9007199254740993",
      ts: 5000,
      day: "1970-01-01",
      ...place,
      offset: 0,
      trace: "é",
      hops: 3,
    },
    { id: "b", ts: T0, day: "2025-08-31", ...place, offset: 2, trace: null, hops: null },
  ]);
  assert.match(
    deadLetters(space).map(({ error }) => error).join("\n"),
    /is required.*\n.*is binary/,
  );
});

serviceTest(
  "@timestamp is the broker's with LogAppendTime, and @key may be a long",
  ["kafka"],
  async ({ kafka }) => {
    const configEntries = [{ name: "message.timestamp.type", value: "LogAppendTime" }];
    await using topic = await newTopic(kafka.brokers, 1, { configEntries });
    await using space = echoSpace();
    const keys = ["007", Buffer.from("0000000000000102", "hex")], beforeMs = Date.now();
    const messages = keys.map((key, at) => ({ key, timestamp: `${T0 + 1e9 * at}`, value: "{}" }));
    await (await topic.rawProducer()).send({ topic: topic.name, messages, compression: 1 });
    const afterMs = Date.now(), flags = fieldFlags({ id: "@key", ts: "@timestamp" });
    await space.run(space.args(kafka.brokers, topic.name, "--until-end", ...flags));
    assert.deepEqual(await space.ids(), ["007", "258"]);
    for (const { ts } of await space.rows("out.jsonl")) {
      assert.ok(Date.parse(ts) >= beforeMs && Date.parse(ts) <= afterMs, ts);
    }
  },
);

serviceTest(
  "A batch that unpacks to too much is refused, until the limit is raised",
  ["kafka"],
  async ({ kafka }) => {
    await using topic = await newTopic(kafka.brokers);
    await using space = echoSpace();
    const messages = [{ value: JSON.stringify({ id: "big", ts: T0, pad: " ".repeat(3 << 20) }) }];
    await (await topic.rawProducer()).send({ topic: topic.name, messages, compression: 1 });
    const args = space.args(kafka.brokers, topic.name, "--until-end", "--kafka-batch-limit");
    await space.run([...args, "2M"], {
      code: 1,
      says: /offset 0: .* 2 MiB.* raise --kafka-batch-limit/,
    });
    await space.run([...args, "4M"]);
    assert.deepEqual(await space.ids(), ["big"]);
  },
);

serviceTest(
  "A pattern takes later topics and not the run's own, on two workers and across a crash",
  ["kafka"],
  async ({ kafka }) => {
    const prefix = uniqueName("shop"), own = (name) => `kafka://${kafka.brokers}/${prefix}-${name}`;
    await using space = echoSpace();
    const args = space.args(kafka.brokers, `${prefix}-*`, ...[
      ...["--sink", "jsonl:out.jsonl", "--sink", own("out"), "--dead-letters", own("dead")],
      ...["--on-bad-record", "dead-letter"],
    ]);
    const run = space.start([...args, "--workers", "2"]);
    await waitFor(
      "the notice",
      () => run.exited || /waiting for a topic that fits/.test(run.stderr),
    );
    await using north = await newTopic(kafka.brokers, 2, {}, `${prefix}-north`);
    await north.send(["no JSON"]);
    await sendEvents(north, ["a"], { partition: 1 });
    await space.awaitIds(run, 1);
    assert.equal((await run.stop("SIGKILL")).signal, "SIGKILL", run.stderr);
    await using east = await newTopic(kafka.brokers, 1, {}, `${prefix}-east`);
    await sendEvents(east, ["b"]);
    await sendEvents(north, ["c"]);
    await space.run([...args, "--until-end"], {
      says: /leaves out its own output.*events: 4 read/s,
    });
    assert.deepEqual(await space.ids(), ["a", "b", "c"]);
  },
);

serviceTest(
  "The records of a pattern's new topic are not late behind its siblings",
  ["kafka"],
  async ({ kafka }) => {
    const prefix = uniqueName("orders");
    await using space = echoSpace();
    await using first = await newTopic(kafka.brokers, 1, {}, `${prefix}-1`);
    const order = (topic, step) =>
      JSON.stringify({
        order_id: topic.name + step,
        total_amount: 1,
        created_at: T0 + step * 20_000,
      });
    const sendMinutes = (topic, from, count) =>
      topic.send(Array.from({ length: 3 * count }, (_, at) => order(topic, 3 * from + at)));
    const run = space.start([
      ...["run", "orders", "--source", `orders=kafka://${kafka.brokers}/${prefix}-*`],
      ...["--sink", "jsonl:out.jsonl", "--http", "off", "--checkpoint-every", "50ms"],
    ]);
    await sendMinutes(first, 0, 10);
    await space.awaitIds(run, 9);
    await using second = await newTopic(kafka.brokers, 1, {}, `${prefix}-2`);
    await sendMinutes(first, 10, 10);
    await sendMinutes(second, 10, 10);
    await space.awaitIds(run, 19);
    assert.doesNotMatch((await run.stop()).stderr, /\blate\b/);
    assert.deepEqual(
      (await space.rows("out.jsonl")).map((row) => row.total_orders),
      [...Array(10).fill(3), ...Array(9).fill(6)],
    );
  },
);

serviceTest("a list of topics is one source, and a mistyped field of Kafka's is named", [
  "kafka",
], async ({ kafka }) => {
  await using space = echoSpace("origin: field.text().optional()");
  await using north = await newTopic(kafka.brokers), south = await newTopic(kafka.brokers);
  await sendEvents(north, ["a", "b"]);
  await sendEvents(south, ["c"]);
  const withOrigin = (path) =>
    space.args(
      kafka.brokers,
      `${north.name},${south.name}`,
      "--until-end",
      "--field",
      `events.origin=${path}`,
    );
  await space.run(withOrigin("@header.origin"), { code: 1, says: /own fields are @key.*@headers/ });
  await space.run(withOrigin("@headers.origin"), {
    code: 1,
    says: /no record has "@headers.origin"/,
  });
  await space.run(withOrigin("@topic"));
  const origins = (await space.rows("out.jsonl")).map(({ id, origin }) => [id, origin]).sort();
  assert.deepEqual(origins, [["a", north.name], ["b", north.name], ["c", south.name]]);
});
