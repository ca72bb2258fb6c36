// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { newTopic } from "../kafka/harness.ts";
import { serviceTest } from "../services/mod.ts";
import { Workspace } from "../support/eddy.ts";
import { assertSameRows, iso, parseLines } from "../support/rows.ts";

const MINUTE = 60_000, START = Math.floor(Date.now() / MINUTE) * MINUTE - 120 * MINUTE;
const at = (seconds) => iso(START + 1000 * seconds);

/** Each user is seen every ten seconds for a minute, and then not for 90 s. */
const events = Array.from({ length: 60 }, (_, step) => step * 10)
  .flatMap((second) =>
    ["a", "b"].filter((_, user) => (second + 70 * user) % 150 <= 60)
      .map((user) => ({ user, ts: START + 1000 * second }))
  );

const JOB = `import { defineJob, field, param } from "eddy";
import { count, session, sliding, windowed } from "eddy/actors";
export default defineJob({
  name: "visits",
  params: { shape: param.choice(["session", "sliding"]) },
  sources: { events: { fields: { user: field.text(), ts: field.time() }, time: "ts" } },
  delayMs: () => 0,
  flow: ({ events }, { shape }) => windowed(events, {
    id: "visit", time: "ts", groupBy: ["user"], figures: { n: count() },
    window: shape === "session" ? session(30_000) : sliding(120_000, 60_000),
  }),
});`;

async function openVisits(space, brokers) {
  const topic = await newTopic(brokers), producer = await topic.rawProducer();
  const messages = events.map((it) => ({ value: JSON.stringify(it), timestamp: String(it.ts) }));
  await producer.send({ topic: topic.name, messages });
  await producer.disconnect();
  space.write("job.ts", JOB);
  const args = ["run", "job.ts", "--source", `events=kafka://${brokers}/${topic.name}`];
  const run = async (...more) => {
    const flags = ["--sink", "jsonl:-", "--until-end", "--start-over", ...more];
    const { stdout, stderr } = await space.run([...args, ...flags]);
    const advised = (flag) => RegExp(`partial.* with ${flag} (\\S+Z)`).exec(stderr)?.[1];
    return { rows: parseLines(stdout), advised, warns: stderr.includes("partial") };
  };
  return Object.assign(topic, { run });
}

const from = (rows, time) => rows.filter(({ window_start }) => window_start >= time);

serviceTest(
  "each advice for partial first results gives whole ones",
  ["kafka"],
  async ({ kafka }) => {
    await using space = new Workspace();
    await using visits = await openVisits(space, kafka.brokers);
    for (const [shape, whole] of [["session", at(201)], ["sliding", at(180)]]) {
      const run = (...more) => visits.run("--set", `shape=${shape}`, ...more);
      const { rows: all } = await run();
      const early = await run("--from", at(175), "--results-from", at(120));
      assert.equal(early.advised("--results-from"), whole);
      const later = await run("--from", at(175), "--results-from", whole);
      assertSameRows(later.rows, from(all, whole));
      const earlier = await run("--from", early.advised("--from"), "--results-from", at(120));
      assertSameRows(earlier.rows, from(all, at(120)));
      assert.deepEqual([later.warns, earlier.warns], [false, false]);
    }
  },
);

serviceTest("a run warns of the records that retention took", ["kafka"], async ({ kafka }) => {
  await using space = new Workspace();
  await using visits = await openVisits(space, kafka.brokers);
  const { rows: all, warns } = await visits.run();
  await visits.deleteBefore(3);
  const { advised } = await visits.run("--workers", "2");
  assert.deepEqual([warns, advised("--results-from"), advised("--from")], [
    false,
    at(61),
    undefined,
  ]);
  const whole = await visits.run("--results-from", at(61));
  assertSameRows(whole.rows, from(all, at(61)));
  assert.ok(!whole.warns);
});
