import assert from "node:assert/strict";
import { join } from "node:path";
import "../../runtime/cli/flag_names.ts";
import { serviceTest, startKafka, waitFor } from "../services/mod.ts";
import { newTopic, numbered } from "./harness.ts";

serviceTest("openKafkaSource on a broker that comes and goes", ["kafka"], async (_, t) => {
  await using broker = await startKafka({ properties: { "broker.session.timeout.ms": 3000 } });

  await t.step("outlasts a restart, with one notice and no quiet meanwhile", async () => {
    await using topic = await newTopic(broker.brokers, 2);
    await topic.send(["before"]);
    await using source = await topic.open();
    await source.readUntil(
      "catching up",
      () => source.partitions.every(({ caughtUp }) => caughtUp),
    );
    const cursors = source.cursors();
    await broker.stop();
    await source.readUntil("the notice", () => source.notices.length > 0);
    assert.deepEqual(source.partitions.map(({ caughtUp }) => caughtUp), [undefined, undefined]);
    const downAtMs = Date.now();
    await broker.start();
    await topic.send(["after"]);
    await source.readCount(2);
    const caughtUp = await waitFor("catching up again", () => source.partitions[1].caughtUp);
    assert.ok(caughtUp.sinceMs > downAtMs);
    assert.deepEqual(source.texts, ["before", "after"]);
    assert.match(source.notices.join("\n"), /^Topic \S+ is out of reach .* keeps trying.*$/);
    // A cursor stays good when retention takes the whole of its leader's epoch.
    await topic.deleteBefore(1);
    assert.deepEqual((await topic.readAll(cursors)).texts, ["after"]);
  });

  await t.step("stops at a log that was cut back, regrown or not, or damaged", async () => {
    await using cut = await newTopic(broker.brokers);
    await using damaged = await newTopic(broker.brokers);
    const segment = ({ name }) => join(broker.folder, "data", `${name}-0`, `${"0".repeat(20)}.log`);
    await cut.send(["kept"]);
    const keptBytes = (await Deno.stat(segment(cut))).size;
    await cut.send(["lost 1", "lost 2"]);
    await using source = await cut.open();
    await source.readCount(3);
    await broker.stop("SIGKILL");
    await Deno.truncate(segment(cut), keptBytes);
    await broker.start();
    const failure = {
      name: "RunError",
      message: /next offset is 3, .* cut back to 1\..*--on-data-loss continue/,
    };
    await assert.rejects(source.readToFailure(), failure);
    await cut.send(numbered("other", 9));
    await assert.rejects(cut.readAll(source.cursors()), failure);

    await using goingOn = await cut.open({ cursors: source.cursors(), onDataLoss: "continue" });
    await goingOn.readCount(9);
    assert.deepEqual(goingOn.texts, numbered("other", 9));
    assert.deepEqual(goingOn.losses.map(({ offset, count }) => [offset, count]), [[3, undefined]]);

    await damaged.send(["sound"]);
    await damaged.send(["flipped"]);
    const bytes = await Deno.readFile(segment(damaged));
    bytes[bytes.length - 3] ^= 1;
    await Deno.writeFile(segment(damaged), bytes);
    await assert.rejects(damaged.readAll(), /partition 0, offset 1: its checksum is wrong/);
  });

  await t.step("follows a partition to another leader", async () => {
    await using second = await startKafka({ join: { controller: broker.controller, nodeId: 2 } });
    const replicaAssignment = [{ partition: 0, replicas: [2, 1] }];
    await using topic = await newTopic(broker.brokers, 1, { replicaAssignment });
    await topic.send(["from the first leader"]);
    await using source = await topic.open();
    await source.readCount(1);
    await second.stop();
    await topic.send(["from the next"]);
    await source.readCount(2);
    assert.deepEqual(source.texts, ["from the first leader", "from the next"]);
  });
});
