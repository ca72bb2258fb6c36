// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
// The faults of event time that users of stream processors meet most, on a real broker.
import assert from "node:assert/strict";
import { Command } from "commander";
import ctr from "../../jobs/ctr.ts";
import { addFlags, FlagValues } from "../../runtime/cli/flags.ts";
import { readRunSettings, RUN_FLAGS } from "../../runtime/cli/settings.ts";
import { wireRun } from "../../runtime/cli/wire_run.ts";
import { createRowFormatter } from "../../runtime/formats/json/row_writer.ts";
import { runAlone } from "../../runtime/cluster/lone_node.ts";
import { serviceTest, waitFor } from "../services/mod.ts";
import { adRecords, batchCtr, T0 } from "../support/ctr_batch.ts";
import { Workspace } from "../support/eddy.ts";
import { assertSameRows, iso, parseLines } from "../support/rows.ts";
import { adTopics } from "./support.ts";

const IDLE_MS = 500;
const FLAGS = ["--idle-after", `${IDLE_MS}ms`, "--sink", "jsonl:-", "--http", "off"];
const NO_DEAD_LETTERS =
  /impressions: .* 0 sent to the dead-letter queue\n.*clicks: .* 0 sent to the dead-letter queue/;
const YEAR_MS = 365 * 86_400_000;

const settings = (...pairs) => pairs.flatMap((pair) => ["--set", pair]);
const rowsOf = ({ stdout }) => parseLines(stdout.slice(0, stdout.lastIndexOf("\n") + 1));
const startingBefore = (rows, ms) => rows.filter((row) => row.window_start < iso(ms));

async function waitForRows(run, expected) {
  await waitFor("the rows", () => run.exited || rowsOf(run).length >= expected.length);
  assertSameRows(rowsOf(run), expected);
}

serviceTest("a partition that fell quiet, or never had a record, holds no window open", [
  "kafka",
], async ({ kafka }) => {
  await using space = new Workspace();
  await using topics = await adTopics(kafka.brokers);
  const { impressions } = adRecords(2000);
  await topics.send("impressions", impressions.slice(0, 10), 0);
  await topics.send("impressions", impressions.slice(10), 1);
  const run = space.start(["run", "ctr", ...topics.flags, ...FLAGS]);
  await waitForRows(run, startingBefore(batchCtr(impressions, []), T0 + 150_000));
  assert.match((await run.stop()).stderr, NO_DEAD_LETTERS);
});

serviceTest("the last window of a live stream comes out, a rare key's too", [
  "kafka",
], async ({ kafka }) => {
  await using space = new Workspace();
  await using topics = await adTopics(kafka.brokers);
  const ts = Date.now(), shown = [{ impr_id: "rare", campaign_id: "rare", ts: ts - 3000 }];
  for (let at = 0; at < 30; at++) shown.push({ impr_id: `i${at}`, campaign_id: "a", ts: ts + at });
  const clicks = [{ click_id: "c", impr_id: "rare", ts: ts - 2900 }];
  await topics.send("impressions", shown);
  await topics.send("clicks", clicks);
  const rules = settings("window=1s", "within=500ms", "delay=1s");
  const run = space.start(["run", "ctr", ...topics.flags, ...FLAGS, ...rules, "--workers", "2"]);
  await waitForRows(run, batchCtr(shown, clicks, { window: 1000, within: 500 }));
  assert.match((await run.stop()).stderr, NO_DEAD_LETTERS);
});

serviceTest("a partition that a slow sink stalls is not idle, and keeps its backlog", [
  "kafka",
], async ({ kafka }) => {
  await using space = new Workspace();
  await using topics = await adTopics(kafka.brokers);
  // Each makes a row. The first part blocks the sink, and the second fills the output behind it.
  const [blocking, filling, count] = [1000, 203_000, 210_000];
  const shown = Array.from(
    { length: count },
    (_, at) => ({ impr_id: `i${at}`, campaign_id: `c${at % 500}`, ts: T0 + at * 100 }),
  );
  await topics.send("impressions", shown.slice(0, blocking));

  const flags = [...topics.flags, ...FLAGS, "--state", space.at("state")];
  flags.push("--dead-letters", `jsonl:${space.at("dead.jsonl")}`);
  const command = addFlags(new Command(), RUN_FLAGS).parse(flags, { from: "user" });
  const stop = new AbortController(), gate = Promise.withResolvers(), rows = [];
  const spec = wireRun(ctr, readRunSettings(new FlagValues(command, RUN_FLAGS)), {
    signal: stop.signal,
    notify() {},
  });
  const sink = {
    publish: ({ items }) => gate.promise.then(() => [...items].forEach((row) => rows.push(row))),
    close: () => Promise.resolve(),
  };
  let view;
  const observer = { coordinating: (given) => view = given };
  const running = runAlone({ ...spec, observer, sinks: [() => Promise.resolve(sink)] });
  const expected = startingBefore(batchCtr(shown, []), T0 + count * 100 - 30_000);
  try {
    await waitFor("a blocked sink", () => view?.status().sinks[0].waitingMs > 0);
    await topics.send("impressions", shown.slice(blocking, filling), 0);
    await waitFor("back-pressure", () => view.status().workers[0].heldBack);
    await topics.send("impressions", shown.slice(filling));
    const stalledMs = view.status().sinks[0].waitingMs;
    await waitFor("a long stall", () => view.status().sinks[0].waitingMs > stalledMs + 3 * IDLE_MS);
    await waitFor(
      "no idle partition with a backlog",
      () =>
        view.status().workers[0].partitions.every(({ source, state }) =>
          source === "clicks" || state === "reading"
        ),
    );
    gate.resolve();
    await waitFor("the rows", () => rows.length >= expected.length);
  } finally {
    gate.resolve();
    stop.abort();
    await running;
  }
  assert.deepEqual((await running).accounts.impressions.setAside, { bad: 0, late: 0, future: 0 });
  const format = createRowFormatter(spec.plan.result.fields);
  assertSameRows(rows.map((row) => JSON.parse(format(row))), expected);
});

serviceTest("records from the future make no good record late, even as a partition's last", [
  "kafka",
], async ({ kafka }) => {
  await using space = new Workspace();
  await using topics = await adTopics(kafka.brokers);
  const { impressions } = adRecords(3000), half = impressions.length >> 1;
  const wrong = [T0 + 750_000, T0 + 86_400_000, Date.now() + 10 * YEAR_MS]
    .map((ts, index) => ({ impr_id: `wrong${index}`, campaign_id: "wrong", ts }));
  await topics.send("impressions", [wrong[0]], 0);
  await topics.send("impressions", impressions.slice(0, half));
  for (const partition of [0, 1, 2]) {
    await topics.send("impressions", [wrong[partition]], partition);
  }

  const run = space.start(["run", "ctr", ...topics.flags, ...FLAGS]);
  const expected = batchCtr(impressions, []);
  await waitForRows(run, startingBefore(expected, T0 + 120_000));
  await topics.send("impressions", impressions.slice(half));
  await waitForRows(run, startingBefore(expected, T0 + 270_000));
  assert.match(
    (await run.stop()).stderr,
    /impressions: .* 1 sent to the dead-letter queue \(future: 1\)/,
  );
});

serviceTest("replaying a backlog gives the rows that the run which followed it gave", [
  "kafka",
], async ({ kafka }) => {
  await using space = new Workspace();
  await using topics = await adTopics(kafka.brokers);
  const { impressions, clicks } = adRecords(6000), expected = batchCtr(impressions, clicks);
  // On a loaded machine, idleness would let one producer's slice overtake the other's.
  const args = ["run", "ctr", ...topics.flags, "--sink", "jsonl:-", "--idle-after", "never"];
  const live = space.start([...args, "--http", "off"]);
  for (let toMs = T0 + 60_000; toMs <= T0 + 660_000; toMs += 60_000) {
    for (const [source, records] of Object.entries({ clicks, impressions })) {
      const slice = records.filter(({ ts }) => ts >= toMs - 60_000 && ts < toMs);
      // Out of order, but within the delay.
      await topics.send(source, slice.sort((a, b) => (a.ts >> 12) - (b.ts >> 12) || b.ts - a.ts));
    }
    const closed = startingBefore(expected, toMs - 90_000).length;
    await waitFor("the live rows", () => live.exited || rowsOf(live).length >= closed);
  }
  await live.stop();
  const rest = await space.run([...args, "--until-end"], { says: NO_DEAD_LETTERS });
  assertSameRows([...rowsOf(live), ...rowsOf(rest)], expected);

  const replay = ["run", "ctr", ...topics.flags, ...FLAGS, "--name", "replay", "--until-end"];
  assertSameRows(rowsOf(await space.run(replay, { says: NO_DEAD_LETTERS })), expected);
});
