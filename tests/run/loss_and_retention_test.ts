// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { cpSync, rmSync } from "node:fs";
import { newTopic } from "../kafka/harness.ts";
import { serviceTest, waitFor } from "../services/mod.ts";
import { Workspace } from "../support/eddy.ts";
import { sendEvents, T0 } from "./topic_support.ts";

/** Its rows have no time, so a replay can tell new ones only by how far it has come. */
const IDS = `
  import { defineJob, field } from "eddy";
  import { map } from "eddy/actors";
  export default defineJob({
    name: "ids",
    sources: { events: { fields: { id: field.text(), ts: field.time() }, time: "ts" } },
    delayMs: () => 0,
    flow: ({ events }) => map(events, { id: "ids", output: { id: field.text() }, to: (it) => it }),
    sinks: ["jsonl:out.jsonl"],
  });`;

for (const state of ["an old copy", "gone"]) {
  serviceTest(
    `a replay ends though retention has removed its records, when the state is ${state}`,
    [
      "kafka",
    ],
    async ({ kafka }) => {
      await using space = new Workspace();
      await using topic = await newTopic(kafka.brokers);
      space.write("ids.ts", IDS);
      const args = [
        ...["run", "./ids.ts", "--source", `events=kafka://${kafka.brokers}/${topic.name}`],
        ...["--state", "state", "--http", "off", "--checkpoint-every", "50ms"],
      ];
      let count = 0;
      const send = (length) => {
        const fromMs = T0 + 1000 * count;
        return sendEvents(topic, Array.from({ length }, () => `e${count++}`), { fromMs });
      };
      const ids = async () => (await space.rows("out.jsonl")).map(({ id }) => id);
      await send(5);
      await space.run([...args, "--catch-up"]);
      cpSync(space.at("state"), space.at("backup"), { recursive: true });
      await send(2000);
      await space.run([...args, "--catch-up"]);
      rmSync(space.at("state"), { recursive: true });
      if (state !== "gone") cpSync(space.at("backup"), space.at("state"), { recursive: true });
      await topic.deleteBefore(2000);

      const run = space.start([...args, "--on-data-loss", "continue"]);
      await waitFor("a new row", async () => {
        await send(1);
        return run.exited || (await ids()).length > 2005;
      });
      await run.stop();
      assert.ok(count < 2500, `new rows were held back for ${count - 2005} records`);
      const all = await ids();
      assert.equal(new Set(all).size, all.length);
    },
  );
}
