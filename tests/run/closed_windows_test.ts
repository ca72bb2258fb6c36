// @ts-nocheck: tests go without types, and a plain `deno test` would check them.
import assert from "node:assert/strict";
import { serviceTest } from "../services/mod.ts";
import { newTopic } from "../kafka/harness.ts";
import { Workspace } from "../support/eddy.ts";
import { T0 } from "./topic_support.ts";

const windows = (shape) =>
  `windowed(events, {
    id: "w", time: "ts", window: ${shape}, groupBy: ["door"], figures: { n: count() },
  })`;

/** Windows of a minute, of which the engine knows nothing. */
const OWN_WINDOWS = `actor({
  id: "own",
  inputs: { event: events },
  key: ["door"],
  state: { starts: field.list({ start: field.time() }) },
  output: { door: field.id(), window_start: field.time(), n: field.integer() },
  on: {
    event(self, { ts }) {
      self.state.starts.push({ start: ts - ts % 60_000 });
      self.wakeAt(ts - ts % 60_000 + 60_000);
    },
  },
  onTimer(self, time) {
    const { starts } = self.state, window_start = time - 60_000;
    self.state.starts = starts.filter(({ start }) => start !== window_start);
    const n = starts.length - self.state.starts.length;
    if (n > 0) self.send({ door: self.key.door, window_start, n });
    for (const { start } of self.state.starts) self.wakeAt(start + 60_000);
  },
})`;

const eventAt = (second) => ({ door: "east", ts: T0 + 1000 * second });
const secondOf = (time) => (new Date(time) - T0) / 1000;
const FIRST = [10, 70, 80], NEWER = [90, 110, 125, 170, 190];

/** Finishes a run over `FIRST`, and goes on in a topic that has `NEWER` too. */
async function goOn(brokers, flow, { overFiles }) {
  await using space = new Workspace();
  await using topic = await newTopic(brokers, 1);
  space.write(
    "doors.ts",
    `import { actor, defineJob, field } from "eddy";
    import { count, session, sliding, tumbling, windowed } from "eddy/actors";
    export default defineJob({
      name: "doors",
      sources: { events: { fields: { door: field.id(), ts: field.time() }, time: "ts" } },
      delayMs: () => 1000,
      flow: ({ events }) => ${flow},
      sinks: ["jsonl:out.jsonl"],
    });`,
  );
  const linesOf = (seconds) => seconds.map((second) => JSON.stringify(eventAt(second)));
  const producer = await topic.rawProducer();
  const send = (seconds) =>
    producer.send({ topic: topic.name, messages: linesOf(seconds).map((value) => ({ value })) });
  const args = ["run", "./doors.ts", "--state", "state", "--dead-letters", "jsonl:dead.jsonl"];
  const onTopic = [...args, "--source", `events=kafka://${brokers}/${topic.name}`];
  await send(FIRST);
  space.write("first.jsonl", linesOf(FIRST).join("\n"));
  await space.run(
    overFiles ? [...args, "--source", "events=first.jsonl"] : [...onTopic, "--until-end"],
  );
  await send(NEWER);
  if (!overFiles) await space.run([...onTopic, "--catch-up"]);
  const { stderr } = await space.run([...onTopic, "--until-end"]);
  const hasLetters = stderr.includes("Dead letters are in");
  return {
    stderr,
    rows: (await space.rows("out.jsonl")).map((row) => [secondOf(row.window_start), row.n])
      .sort(([a], [b]) => a - b),
    letters: hasLetters ? await space.rows("dead.jsonl") : [],
  };
}

for (
  const [kind, shape, overFiles, rows, lateSeconds] of [
    ["tumbling", "tumbling(60_000)", false, [[0, 1], [60, 2], [120, 2], [180, 1]], [90, 110]],
    ["tumbling", "tumbling(60_000)", true, [[0, 1], [60, 2], [120, 2], [180, 1]], [90, 110]],
    [
      ...["sliding", "sliding(120_000, 60_000)", false],
      [[-60, 1], [0, 3], [60, 2], [120, 3], [180, 1]],
      [90, 110, 125, 170],
    ],
    ["session", "session(30_000)", true, [[10, 1], [70, 2], [90, 3], [170, 2]], []],
  ]
) {
  const first = overFiles ? "files" : "--until-end";
  serviceTest(`after ${first}, each newer record is in its ${kind} windows or is late`, [
    "kafka",
  ], async ({ kafka }) => {
    const found = await goOn(kafka.brokers, windows(shape), { overFiles });
    assert.deepEqual(found.rows, rows);
    assert.deepEqual(
      found.letters.map(({ reason, raw }) => [reason, secondOf(JSON.parse(raw).ts)]),
      lateSeconds.map((second) => ["late", second]),
    );
    assert.match(found.stderr, RegExp(` ${lateSeconds.length} sent to the dead-letter queue`));
  });
}

serviceTest("an actor's further row for a closed window is a dead letter", [
  "kafka",
], async ({ kafka }) => {
  const { rows, letters } = await goOn(kafka.brokers, OWN_WINDOWS, { overFiles: false });
  assert.deepEqual(rows, [[0, 1], [60, 2], [120, 2], [180, 1]]);
  assert.deepEqual(letters.map(({ reason, raw }) => [reason, JSON.parse(raw)]), [
    ["lost", { door: "east", window_start: "2025-08-31T08:01:00Z", n: 2 }],
  ]);
});
