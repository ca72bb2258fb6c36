import assert from "node:assert/strict";
import { scratchTable } from "../postgres/support.ts";
import { scratchTopic, tableRows, topicRows } from "../run/support.ts";
import { serviceTest, startKafka, startNats, startPostgres, startRedis } from "../services/mod.ts";
import { batchCtr } from "../support/ctr_batch.ts";
import { Workspace } from "../support/eddy.ts";
import { assertSameRows } from "../support/rows.ts";
import { adTopics, steadyLoad } from "./ad_topics.ts";
import { openFleet } from "./fleet.ts";

serviceTest(
  "a cluster under load ends with the right rows in every sink, whatever dies, freezes or restarts",
  ["kafka", "nats", "redis", "postgres"],
  async (_, t) => {
    await using servers = new AsyncDisposableStack();
    const [kafka, nats, redis, postgres] = await Promise.all([
      startKafka().then((it) => servers.use(it)),
      startNats().then((it) => servers.use(it)),
      startRedis().then((it) => servers.use(it)),
      startPostgres().then((it) => servers.use(it)),
    ]);
    await using space = new Workspace();
    await using topics = await adTopics(kafka.brokers);
    await using results = await scratchTopic(kafka.brokers);
    const table = await scratchTable(postgres.url);
    await using fleet = await openFleet(space, { nats, redis }, [
      ...["run", "ctr", ...topics.flags, "--set", "window=2s", "--idle-after", "never"],
      ...["csv:csv", table.url, results.url].flatMap((sink) => ["--sink", sink]),
    ]);
    await using load = steadyLoad(topics);

    /** Waits until these nodes have the shards, and have published what they worked out. */
    async function flowing(nodes?) {
      await fleet.settled(nodes);
      const sinceMs = Date.now();
      await fleet.until("new rows", async () => {
        const { checkpoints = [] } = await fleet.ask("checkpoints") ?? {};
        return checkpoints.some(({ at, rows }) => rows > 0 && Date.parse(at) > sinceMs);
      });
      return await fleet.settled(nodes);
    }
    async function step(name: string, harm: (roles) => unknown) {
      const passed = await t.step(name, async () => {
        await harm(await fleet.settled());
        await flowing();
      });
      assert.ok(passed, name);
    }
    async function freeze(node, others) {
      Deno.kill(node.pid, "SIGSTOP");
      await flowing(others);
      Deno.kill(node.pid, "SIGCONT");
    }

    fleet.start();
    await flowing();
    await step("two nodes join one", () => [fleet.start(), fleet.start()]);
    await step("a follower is killed", ({ followers }) => fleet.kill(followers[0]));
    await step("a node takes its place", () => fleet.start());
    await step("the coordinator is killed while Postgres is down", async (roles) => {
      await postgres.stop();
      await fleet.kill(roles.coordinator);
      await fleet.until(
        "the next coordinator to wait for Postgres",
        () => roles.followers.some(({ stderr }) => stderr.includes("A sink is down")),
      );
      await postgres.start();
    });
    await step("a node takes its place too", () => fleet.start());
    await step(
      "a follower freezes past its lease, and rejoins",
      ({ coordinator, followers }) => freeze(followers[0], [coordinator, followers[1]]),
    );
    await step(
      "the coordinator freezes past its lease, and rejoins",
      ({ coordinator, followers }) => freeze(coordinator, followers),
    );
    await step("NATS crashes", () => nats.restart("SIGKILL"));
    await step("Redis crashes", () => redis.restart("SIGKILL"));
    await step("Postgres restarts", () => postgres.restart());
    await step("Kafka restarts, and the coordinator dies meanwhile", async (roles) => {
      await kafka.stop();
      await fleet.kill(roles.coordinator);
      await fleet.until(
        "the next coordinator to wait for Kafka",
        () => roles.followers.some(({ stderr }) => stderr.includes("A source is down")),
      );
      await kafka.start();
    });
    await step("a third node joins again", () => fleet.start());
    await step("the coordinator is drained", async ({ coordinator }) => {
      await fleet.drain(coordinator);
      assert.match(coordinator.stderr, /Left the cluster/);
    });

    await load[Symbol.asyncDispose]();
    await fleet.drainAll();
    const { stderr } = await space.run([...fleet.asNode, "--until-end"]);

    // A producer may send twice when its broker restarts, so the topics are the truth.
    const impressions = await topicRows(kafka.brokers, topics.names.impressions);
    const clicks = await topicRows(kafka.brokers, topics.names.clicks);
    for (const [source, { length }] of Object.entries({ impressions, clicks })) {
      assert.match(
        stderr,
        RegExp(`${source}: ${length.toLocaleString("en")} read.* 0 sent to the dead-letter queue`),
      );
    }
    const expected = batchCtr(impressions, clicks, { window: 2000 });
    assertSameRows(await space.rows("csv"), expected);
    assertSameRows(await tableRows(table), expected);
    assertSameRows(await results.rows(), expected);
  },
);
