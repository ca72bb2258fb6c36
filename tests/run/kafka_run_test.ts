// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { TickRandom } from "../../runtime/connectors/generator/random.ts";
import { serviceTest, startKafka, waitFor } from "../services/mod.ts";
import { adRecords, batchCtr, T0 } from "../support/ctr_batch.ts";
import { uniqueName, Workspace } from "../support/eddy.ts";
import { assertSameRows, parseLines } from "../support/rows.ts";
import { adTopics } from "./support.ts";

for (const store of ["SQLite", "Redis"]) {
  const needs = store === "Redis" ? ["kafka", "redis"] : ["kafka"];
  serviceTest(
    `kill -9 at random moments of a Kafka run leaves the right rows, with ${store}`,
    needs,
    async ({ kafka, redis }) => {
      await using space = new Workspace();
      await using topics = await adTopics(kafka.brokers);
      const records = adRecords(48_000, 50), random = new TickRandom(1, needs.length);
      const args = [
        "run",
        "ctr",
        ...topics.flags,
        "--state",
        redis?.url ?? "state",
        "--name",
        uniqueName("kill"),
      ];
      const rowCount = async () => (await space.rows("output/ctr_results").catch(() => [])).length;
      const sendSpan = (fromMs, toMs) =>
        Promise.all(
          Object.entries(records).map(([source, all]) =>
            topics.send(source, all.filter(({ ts }) => ts >= T0 + fromMs && ts < T0 + toMs))
          ),
        );

      const ROUND_MS = 300_000, SLICE_MS = 20_000;
      for (let fromMs = 0; fromMs < 8 * ROUND_MS; fromMs += ROUND_MS) {
        const before = await rowCount(), run = space.start([...args, "--checkpoint-every", "20ms"]);
        await sendSpan(fromMs, fromMs + 5 * SLICE_MS);
        await waitFor("new rows", async () => run.exited || await rowCount() > before);
        // The pause picks the moment to kill; nothing depends on how long it is.
        const killed = sleep(random.integer(0, 150)).then(() => run.stop("SIGKILL"));
        for (let atMs = fromMs + 5 * SLICE_MS; atMs < fromMs + ROUND_MS; atMs += SLICE_MS) {
          await sendSpan(atMs, atMs + SLICE_MS);
        }
        assert.equal((await killed).signal, "SIGKILL", run.stderr);
      }
      await sendSpan(8 * ROUND_MS, Infinity);
      await space.run([...args, "--until-end"], { says: /clicks: 16,000 read/ });
      assertSameRows(
        await space.rows("output/ctr_results"),
        batchCtr(records.impressions, records.clicks),
      );
    },
  );
}

serviceTest(
  "quiet partitions do not hold back a live stream's last window",
  ["kafka"],
  async ({ kafka }) => {
    await using space = new Workspace();
    await using topics = await adTopics(kafka.brokers);
    const rules = ["window=1s", "within=500ms", "delay=1s"].flatMap((
      setting,
    ) => ["--set", setting]);
    const run = space.start([
      "run",
      "ctr",
      ...topics.flags,
      ...rules,
      "--idle-after",
      "1s",
      "--sink",
      "jsonl:-",
    ]);
    const shown = [{ impr_id: "only", campaign_id: "a", ts: Date.now() }];
    await topics.send("impressions", shown, 1);
    await waitFor("the row", () => run.exited || run.stdout.endsWith("\n"));
    assert.deepEqual(parseLines(run.stdout), batchCtr(shown, [], { window: 1000 }), run.stderr);

    await topics.send("impressions", [{ ...shown[0], impr_id: "late" }], 2);
    await waitFor(
      "the dead letter",
      () => Deno.stat(space.at("output/dead_letters")).catch(() => false),
    );
    const { code, stderr } = await run.stop();
    assert.equal(code, 0);
    const [letter] = parseLines(
      await Deno.readTextFile(space.at(/Dead letters are in (.*)/.exec(stderr)[1])),
    );
    assert.deepEqual([letter.reason, letter.partition, letter.offset], ["late", 2, 0]);
  },
);

serviceTest("a bad record in a topic stops the run, which goes on with a dead-letter queue", [
  "kafka",
], async ({ kafka }) => {
  await using space = new Workspace();
  await using topics = await adTopics(kafka.brokers);
  const { impressions } = adRecords(50);
  await topics.send("impressions", impressions.toSpliced(7, 0, { impr_id: "x", ts: "soon" }), 2);
  const args = ["run", "ctr", ...topics.flags, "--until-end"];
  await space.run(args, {
    code: 1,
    says: /topic impressions-\w+, partition 2, offset 7: ts.*soon.*--on-bad-record dead-letter/,
  });
  await space.run([...args, "--on-bad-record", "dead-letter"], {
    says: /1 sent to the dead-letter queue \(bad: 1\)/,
  });
  assertSameRows(await space.rows("output/ctr_results"), batchCtr(impressions, []));
});

serviceTest(
  "generated traffic gives the same rows through Kafka as through files",
  ["kafka"],
  async () => {
    await using space = new Workspace();
    const broker = await startKafka();
    try {
      const generate = ["generate", "ctr", "--count", "3000", "--start", "2025-08-31T08:00:00Z"];
      await space.run([...generate, "--kafka", broker.brokers]);
      await space.run([...generate, "--out", "files"]);
      await space.run(["run", "ctr", "--kafka", broker.brokers, "--until-end"]);
      const rows = await space.rows("output/ctr_results");
      assert.equal(rows.length, 60);
      assertSameRows(
        rows,
        batchCtr(
          await space.rows("files/impressions.jsonl"),
          await space.rows("files/clicks.jsonl"),
        ),
      );
    } finally {
      await broker.close();
    }
  },
);
