// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { Redis } from "ioredis";
import { commitCheckpoint, readManifest } from "../../runtime/checkpoint/checkpoint.ts";
import { openSqliteStore } from "../../runtime/checkpoint/sqlite_store.ts";
import { serviceTest, waitFor } from "../services/mod.ts";
import { uniqueName, Workspace } from "../support/eddy.ts";
import { assertSameRows, parseLines } from "../support/rows.ts";
import { placesOf, readRecording } from "./stored/places.ts";
import { INPUTS } from "./stored/runs.ts";
import { ordersOf, scratchTopic } from "./support.ts";

const CONTINUE = ["--on-data-loss", "continue"];
const unstamped = (rows) => rows.map(({ processed_at: _, ...row }) => row);

/** Its rows have no time and no id, so that many are alike. */
const ROW_BY_ROW = `
  import { defineJob, field } from "eddy";
  import { map } from "eddy/actors";
  const fields = { user_id: field.text(), total_amount: field.number(), created_at: field.time() };
  export default defineJob({
    name: "copy",
    sources: { orders: { fields, time: "created_at" } },
    delayMs: () => 0,
    flow: ({ orders }) => map(orders, {
      id: "copy",
      output: { user: field.text(), amount: field.integer() },
      to: (order) => ({ user: order.user_id, amount: Math.floor(order.total_amount) }),
    }),
  });`;

function crash(space, args, step, turn) {
  const env = { CRASH_AT: step, CRASH_TURN: String(turn) };
  return space.run(args, { script: "tests/support/crashing_eddy.ts", env, code: 137 });
}

function copyState(space, from, to) {
  Deno.mkdirSync(space.at(to), { recursive: true });
  Deno.removeSync(space.at(to), { recursive: true });
  cpSync(space.at(from), space.at(to), { recursive: true });
}

const lettersIn = (space) => parseLines(Deno.readTextFileSync(space.at("dead.jsonl")));

for (const job of ["orders", "copy.ts"]) {
  serviceTest(`${job} has the rows of an undisturbed run in every sink after two losses of state`, [
    "kafka",
    "postgres",
    "redis",
  ], async (services) => {
    await using space = new Workspace();
    space.write("copy.ts", ROW_BY_ROW);
    const orders = ordersOf(0, 200).map((order, at) => at % 900 ? order : { created_at: "soon" });
    const input = ["run", job, ...space.sources({ orders }), "--on-bad-record", "dead-letter"];
    await space.run([...input, "--sink", "jsonl:expected", "--dead-letters", "jsonl:bad"]);
    const places = await placesOf(space, services, "sqlite");
    const args = [...input, ...places.flags, "--dead-letters", "jsonl:dead.jsonl"];

    await crash(space, args, "checkpoint committed", 2);
    copyState(space, "run/state", "backup");
    // Some sinks get the last outbox, and some do not.
    await crash(space, args, "during commit", 6);
    copyState(space, "backup", "run/state");
    await space.run(args, { code: 1, says: /ahead of the run's state.*--on-data-loss continue/ });
    await crash(space, [...args, ...CONTINUE], "sinks moved past the loss", 1);
    await crash(space, [...args, ...CONTINUE], "outbox published", 4);
    copyState(space, "backup", "run/state");
    await crash(space, [...args, ...CONTINUE], "checkpoint committed", 2);
    // A replay that has begun needs no flag. Its checkpoints now cut the stream elsewhere.
    await space.run([...args, "--workers", "2"], { says: /caught up .* No row is missing/ });

    const expected = unstamped(await space.rows("expected"));
    for (const rows of Object.values(await places.rows())) {
      assertSameRows(unstamped(rows), expected);
    }
    const { lost, bad } = Object.groupBy(lettersIn(space), ({ reason }) => reason);
    assertSameRows(bad, await space.rows("bad"));
    assert.equal(new Set(lost.map(({ sink }) => sink)).size, 5);
    assert.ok(lost.every(({ checkpoint, rows_in_sink }) => checkpoint === 2 && rows_in_sink > 0));
  });
}

serviceTest("sinks that the release d5021fa marked are read back, and get each row once", [
  "kafka",
  "postgres",
  "redis",
], async (services) => {
  await using space = new Workspace();
  const input = ["run", "ctr", ...INPUTS.ctr(space)];
  await space.run([...input, "--sink", "jsonl:expected"]);
  const recorded = readRecording("d5021fa.json.gz").find(({ store }) => store === "sqlite");
  const places = await placesOf(space, services, "sqlite");
  await places.restore(recorded);
  // The state goes back to the start of the run.
  const store = await openSqliteStore(space.at("run/state"), {
    ...{ runName: "stored", notify() {}, signal: new AbortController().signal },
  });
  const none = { committed: 0, published: 0 }, manifest = await readManifest(store);
  const blank = { accounts: {}, outputs: { result: none }, deadLetters: none };
  await commitCheckpoint(store, manifest, { ...manifest, ...blank }).finally(() => store.close());

  const { stderr } = await space.run([...input, ...places.flags, ...CONTINUE]);
  assert.equal(stderr.match(/has read its \d+ rows/g).length, 5, stderr);
  const expected = await space.rows("expected");
  for (const rows of Object.values(await places.rows())) assertSameRows(rows, expected);
});

serviceTest("a cluster goes on after Redis has gone back, and after it has lost all", [
  "kafka",
  "redis",
  "nats",
], async ({ kafka, redis, nats }) => {
  await using space = new Workspace();
  await using topic = await scratchTopic(kafka.brokers);
  const name = uniqueName("lost"), client = new Redis(redis.url);
  using _ = { [Symbol.dispose]: () => client.disconnect() };
  const args = [
    ...["run", "orders", "--source", `orders=${topic.url}`, "--sink", "parquet:out", "--append"],
    ...["--name", name, "--state", redis.url, "--nats", nats.url, "--http", "off"],
  ];
  const keys = () => client.keys(`eddy:{${name}}:*`);
  let minutes = 0;
  async function runFor(moreMinutes, ...flags) {
    await topic.send(ordersOf(minutes, minutes += moreMinutes));
    const run = space.start([...args, ...flags]);
    const isDone = async () => (await space.rows("out").catch(() => [])).length >= minutes - 1;
    await waitFor("the windows", async () => run.exited || await isDone());
    const { code, stderr } = await run.stop();
    assert.equal(code, 0, stderr);
  }

  await runFor(3);
  const replica = await Promise.all(
    (await keys()).map(async (key) => [key, await client.dumpBuffer(key)]),
  );
  await runFor(3);
  await client.del(await keys());
  for (const [key, dump] of replica) await client.restore(key, 0, dump);
  await space.run(args, { code: 1, says: /--on-data-loss continue/ });
  await runFor(3, ...CONTINUE);
  await client.del(await keys());
  await runFor(3, ...CONTINUE);

  const all = space.sources({ orders: ordersOf(0, minutes) });
  await space.run(["run", "orders", ...all, "--sink", "jsonl:expected"]);
  const expected = (await space.rows("expected")).slice(0, -1);
  assertSameRows(unstamped(await space.rows("out")), unstamped(expected));
});
