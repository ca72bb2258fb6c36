// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import { waitFor } from "../services/mod.ts";
import { Workspace } from "../support/eddy.ts";

export const T0 = Date.UTC(2025, 7, 31, 8);

/** A workspace with a job that passes each record of its source `events` on. */
export function echoSpace(moreFields = "", moreOfSource = "") {
  const space = new Workspace();
  space.write(
    "echo.ts",
    `import { defineJob, field } from "eddy";
    import { map } from "eddy/actors";
    const fields = { id: field.id(), ts: field.time(), ${moreFields} };
    export default defineJob({
      name: "echo",
      sources: { events: { fields, time: "ts", ${moreOfSource} } },
      delayMs: () => 3_600_000,
      flow: ({ events }) => map(events, { id: "same", output: fields, to: (row) => row }),
      sinks: ["jsonl:out.jsonl"],
    });`,
  );
  const ids = async () => (await space.rows("out.jsonl")).map(({ id }) => id).sort();
  return Object.assign(space, {
    ids,
    args: (brokers, topics, ...more) => [
      ...["run", "./echo.ts", "--source", `events=kafka://${brokers}/${topics}`],
      ...["--http", "off", "--checkpoint-every", "50ms", ...more],
    ],
    awaitIds: (run, count) =>
      waitFor(`${count} rows`, async () => run.exited || (await ids()).length >= count),
  });
}

/** Sends an event for each id, a second apart, with its time as the message's timestamp. */
export async function sendEvents(topic, ids, { partition = 0, fromMs = T0 } = {}) {
  const messages = ids.map((id, index) => {
    const ts = fromMs + 1000 * index;
    return { partition, timestamp: String(ts), value: JSON.stringify({ id, ts }) };
  });
  await (await topic.rawProducer()).send({ topic: topic.name, messages });
}
