// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
// The mishaps of producers whose handling rests on the broker, a pipe or several workers.
import assert from "node:assert/strict";
import { openKafkaProducer } from "../../runtime/connectors/kafka/producer.ts";
import { serviceTest, waitFor } from "../services/mod.ts";
import { uniqueName, Workspace } from "../support/eddy.ts";
import { batchOrders, unstamped } from "../support/job_batches.ts";
import { localTime, orderAt, timesOf } from "../support/orders.ts";
import { assertSameRows, iso, parseLines } from "../support/rows.ts";

const SECOND = 1000, MINUTE = 60 * SECOND, HOUR = 60 * MINUTE;
/** An hour before Berlin's clocks went back. */
const T0 = Date.UTC(2025, 9, 26);
const QUICKLY_IDLE = ["--idle-after", "500ms"];
const NONE_LATE = /orders: .* 0 sent to the dead-letter queue/;

const rowsOf = ({ stdout }) => unstamped(parseLines(stdout.slice(0, stdout.lastIndexOf("\n") + 1)));
const endingBy = (orders, ms) => batchOrders({ orders }).filter((row) => row.window_end <= iso(ms));
const inBerlin = (order) => ({
  ...order,
  created_at: localTime(order.created_at, "Europe/Berlin"),
});

/** A topic of three partitions, and the `orders` job with two workers on it. */
async function ordersTopic(brokers, space) {
  const producer = await openKafkaProducer([brokers]), topic = uniqueName("orders");
  await producer.ensureTopic(topic, 3);
  const valueOf = (record) => record?.order_id ? JSON.stringify(record) : record;
  return {
    start: (...flags) =>
      space.start([
        ...["run", "orders", "--source", `orders=kafka://${brokers}/${topic}`, "--workers", "2"],
        ...["--sink", "jsonl:-", "--http", "off", ...flags],
      ]),
    send: (records, partition) =>
      producer.send(
        topic,
        records.map((it, at) => ({ key: "k", value: valueOf(it), partition: partition ?? at % 3 })),
      ),
    [Symbol.asyncDispose]: () => producer.close(),
  };
}

/** Waits for the rows, and calls `meanwhile` all the time. */
async function waitForRows(run, expected, meanwhile) {
  await waitFor("the rows", async () => {
    await meanwhile?.();
    return run.exited || rowsOf(run).length >= expected.length;
  });
  assertSameRows(rowsOf(run), expected);
}

// It waits out the default time to idleness, since any --idle-after turns the rule off.
serviceTest("a busy producer's backlog counts in full after an outage", [
  "kafka",
], async ({ kafka }) => {
  await using space = new Workspace();
  await using topic = await ordersTopic(kafka.brokers, space);
  const downAtMs = Date.now(), before = timesOf(downAtMs - 6 * MINUTE, downAtMs).map(orderAt);
  await topic.send(before);
  const run = topic.start("--set", "delay=1s", "--set", "window=5s");
  await waitFor("the warning", () => /orders was busy.*down/.test(run.stderr), {
    timeoutMs: 90_000,
  });

  const upAtMs = Date.now(), backlog = timesOf(downAtMs, upAtMs, 200).map(orderAt);
  for (const partition of [0, 1, 2]) {
    await topic.send(backlog.filter((_, at) => at % 3 === partition), partition);
  }
  const expected = batchOrders({ orders: [...before, ...backlog] }, {}, { window: 5 * SECOND });
  const closed = expected.filter((row) => Date.parse(row.window_end) <= upAtMs - 2 * SECOND);
  await waitFor("the rows", () => run.exited || rowsOf(run).length >= closed.length);
  const { stderr } = await run.stop();
  assert.match(stderr, NONE_LATE);
  assert.equal(stderr.match(/was busy/g).length, 1);
  assertSameRows(rowsOf(run), expected.slice(0, rowsOf(run).length));
});

serviceTest("a steady flow of skipped records, tombstones and bad records holds no window open", [
  "kafka",
], async ({ kafka }) => {
  await using space = new Workspace();
  await using topic = await ordersTopic(kafka.brokers, space);
  const orders = timesOf(T0, T0 + 5 * MINUTE).map(orderAt);
  await topic.send(orders, 0);
  const run = topic.start(...QUICKLY_IDLE, "--on-bad-record", "dead-letter");
  const paid = Array(2000).fill({ ...orderAt(T0), event_type: "order.paid" });
  await waitForRows(
    run,
    endingBy(orders, T0 + 4 * MINUTE),
    () => Promise.all([topic.send(paid, 1), topic.send([null, "{broken"], 2)]),
  );
});

serviceTest("a device whose time is stuck is named, and holds no window open", [
  "kafka",
], async ({ kafka }) => {
  await using space = new Workspace();
  await using topic = await ordersTopic(kafka.brokers, space);
  const orders = timesOf(T0, T0 + 5 * MINUTE).map(orderAt);
  await topic.send(orders, 0);
  const run = topic.start(...QUICKLY_IDLE);
  await waitFor("the warnings", async () => {
    await topic.send([orderAt(T0 - HOUR)], 1);
    return run.exited || /partition 1 of orders is stuck/.test(run.stderr) &&
        / late, .*partition 1, offset/.test(run.stderr) && rowsOf(run).length >= 5;
  });
  const rows = rowsOf(run).filter((row) => row.window_start >= iso(T0));
  assertSameRows(rows, endingBy(orders, T0 + 4 * MINUTE));
});

serviceTest("a producer east of UTC gets a warning that names its offset", [
  "kafka",
], async ({ kafka }) => {
  await using space = new Workspace();
  await using topic = await ordersTopic(kafka.brokers, space);
  const times = timesOf(Date.now() - MINUTE, Date.now());
  await topic.send(times.map((ms) => orderAt(localTime(ms, "Asia/Tokyo"))));
  const run = topic.start("--checkpoint-every", "200ms");
  await waitFor("the warning", () => run.exited || run.stderr.includes("--timezone"));
  assert.match(run.stderr, /orders is 9 h ahead.*--timezone \+09:00/);
});

serviceTest("a topic of local times passes through the repeated hour, across a restart", [
  "kafka",
], async ({ kafka }) => {
  await using space = new Workspace();
  await using topic = await ordersTopic(kafka.brokers, space);
  const orders = timesOf(T0 - HOUR, T0 + 3 * HOUR, 10 * SECOND).map(orderAt);
  const inSecondPass = orders.findIndex((it) => it.created_at === T0 + 70 * MINUTE);
  const flags = ["--timezone", "Europe/Berlin"];
  await topic.send(orders.slice(0, inSecondPass).map(inBerlin));
  const first = topic.start(...flags);
  await waitForRows(first, endingBy(orders, T0 + 69 * MINUTE));
  await first.stop();
  await topic.send(orders.slice(inSecondPass).map(inBerlin));
  const second = topic.start(...flags, "--until-end");
  assert.match((await second.ended).stderr, NONE_LATE);
  assertSameRows([...rowsOf(first), ...rowsOf(second)], batchOrders({ orders }));
});

const FROM_PIPE = ["run", "orders", "--source", "orders=-", "--sink", "jsonl:-", "--http", "off"];

Deno.test("a pipe of local times passes through the repeated hour, as JSON and as CSV", async () => {
  await using space = new Workspace();
  const orders = timesOf(T0 - MINUTE, T0 + 2 * HOUR + MINUTE, 20 * SECOND).map(orderAt);
  const local = orders.map(inBerlin);
  const csv = [Object.keys(local[0]), ...local.map(Object.values)].map((cells) => cells.join());
  for (const input of [local, csv.join("\n")]) {
    const run = await space.run([...FROM_PIPE, "--timezone", "Europe/Berlin"], { input });
    assert.match(run.stderr, /place in the stream settles/);
    assertSameRows(rowsOf(run), batchOrders({ orders }));
  }
});

Deno.test("the last window of a pipe comes out while skipped records keep coming", async () => {
  await using space = new Workspace();
  const rules = ["--set", "window=1s", "--set", "delay=0s"];
  const run = space.start([...FROM_PIPE, ...QUICKLY_IDLE, ...rules]);
  const orders = [orderAt(Date.now() - 3 * MINUTE)];
  await run.feed(orders);
  await waitForRows(
    run,
    batchOrders({ orders }, {}, { window: SECOND }),
    () => run.feed([{ ...orderAt(Date.now()), event_type: "order.paid" }]),
  );
});
