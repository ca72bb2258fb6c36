// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { scratchTable } from "../postgres/support.ts";
import { startSecureKafka } from "../services/kafka_secure.ts";
import { readCommitted } from "../services/kafka_tools.ts";
import { serviceTest, startPostgres, waitFor } from "../services/mod.ts";
import { uniqueName, Workspace } from "../support/eddy.ts";
import { batchOrders, unstamped } from "../support/job_batches.ts";
import { assertSameRows, parseLines } from "../support/rows.ts";
import { ordersOf, scratchTopic, tableRows, topicRows } from "./support.ts";

const sinks = (...places) => places.flatMap((place) => ["--sink", place]);
const SAMPLES = ["--table", "users=sample", "--table", "products=sample"];

for (
  const [job, sources, tables] of [
    ["ctr", ["impressions", "clicks"], []],
    ["attribution", ["clicks", "checkouts"], SAMPLES],
    ["revenue", ["events"], SAMPLES],
    ["orders", ["orders"], []],
  ]
) {
  serviceTest(
    `${job} writes the same rows to every sink at once`,
    ["kafka", "postgres"],
    async ({ kafka, postgres }) => {
      await using space = new Workspace();
      await using topic = await scratchTopic(kafka.brokers);
      const table = await scratchTable(postgres.url);
      await space.run(["generate", job, "--out", "in", "--count", "700"]);
      await space.run([
        ...["run", job, ...tables],
        ...sources.flatMap((name) => ["--source", `${name}=in/${name}.jsonl`]),
        ...sinks("jsonl:rows.jsonl", "csv:csv", "parquet:parquet", table.url, topic.url),
      ]);
      const rows = await space.rows("rows.jsonl");
      assert.ok(rows.length >= 5);
      const others = [space.rows("csv"), space.rows("parquet"), tableRows(table), topic.rows()];
      for (const other of await Promise.all(others)) assertSameRows(other, rows);
    },
  );
}

serviceTest("kill -9 around the commits of Postgres and Kafka leaves each row once in both", [
  "kafka",
  "postgres",
], async ({ kafka, postgres }) => {
  await using space = new Workspace();
  await using input = await scratchTopic(kafka.brokers);
  await using output = await scratchTopic(kafka.brokers);
  const table = await scratchTable(postgres.url);
  const args = [
    "run",
    "orders",
    "--source",
    `orders=${input.url}`,
    ...sinks(table.url, output.url),
  ];
  let minute = 0;
  for (
    const step of [
      "checkpoint committed",
      "before commit",
      "kafka: before the transaction",
      "during commit",
      "kafka: inside the transaction",
      "after commit",
      "kafka: before the commit",
      "kafka: after the commit",
      "outbox published",
    ]
  ) {
    // The first turn may belong to the recovery, so the second is taken.
    const env = { CRASH_AT: step, CRASH_TURN: "2" };
    const run = space.start(args, { script: "tests/support/crashing_eddy.ts", env });
    await waitFor(step, async () => {
      await input.send(ordersOf(minute, ++minute));
      return run.exited;
    });
    assert.equal((await run.ended).signal, "SIGKILL", run.stderr);
  }
  await space.run([...args, "--until-end"]);
  const rows = await tableRows(table);
  assertSameRows(unstamped(rows), batchOrders({ orders: ordersOf(0, minute) }));
  const messages = await readCommitted({ "bootstrap.servers": kafka.brokers }, output.name);
  assertSameRows(messages.map(({ value }) => JSON.parse(value)), rows);
});

serviceTest("a run with no rows commits cleanly, and its dead letters reach a topic", [
  "kafka",
  "postgres",
], async ({ kafka, postgres }) => {
  await using space = new Workspace();
  await using output = await scratchTopic(kafka.brokers);
  await using dead = await scratchTopic(kafka.brokers);
  const table = await scratchTable(postgres.url),
    bad = { order_id: "no amount", created_at: 1.7e12 };
  const args = [
    ...["run", "orders", ...space.sources({ orders: [{ event_type: "order.paid" }, bad] })],
    ...sinks("csv:csv", "parquet:parquet", table.url, output.url),
    ...["--state", "state", "--on-bad-record", "dead-letter", "--dead-letters", dead.url],
  ];
  await space.run(args, {
    says: /2 read, 0 counted, 1 skipped .* 1 sent to the dead-letter queue/,
  });
  await space.run(args, { says: /had finished before.*version marked, all rows/ });
  const [letters, ...rows] = await Promise.all([
    dead.rows(),
    output.rows(),
    tableRows(table),
    space.rows("csv"),
    space.rows("parquet"),
  ]);
  assert.deepEqual(rows, [[], [], [], []]);
  assert.deepEqual(letters.map(({ reason, line, raw }) => [reason, line, JSON.parse(raw)]), [[
    "bad",
    2,
    bad,
  ]]);
});

serviceTest(
  "a table in Postgres is refreshed while the job runs",
  ["postgres"],
  async ({ postgres }) => {
    await using space = new Workspace();
    const users = await scratchTable(postgres.url, "user_id int, gender text");
    await users.run("INSERT INTO $T VALUES (7, 'before')");
    const run = space.start([
      ...["run", "attribution", ...space.sources({ clicks: [] }), "--source", "checkouts=-"],
      ...["--table", `users=${users.url}`, "--table", "products=sample", "--table-refresh", "50ms"],
      ...["--set", "delay=0s", "--sink", "jsonl:-"],
    ]);
    let sent = 0;
    const checkOutUntil = (gender) =>
      waitFor(`a row with ${gender}`, async () => {
        assert.ok(!run.exited, run.stderr);
        await run.feed([{ checkout_id: ++sent, user_id: 7, checkout_timestamp: 1.7e12 + sent }]);
        return run.stdout.includes(`"gender":"${gender}"`);
      });
    await checkOutUntil("before");
    await users.run("UPDATE $T SET gender = 'after'");
    await checkOutUntil("after");
    await run.closeInput();
    assert.equal(parseLines((await run.ended).stdout).length, sent);
  },
);

serviceTest("orders on a broker with SASL and TLS", ["kafka", "postgres"], async (_, t) => {
  await using broker = await startSecureKafka();
  const login = [
    "--kafka-ca",
    broker.caFile,
    "--kafka-sasl",
    "scram-sha-512",
    "--kafka-user",
    broker.username,
  ];
  const env = { EDDY_KAFKA_PASSWORD: broker.password };

  await t.step("goes from topic to topic, by the variables that its users set", async () => {
    await using space = new Workspace();
    const variables = {
      ...env,
      KAFKA_BOOTSTRAP_SERVERS: broker.brokers,
      KAFKA_TOPIC: "sales",
      MSGS_PER_SEC: "1",
    };
    const generate = ["generate", "orders", "--count", "300", "--start", "2025-06-01T12:00:00Z"];
    await space.run([...generate, ...login], { env: variables });
    await space.run(["run", "orders", "--until-end", ...login], { env: variables });
    const results = await broker.readCommitted("analytics-results");
    const orders = (await topicRows(broker.openBrokers, "sales")).map((it) => ({
      ...it,
      created_at: Date.parse(it.created_at),
    }));
    const rows = results.map(({ value }) => JSON.parse(value));
    assert.equal(rows.length, 5);
    assertSameRows(unstamped(rows), batchOrders({ orders }));
    assert.deepEqual(results.map(({ key }) => key), rows.map((row) => row.window_start));
  });

  await t.step("fails on a wrong password, and prints neither", async () => {
    await using space = new Workspace();
    const wrong = { EDDY_KAFKA_PASSWORD: "low-tide-0042" },
      topic = `kafka://${broker.brokers}/sales`;
    for (
      const args of [
        ["run", "orders", "--kafka", broker.brokers],
        ["run", "orders", ...space.sources({ orders: ordersOf(0, 1) }), ...sinks(topic)],
        ["generate", "orders", "--kafka", broker.brokers],
      ]
    ) {
      const { stdout, stderr } = await space.run([...args, ...login], {
        env: wrong,
        code: 1,
        says: /password/i,
      });
      assert.doesNotMatch(stdout + stderr, new RegExp(`low-tide|${broker.password}|Trying`));
    }
  });

  await t.step(
    "waits while the servers of its sinks are stopped, and writes each row once",
    async () => {
      await using space = new Workspace();
      await using postgres = await startPostgres();
      const table = await scratchTable(postgres.url), topic = uniqueName("results");
      const places = sinks(table.url, `kafka://${broker.brokers}/${topic}`, "jsonl:-");
      const run = space.start(["run", "orders", "--source", "orders=-", ...places, ...login], {
        env,
      });
      await run.feed(ordersOf(0, 3));
      await waitFor("the first rows", () => run.exited || run.stdout !== "");
      for (
        const [server, outage, minute] of [[postgres, /: Postgres table .* is down/, 3], [
          broker,
          /: Topic results/,
          6,
        ]]
      ) {
        await server.stop(server === broker ? "SIGKILL" : undefined);
        await run.feed(ordersOf(minute, minute + 3));
        await waitFor("word of the outage", () => run.exited || outage.test(run.stderr));
        assert.ok(!run.exited, run.stderr);
        await server.start();
      }
      await run.closeInput();
      assert.equal((await run.ended).code, 0, run.stderr);
      const rows = await tableRows(table);
      assertSameRows(unstamped(rows), batchOrders({ orders: ordersOf(0, 9) }));
      assertSameRows(await topicRows(broker.openBrokers, topic), rows);
    },
  );
});
